"""Galaxies given by a formula, so that tests know the truth at any wavelength."""

from functools import cache

import numpy as np

import pcaz

LIGHT_KMS = 299_792.458
METHODS = ["bayes", "weighted", "pcaz", "ccf"]
WAVELENGTH = 10 ** np.arange(3.58, 3.96, 1e-4)
REST = 10 ** (np.arange(35400, 38600) * 1e-4)

# Vacuum wavelength and strength. A galaxy is a mixture of these three kinds of line.
ABSORPTION = {3934.8: -0.6, 3969.6: -0.5, 4305.3: -0.3, 5176.7: -0.35, 5895.6: -0.3}
HYDROGEN = {4341.7: 0.5, 4862.7: 1.2, 6564.6: 4.0, 6585.3: 1.2, 6718.3: 0.7, 6732.7: 0.5}
OXYGEN = {3728.5: 2.5, 4960.3: 1.0, 5008.2: 3.0}
MIXTURES = [(1, 0, 0), (0.8, 0.3, 0.05), (0.5, 1, 0.2), (0.3, 1, 1), (0.2, 0.6, 1.5)]


def lines(rest, strengths, sigma_kms):
    offsets = np.log(rest[:, None] / list(strengths)) * LIGHT_KMS / sigma_kms
    return np.exp(-0.5 * offsets**2) @ list(strengths.values())


def galaxy(wavelength, z=0.0, mixture=MIXTURES[2]):
    rest = wavelength / (1 + z)
    parts = [lines(rest, ABSORPTION, 350), lines(rest, HYDROGEN, 130), lines(rest, OXYGEN, 130)]
    return (rest / 5500) ** (mixture[0] - 0.7) * (1 + np.dot(mixture, parts))


def observed(z, snr=20.0, seed=0, wavelength=WAVELENGTH, mixture=MIXTURES[2]):
    """Wavelength, flux and ivar."""
    noise = np.random.default_rng(seed).normal(0, 1 / snr, len(wavelength))
    return wavelength, galaxy(wavelength, z, mixture) + noise, np.full(len(wavelength), snr**2.0)


def rest_frame_inputs(rest=REST):
    return [(rest, galaxy(rest, 0, mixture), np.full(len(rest), 1e4)) for mixture in MIXTURES]


@cache
def templates(recipe="default"):
    inputs = rest_frame_inputs()
    return pcaz.build_templates(inputs, recipe=recipe, rest_frame=True, components=3, z_max=0.6)


def median_window(i, pixels, window):
    """The running median's window, which narrows near the ends to stay centred on pixel i."""
    room = min(i, pixels - 1 - i)
    return slice(i - min(window // 2, room), i + 1 + min((window - 1) // 2, room))


def kms(z, truth):
    return np.abs(LIGHT_KMS * (np.asarray(z) - truth) / (1 + np.asarray(truth)))
