"""The grid that all training spectra share, and the arithmetic on it."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.signal import fftconvolve

Floats = NDArray[np.float64]

LIGHT_KMS = 299_792.458
PIXEL_KMS = LIGHT_KMS * np.log(10) * 1e-4
WAVE: Floats = 10 ** (np.arange(28_400, 47_400) * 1e-4)  # 692 Å to 5.5 µm, in vacuum
LYMAN_ALPHA, LYMAN_LIMIT = 1215.67, 911.75
H_ALPHA, H_BETA = 6564.61, 4862.68
_KMS = PIXEL_KMS * np.arange(len(WAVE))


class Example(NamedTuple):
    """A training spectrum on `WAVE`. NaN marks a gap."""

    flux: Floats
    subtype: str


def on_grid(wavelength: Floats, flux: Floats) -> Floats:
    """With NaN beyond its ends."""
    good = np.isfinite(flux)
    return np.interp(WAVE, wavelength[good], flux[good], left=np.nan, right=np.nan)


def between(low: float, high: float) -> NDArray[np.bool_]:
    return (low <= WAVE) & (high > WAVE)


def level(flux: Floats, low: float, high: float) -> float:
    values = flux[slice(*np.searchsorted(WAVE, [low, high]))]
    return float(np.median(values[np.isfinite(values)]))


def smooth(flux: Floats, sigma_kms: float, weight: Any = 1.0) -> Floats:
    """A weighted Gaussian mean, which bridges short gaps and is constant past the ends."""
    sigma = max(sigma_kms / PIXEL_KMS, 0.1)
    kernel = np.exp(-0.5 * (np.arange(-int(4 * sigma) - 1, int(4 * sigma) + 2) / sigma) ** 2)
    weight = np.isfinite(flux) * weight
    convolve = np.convolve if sigma < 20 else fftconvolve
    total = convolve(weight, kernel, "same")
    seen = total > 1e-4 * total.max()
    sums = convolve(np.nan_to_num(flux) * weight, kernel, "same")
    return np.asarray(np.interp(WAVE, WAVE[seen], sums[seen] / total[seen]))


def detail(flux: Floats, sigma_kms: float, low: float, high: float) -> Floats:
    """The flux over its smoothed self between two wavelengths, and 1 elsewhere."""
    return np.where(between(low, high) & np.isfinite(flux), flux / smooth(flux, sigma_kms), 1.0)


def velocity_kms(centre: float) -> Floats:
    return np.asarray(_KMS - LIGHT_KMS * np.log(centre / WAVE[0]))


def gaussian(centre: float, sigma_kms: float, offset_kms: float = 0) -> Floats:
    """Of unit height."""
    return lines({centre * np.exp(offset_kms / LIGHT_KMS): 1.0}, sigma_kms)


def lines(heights: dict[float, float], sigma_kms: float) -> Floats:
    """The sum of Gaussians with these centres and heights."""
    total = np.zeros(len(WAVE))
    for centre, height in heights.items():
        at = LIGHT_KMS * np.log(centre / WAVE[0])
        near = slice(*np.searchsorted(_KMS, [at - 6 * sigma_kms, at + 6 * sigma_kms]))
        total[near] += height * np.exp(-0.5 * ((_KMS[near] - at) / sigma_kms) ** 2)
    return total


def emission(fluxes: dict[float, float], sigma_kms: float) -> Floats:
    """Gaussian lines with these integrated fluxes."""
    per_angstrom = LIGHT_KMS / (sigma_kms * np.sqrt(2 * np.pi))
    return lines({at: flux * per_angstrom / at for at, flux in fluxes.items()}, sigma_kms)


def joined(blue: Floats, red: Floats, low: float, high: float) -> Floats:
    """`blue`, fading into `red` between two wavelengths."""
    share = np.clip((WAVE - low) / (high - low), 0, 1)
    return np.where(share == 0, blue, np.where(share == 1, red, blue + share * (red - blue)))


def continued(blue: Floats, red: Floats, low: float, high: float) -> Floats:
    """The same, with `red` scaled to meet `blue` there."""
    return joined(blue, red * level(blue, low, high) / level(red, low, high), low, high)


def black_body(kelvin: float) -> Floats:
    """Per unit wavelength, and 1 at its peak."""
    flux = WAVE**-5 / np.expm1(np.minimum(1.4388e8 / (WAVE * kelvin), 200))
    return np.asarray(flux / flux.max())
