"""Emission lines of star-forming galaxies and narrow-line AGN, at laboratory vacuum wavelengths."""

from __future__ import annotations

import numpy as np

from .rest_frame import LYMAN_ALPHA, WAVE, Floats, gaussian, velocity_kms

H_ALPHA, H_BETA = 6564.61, 4862.68

# Case B recombination, relative to Hβ.
_HYDROGEN = {
    3798.98: 0.053, 3836.47: 0.073, 3890.17: 0.105, 3971.20: 0.159, 4102.89: 0.259,
    4341.68: 0.468, H_BETA: 1.0, H_ALPHA: 2.86, 9231.5: 0.025, 9548.6: 0.037, 10052.1: 0.055,
    10941.1: 0.090, 12821.6: 0.162, 18756.1: 0.332, 19450.9: 0.018, 21661.2: 0.028,
}  # fmt: skip
_HELIUM = {
    3889.75: 0.10, 4472.73: 0.04, 5877.25: 0.11, 6680.0: 0.03, 7067.14: 0.03, 10833.3: 0.3,
}  # fmt: skip


def _scattered(rng: np.random.Generator, log_ratio: float, dex: float = 0.15) -> float:
    return float(10 ** rng.normal(log_ratio, dex))


def _metals(
    rng: np.random.Generator, oii: float, oiii: float, nii: float, sii: float, oi: float
) -> dict[float, float]:
    """Each argument is a strong line, or the sum of a doublet that varies, relative to Hβ."""
    oii_red, sii_blue = rng.uniform(0.5, 0.6), rng.uniform(0.53, 0.59)
    neiii, siii = oiii * _scattered(rng, -1.1), _scattered(rng, -0.25)
    return {
        3727.09: oii * (1 - oii_red), 3729.88: oii * oii_red, 3869.86: neiii, 3968.59: 0.3 * neiii,
        4364.44: 0.003 * oiii**2 / (1 + oiii / 8), 4960.30: oiii / 2.98, 5008.24: oiii,
        6302.05: oi, 6365.54: oi / 3, 6549.86: nii / 2.95, 6585.27: nii,
        6718.29: sii * sii_blue, 6732.67: sii * (1 - sii_blue), 7137.76: 0.07,
        9071.1: siii / 2.5, 9533.2: siii,
    }  # fmt: skip


def star_forming(rng: np.random.Generator, excitation: float) -> dict[float, float]:
    """Fluxes relative to Hβ along the usual sequence, from metal-rich (0) to extreme (1)."""
    x = excitation
    return (_HYDROGEN | _HELIUM) | _metals(
        rng,
        oii=_scattered(rng, 0.3 + 1.3 * x - 1.7 * x**2),
        oiii=_scattered(rng, -0.4 + 2.0 * x - 0.8 * x**2, 0.1),
        nii=2.86 * _scattered(rng, -0.45 - 1.4 * x**1.3),
        sii=2.86 * _scattered(rng, -0.45 - 0.8 * x**2, 0.1),
        oi=_scattered(rng, -1.1),
    )


def active(rng: np.random.Generator) -> dict[float, float]:
    """The same for a type 2 AGN."""
    high = _scattered(rng, 0, 0.25)
    ionised = {
        1238.82: 0.8, 1242.80: 0.4, 1548.20: 2.7, 1550.78: 1.4, 1640.42: 1.8, 1906.68: 0.8,
        1908.73: 0.8, 2326.0: 0.5, 2424.0: 0.5, 2796.35: 0.5, 2803.53: 0.3, 3346.79: 0.3,
        3426.85: 0.9, 4687.02: 0.25,
    }  # fmt: skip
    strong = [_scattered(rng, mean) for mean in (0.45, 0.95, 0.35, 0.2, -0.35)]
    return _HYDROGEN | _HELIUM | _metals(rng, *strong) | {k: high * v for k, v in ionised.items()}


def ultraviolet(rng: np.random.Generator, ciii_width: float) -> dict[float, float]:
    """Equivalent widths in Å of a young galaxy's nebular lines, given that of C III]."""
    civ = ciii_width * rng.uniform(0, 1.0) * (ciii_width > 6)
    heii, oiii = (ciii_width * rng.uniform(low, high) for low, high in ((0, 0.3), (0.15, 0.45)))
    return {
        1548.20: 0.6 * civ, 1550.78: 0.4 * civ, 1640.42: heii, 1660.81: 0.28 * oiii,
        1666.15: 0.72 * oiii, 1882.71: 0.14 * ciii_width, 1892.03: 0.09 * ciii_width,
        1906.68: 0.58 * ciii_width, 1908.73: 0.42 * ciii_width, 2326.0: 0.15 * ciii_width,
    }  # fmt: skip


def lyman_alpha(rng: np.random.Generator, z: float) -> Floats:
    """Of unit flux. Scattering leaves a red peak with a tail, and at low z a weaker blue one."""
    tail = rng.uniform(110, 300)
    peak, rise = 60 + 0.7 * tail, rng.uniform(60, 100)
    is_red = velocity_kms(LYMAN_ALPHA) > peak
    profile = np.where(is_red, gaussian(LYMAN_ALPHA, tail, peak), gaussian(LYMAN_ALPHA, rise, peak))
    if z < 4.5 and rng.random() < 0.35:
        profile += rng.uniform(0.1, 0.45) * gaussian(LYMAN_ALPHA, 0.7 * tail, -1.3 * peak)
    return np.asarray(profile / np.trapezoid(profile, WAVE))
