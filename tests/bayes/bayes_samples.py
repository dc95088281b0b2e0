"""Spectra given by formulae and laboratory wavelengths, which owe nothing to the templates."""

from functools import cache

import numpy as np

import pcaz

LIGHT_KMS = 299_792.458
WAVE = 10 ** np.arange(3.58, 3.96, 1e-4)

# Vacuum wavelengths, and equivalent widths in Å.
NEBULA = {
    3727.09: 12, 3729.88: 16, 4341.68: 4, 4862.68: 9, 4960.30: 7, 5008.24: 21, 6549.86: 3,
    6564.61: 45, 6585.27: 9, 6718.29: 8, 6732.67: 6,
}  # fmt: skip
BROAD = {1215.67: 80, 1240.0: 15, 1399.0: 9, 1549.06: 35, 1908.73: 20, 2798.75: 35}


@cache
def fitter(**options):
    return pcaz.Fitter(**options)


def profile(wave, centre, sigma_kms):
    """A Gaussian of unit height."""
    return np.exp(-0.5 * (np.log(wave / centre) * LIGHT_KMS / sigma_kms) ** 2)


def lines(rest, widths, sigma_kms):
    per_angstrom = LIGHT_KMS / (sigma_kms * np.sqrt(2 * np.pi))
    return sum(w * per_angstrom / at * profile(rest, at, sigma_kms) for at, w in widths.items())


def galaxy(z, wave=WAVE, sigma_kms=90, strength=1.0):
    rest = wave / (1 + z)
    return (rest / 5000) ** -0.6 * (1 + strength * lines(rest, NEBULA, sigma_kms))


def quasar(z, wave=WAVE):
    rest = wave / (1 + z)
    forest = np.where(rest < 1215.67, np.exp(-0.0018 * (wave / 1215.67) ** 3.92), 1)
    return (wave / 6000) ** -1.5 * (1 + lines(rest, BROAD, 1900)) * forest


def noisy(flux, snr, seed=0, wave=WAVE):
    """Wavelength, flux and ivar, where a flux of 1 has this S/N per pixel."""
    noise = np.random.default_rng(seed).normal(0, 1 / snr, len(wave))
    return wave, flux + noise, np.full(len(wave), float(snr) ** 2)


def kms(z, truth):
    return LIGHT_KMS * (np.asarray(z) - truth) / (1 + np.asarray(truth))


def is_secure(row, z, tolerance_kms=150):
    return abs(kms(row["Z"], z)) < tolerance_kms and row["ZWARN"] == 0
