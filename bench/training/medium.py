"""The share of an object's light that passes dust and intergalactic hydrogen."""

from __future__ import annotations

import numpy as np

from .rest_frame import LYMAN_ALPHA, LYMAN_LIMIT, WAVE, Floats, smooth, velocity_kms

# Optical depths of the forests, relative to Lyα's.
_LYMAN_SERIES = {LYMAN_ALPHA: 1.0, 1025.72: 0.33, 972.54: 0.17, 949.74: 0.11, 937.80: 0.15}
_MICRONS = WAVE / 1e4
# A galaxy's own hydrogen lets no ionising light out.
LYMAN_EDGE = smooth(np.where(WAVE > LYMAN_LIMIT + 4, 1.0, 0.0), 900)


def _starburst_curve() -> Floats:
    """Calzetti et al. 2000, relative to V, with power laws beyond its range."""
    x = 1 / _MICRONS.clip(0.15, 1.6)
    blue, red = -2.156 + 1.509 * x - 0.198 * x**2 + 0.011 * x**3, -1.857 + 1.040 * x
    curve = 1 + 2.659 * np.where(x > 1 / 0.63, blue, red) / 4.05
    return np.asarray(curve * (_MICRONS * x) ** np.where(x > 1, -0.7, -1.7))


_STARBURST = _starburst_curve()
# The SMC's, which is what reddens quasars: steep, with no bump (Gordon et al. 2003).
_SMC = np.interp(
    1 / _MICRONS,
    [0, 0.45, 0.8, 1.235, 1.818, 2.273, 2.7, 3.375, 4.125, 5.125, 6.125, 7.125, 8.125, 15],
    [0, 0.1, 0.25, 0.57, 1.0, 1.37, 1.67, 2.0, 2.66, 3.49, 4.47, 5.39, 6.5, 12],
)


def galaxy_dust(a_v: float, steepening: float = 0) -> Floats:
    return np.asarray(10 ** (-0.4 * a_v * _STARBURST * (_MICRONS / 0.55) ** -steepening))


def quasar_dust(a_v: float) -> Floats:
    return np.asarray(10 ** (-0.4 * a_v * _SMC))


def forest(z: float, proximity_kms: float = 0) -> Floats:
    """The mean, with τ = 0.0018 (1 + z)^3.92 (Faucher-Giguère+ 2008), steeper past z = 5.5.

    A quasar's own light thins the forest, by half at `proximity_kms`.
    """
    depth = np.zeros(len(WAVE))
    for line, strength in _LYMAN_SERIES.items():
        absorber = np.minimum(WAVE / line, 1) * (1 + z)
        mean = 0.0018 * absorber**3.92 * np.maximum(absorber / 6.5, 1) ** 5
        distance = np.clip(-velocity_kms(line), 0, None) ** 2
        depth += strength * mean * distance / (distance + proximity_kms**2 + 1e-9)
    depth += np.clip(LYMAN_LIMIT - WAVE, 0, None) / 40 * ((1 + z) / 4) ** 4
    return smooth(np.exp(-depth), 120)


def damping_wing(z: float, neutral_share: float, bubble_kms: float) -> Floats:
    """Of neutral gas beyond an ionised bubble, far from the line (Miralda-Escudé 1998)."""
    depth_kms = 860 * neutral_share * ((1 + z) / 8.5) ** 1.5
    return np.asarray(np.exp(-depth_kms / np.maximum(velocity_kms(LYMAN_ALPHA) + bubble_kms, 1)))


def own_hydrogen(column: float) -> Floats:
    """Lyα's Lorentzian wings, for a column in atoms per cm²."""
    return np.exp(-2.6e-15 * column / (velocity_kms(LYMAN_ALPHA) ** 2 + 1))
