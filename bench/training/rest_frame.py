"""The grid that all training spectra share, and the pieces that they are made of."""

from __future__ import annotations

from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

import pcaz
from data_folder import data_path

Floats = NDArray[np.float64]

LIGHT_KMS = 299_792.458
PIXEL_KMS = LIGHT_KMS * np.log(10) * 1e-4
WAVE: Floats = 10 ** (np.arange(29_000, 43_500) * 1e-4)  # 794 Å to 2.2 µm, in vacuum
LYMAN_ALPHA, LYMAN_BETA, LYMAN_LIMIT = 1215.67, 1025.72, 911.75


class Example(NamedTuple):
    """A training spectrum on `WAVE`. NaN marks a gap."""

    flux: Floats
    subtype: str


class Observed(NamedTuple):
    """An SDSS spectrum moved to `WAVE`. `ivar` is zero where it has no data."""

    flux: Floats
    ivar: Floats
    z: float
    subclass: str
    snr: float


@cache
def _train() -> list[pcaz.Spectrum]:
    return pcaz.read(data_path("sdss/train.fits.gz"))


@cache
def observed(spectype: str) -> list[Observed]:
    found = []
    for spectrum in _train():
        segment, z = spectrum.segments[0], spectrum.catalogue_z
        if spectrum.catalogue_class != spectype or segment.ivar is None:
            continue
        good = segment.ivar > 0
        rest = segment.wavelength / (1 + z)
        whole = np.interp(WAVE, rest, good, left=0, right=0) > 0.999
        ivar = whole * np.interp(WAVE, rest, segment.ivar)
        snr = float(np.median(segment.flux[good] * np.sqrt(segment.ivar[good])))
        flux = _shifted(rest, np.interp(rest, rest[good], segment.flux[good]))
        found.append(Observed(flux, ivar, z, spectrum.catalogue_subclass, snr))
    return found


def _shifted(rest: Floats, flux: Floats) -> Floats:
    """By cubic interpolation, since a linear one would widen the lines."""
    place = np.interp(WAVE, rest, np.arange(len(rest))).clip(1, len(rest) - 2.001)
    k, t = place.astype(int), place % 1
    a, b, c, d = (flux[k + step] for step in (-1, 0, 1, 2))
    cubic = b + 0.5 * t * (c - a + t * (2 * a - 5 * b + 4 * c - d + t * (3 * (b - c) + d - a)))
    return np.asarray(cubic)


def published(name: str, row: int = 0) -> Floats:
    """A spectrum of data/templates on `WAVE`, with NaN beyond its ends."""
    segment = _read(name)[row].segments[0]
    return on_grid(segment.wavelength, segment.flux)


@cache
def _read(name: str) -> list[pcaz.Spectrum]:
    return pcaz.read(data_path(f"templates/{name}"))


def on_grid(wavelength: Floats, flux: Floats) -> Floats:
    good = np.isfinite(flux)
    return np.interp(WAVE, wavelength[good], flux[good], left=np.nan, right=np.nan)


def between(low: float, high: float) -> NDArray[np.bool_]:
    return (low <= WAVE) & (high > WAVE)


def level(flux: Floats, low: float, high: float) -> float:
    return float(np.nanmedian(flux[between(low, high)]))


def smooth(flux: Floats, sigma_kms: float, weight: Any = 1.0) -> Floats:
    """A weighted Gaussian mean, which bridges short gaps and is constant past the ends."""
    sigma = max(sigma_kms / PIXEL_KMS, 0.1)
    kernel = np.exp(-0.5 * (np.arange(-int(4 * sigma) - 1, int(4 * sigma) + 2) / sigma) ** 2)
    weight = np.isfinite(flux) * weight
    total = np.convolve(weight, kernel, "same")
    seen = total > 1e-4 * total.max()
    sums = np.convolve(np.nan_to_num(flux) * weight, kernel, "same")
    return np.asarray(np.interp(WAVE, WAVE[seen], sums[seen] / total[seen]))


def velocity_kms(centre: float) -> Floats:
    return np.asarray(LIGHT_KMS * np.log(WAVE / centre))


def gaussian(centre: float, sigma_kms: float, offset_kms: float = 0) -> Floats:
    """Of unit height."""
    x = (velocity_kms(centre) - offset_kms) / sigma_kms
    return np.exp(-0.5 * np.minimum(x * x, 200.0))


def emission(fluxes: dict[float, float], sigma_kms: float) -> Floats:
    """Gaussian lines with these integrated fluxes."""
    per_angstrom = LIGHT_KMS / (sigma_kms * np.sqrt(2 * np.pi))
    return np.asarray(
        np.sum([f * per_angstrom / at * gaussian(at, sigma_kms) for at, f in fluxes.items()], 0)
    )


def joined(blue: Floats, red: Floats, low: float, high: float) -> Floats:
    """`blue`, fading into `red` between two wavelengths."""
    share = np.clip((WAVE - low) / (high - low), 0, 1)
    return np.where(share == 0, blue, np.where(share == 1, red, blue + share * (red - blue)))


def transmission(z: float, onset_kms: float = 150) -> Floats:
    """The intergalactic medium's mean, with τ = 0.0018 (1 + z)^3.92 (Faucher-Giguère+ 2008)."""
    depth = np.zeros(len(WAVE))
    for line, strength in ((LYMAN_ALPHA, 1.0), (LYMAN_BETA, 1 / 3)):
        absorber = np.minimum(WAVE / line, 1) * (1 + z)
        depth += strength * 0.0018 * absorber**3.92 * (line > WAVE)
    depth += np.clip(LYMAN_LIMIT - WAVE, 0, None) / 40 * ((1 + z) / 4) ** 4
    return smooth(np.exp(-depth), onset_kms)
