"""Emission lines of star-forming galaxies and narrow-line AGN, at laboratory vacuum wavelengths."""

from __future__ import annotations

import numpy as np

from .rest_frame import H_ALPHA, H_BETA, LYMAN_ALPHA, WAVE, Floats, gaussian, joined, velocity_kms

# Case B recombination, relative to Hβ.
HYDROGEN = {
    3751.22: 0.031, 3771.70: 0.040, 8752.9: 0.011, 8865.2: 0.014, 9017.4: 0.018, 16411.7: 0.006,
    16811.1: 0.007, 17366.9: 0.009, 18179.1: 0.013, 26258.7: 0.045, 37405.6: 0.010,
    40522.6: 0.080, 46537.8: 0.016,
    3798.98: 0.053, 3836.47: 0.073, 3890.17: 0.105, 3971.20: 0.159, 4102.89: 0.259,
    4341.68: 0.468, H_BETA: 1.0, H_ALPHA: 2.86, 9231.5: 0.025, 9548.6: 0.037, 10052.1: 0.055,
    10941.1: 0.090, 12821.6: 0.162, 18756.1: 0.332, 19450.9: 0.018, 21661.2: 0.028,
}  # fmt: skip
_HELIUM = {
    3188.67: 0.035, 3889.75: 0.10, 4027.33: 0.02, 4472.73: 0.04, 5877.25: 0.12, 6680.0: 0.03,
    7067.14: 0.04, 10833.3: 0.3, 20586.9: 0.012,
}  # fmt: skip
# Per Å, relative to Hβ. It fills the stars' lines, and its Balmer jump undoes their break.
CONTINUUM = 1e-3 * joined((WAVE / 3600) ** -1.2, 0.3 * (WAVE / 3600) ** -1.3, 3640, 3780)
CONTINUUM *= np.interp(WAVE, [1216, 1450], [0, 1])


def _scattered(rng: np.random.Generator, log_ratio: float, dex: float = 0.15) -> float:
    return float(10 ** rng.normal(log_ratio, dex))


def _metals(
    rng: np.random.Generator, oii: float, oiii: float, nii: float, sii: float, oi: float
) -> dict[float, float]:
    """Each argument is a strong line, or the sum of a doublet that varies, relative to Hβ."""
    oii_red, sii_blue = rng.uniform(0.5, 0.6), rng.uniform(0.53, 0.59)
    neiii, siii = oiii * _scattered(rng, -1.1), _scattered(rng, -0.2)
    return {
        3727.09: oii * (1 - oii_red), 3729.88: oii * oii_red, 3869.86: neiii, 3968.59: 0.3 * neiii,
        4364.44: 0.003 * oiii**2 / (1 + oiii / 8), 4960.30: oiii / 2.98, 5008.24: oiii,
        6302.05: oi, 6365.54: oi / 3, 6549.86: nii / 2.95, 6585.27: nii,
        6718.29: sii * sii_blue, 6732.67: sii * (1 - sii_blue), 7137.76: 0.07,
        9071.1: siii / 2.5, 9533.2: siii, 7321.9: 0.012 * oii, 7332.2: 0.01 * oii,
        12570.2: 0.3 * oi, 16440.0: 0.27 * oi, 21218.3: 0.1 * oi,
    }  # fmt: skip


def star_forming(rng: np.random.Generator, excitation: float) -> dict[float, float]:
    """Fluxes relative to Hβ along the usual sequence, from metal-rich (0) to extreme (1)."""
    x = excitation
    helium = _HELIUM | {10833.3: _scattered(rng, -0.65 + 0.5 * x)}
    return (HYDROGEN | helium) | _metals(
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
        3426.85: 0.9, 4687.02: 0.25, 10833.3: 0.8,
    }  # fmt: skip
    strong = [_scattered(rng, mean) for mean in (0.45, 0.95, 0.35, 0.2, -0.35)]
    return HYDROGEN | _HELIUM | _metals(rng, *strong) | {k: high * v for k, v in ionised.items()}


def low_ionisation(rng: np.random.Generator) -> dict[float, float]:
    """The same for the weak gas of a bulge, or of a massive galaxy's centre."""
    strong = [_scattered(rng, mean) for mean in (0.75, 0.25, 0.65, 0.4, -0.25)]
    return HYDROGEN | _metals(rng, *strong)


def ultraviolet(rng: np.random.Generator, ciii_width: float) -> dict[float, float]:
    """Equivalent widths in Å of a young galaxy's nebular lines, given that of C III]."""
    civ = ciii_width * rng.uniform(0, 1.0) * (ciii_width > 6)
    heii, oiii = (ciii_width * rng.uniform(low, high) for low, high in ((0, 0.3), (0.15, 0.45)))
    return {
        1486.50: 0.4 * civ * rng.random() ** 2, 1750.0: 0.1 * civ,
        1548.20: 0.6 * civ, 1550.78: 0.4 * civ, 1640.42: heii, 1660.81: 0.28 * oiii,
        1666.15: 0.72 * oiii, 1882.71: 0.14 * ciii_width, 1892.03: 0.09 * ciii_width,
        1906.68: 0.58 * ciii_width, 1908.73: 0.42 * ciii_width, 2326.0: 0.15 * ciii_width,
    }  # fmt: skip


def lyman_alpha(rng: np.random.Generator, z: float, width: float) -> Floats:
    """Of unit flux. Scattering leaves a red peak with a tail, and at low z a weaker blue one.

    A line of greater equivalent `width` has scattered less, so it is narrower, and its peak is
    nearer to systemic. The offsets follow VANDELS's galaxies that have a systemic redshift.
    """
    tail, rise = 320 * width**-0.13 * rng.lognormal(0, 0.25), rng.uniform(64, 85)
    peak = 330 * width**-0.2 + 0.3 * (tail - 150)
    is_red = velocity_kms(LYMAN_ALPHA) > peak
    profile = np.where(is_red, gaussian(LYMAN_ALPHA, tail, peak), gaussian(LYMAN_ALPHA, rise, peak))
    if z < 4.5 and rng.random() < 0.35:
        profile += rng.uniform(0.1, 0.45) * gaussian(LYMAN_ALPHA, 0.7 * tail, -100 - peak)
    return np.asarray(profile / np.trapezoid(profile, WAVE))
