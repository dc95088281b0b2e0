"""A fit's pixels, arranged for the eye. The plots and the review page both start from here."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .._base import Cleaned, Floats
from .._base.fitted import Fitted
from .._read.conventions.units import C_KMS

MASK_REASONS = {
    Cleaned.EDGE: "detector edge",
    Cleaned.DEAD: "dead pixels",
    Cleaned.SPIKE: "spike",
    Cleaned.SKY_LINE: "sky line",
    Cleaned.TELLURIC: "telluric band",
    Cleaned.ARTEFACT: "artefact",
    Cleaned.FOREGROUND: "foreground",
}

_TARGET_SNR = 20.0  # per smoothing element: enough for absorption lines to show
_WIDEST_KMS = {"QSO": 1500.0}  # any wider, and the class's lines wash out
_WIDEST_OTHERWISE_KMS = 800.0
_GAP_PIXELS = 8  # a step this many times its neighbours' is a gap between detectors


@dataclass(frozen=True)
class Pixels:
    """One ascending run of pixels. `models` has a row for each candidate."""

    wavelength: Floats
    flux: Floats
    ivar: Floats
    cleaned: NDArray[np.int32]
    models: Floats

    def binned(self, bins: NDArray[np.intp]) -> Pixels:
        """Weighted means of the pixels that share a bin; plain means where all are masked."""
        ivar = np.bincount(bins, self.ivar)
        weight = np.where(ivar[bins] > 0, self.ivar, 1.0)

        def mean(values: Floats, weight: Floats = weight) -> Floats:
            known = np.isfinite(values) & (weight > 0)
            total = np.bincount(bins, np.where(known, values, 0) * weight)
            return _ratio(total, np.bincount(bins, known * weight))

        cleaned = np.zeros(len(ivar), np.int32)
        np.bitwise_or.at(cleaned, bins, self.cleaned)
        models = np.array([mean(model) for model in self.models]).reshape(-1, len(ivar))
        wavelength = mean(self.wavelength, np.ones(len(bins)))
        return Pixels(wavelength, mean(self.flux), ivar, cleaned * (ivar == 0), models)  # type: ignore[arg-type]


def pixels_of(fit: Fitted) -> tuple[Pixels, int]:
    """The pixels, with overlapping arms combined; and their unit of flux, as a power of ten."""
    usable = (fit.ivar > 0) & np.isfinite(fit.ivar) & np.isfinite(fit.flux)
    has_data = usable | (np.isfinite(fit.flux) & (fit.flux != 0))
    has_data &= np.isfinite(fit.wavelength) & (fit.wavelength > 0)
    if has_data.sum() < 2:
        empty = np.empty(0)
        return Pixels(empty, empty, empty, np.empty(0, np.int32), np.empty((0, 0))), 0
    ends = fit.wavelength[has_data].min(), fit.wavelength[has_data].max()
    keep = (fit.wavelength >= ends[0]) & (fit.wavelength <= ends[1])
    level = np.percentile(np.abs(fit.flux[usable if usable.any() else has_data]), 90)
    exponent = math.floor(math.log10(level)) if level and not 0.1 <= level < 1e4 else 0
    unit = 10.0**exponent
    models = np.array([each.model for each in fit.candidates]).reshape(-1, len(fit.flux))
    ivar = np.where(usable, fit.ivar, 0) * unit * unit
    parts = fit.flux[keep] / unit, ivar[keep], fit.cleaned[keep], models[:, keep] / unit
    pixels = Pixels(fit.wavelength[keep], *parts)
    return _with_gaps_masked(pixels.binned(_nearest_on_one_grid(pixels.wavelength))), exponent


def _nearest_on_one_grid(wavelength: Floats) -> NDArray[np.intp]:
    """Each pixel's place on a grid of the first segment, extended by the others."""
    grid, *others = np.split(wavelength, np.flatnonzero(np.diff(wavelength) <= 0) + 1)
    for segment in others:
        reach = np.gradient(segment) if len(segment) > 1 else 0.0
        is_new = np.abs(grid[_nearest(grid, segment)] - segment) > reach
        grid = np.union1d(grid, segment[is_new])
    return _nearest(grid, wavelength)


def _nearest(grid: Floats, values: Floats) -> NDArray[np.intp]:
    return np.searchsorted((grid[1:] + grid[:-1]) / 2, values)


def _ratio(total: NDArray[np.number], weight: NDArray[np.number]) -> Floats:
    return np.asarray(np.divide(total, weight, np.full(len(total), np.nan), where=weight > 0))


def _with_gaps_masked(pixels: Pixels) -> Pixels:
    """An empty pixel on each side of a jump in wavelength, so that no line is drawn across it."""
    step = np.diff(pixels.wavelength)
    neighbour = np.maximum(np.roll(step, 1), np.roll(step, -1))
    gaps = np.flatnonzero(step > _GAP_PIXELS * neighbour)
    sides = pixels.wavelength[gaps] + neighbour[gaps], pixels.wavelength[gaps + 1] - neighbour[gaps]
    at = np.repeat(gaps + 1, 2)
    return Pixels(
        np.insert(pixels.wavelength, at, np.ravel(sides, order="F")),
        np.insert(pixels.flux, at, np.nan),
        np.insert(pixels.ivar, at, 0),
        np.insert(pixels.cleaned, at, 0),
        np.insert(pixels.models, at, np.nan, axis=1),
    )


def signal_to_noise(pixels: Pixels) -> float:
    """The median per pixel."""
    good = pixels.ivar > 0
    return float(np.median(pixels.flux[good] * np.sqrt(pixels.ivar[good]))) if good.any() else 0.0


def suitable_smoothing(pixels: Pixels, spectype: str) -> int:
    """The FWHM in pixels that brings out features without washing them out. 1 means none."""
    if len(pixels.flux) < 2:
        return 1
    pixel_kms = C_KMS * np.median(np.diff(np.log(pixels.wavelength)))
    widest = _WIDEST_KMS.get(spectype, _WIDEST_OTHERWISE_KMS) / pixel_kms
    wanted = (_TARGET_SNR / max(signal_to_noise(pixels), 0.1)) ** 2
    return max(1, round(min(wanted, widest, len(pixels.flux) / 100)))


def smoothed(values: Floats, ivar: Floats, fwhm: float) -> tuple[Floats, Floats]:
    """A Gaussian mean weighted by `ivar`, and its error. Both are NaN at masked pixels."""
    weight = np.where(np.isfinite(values), ivar, 0)
    reach = math.ceil(1.3 * fwhm) if fwhm > 1 else 0
    kernel = 0.5 ** ((2 * np.arange(-reach, reach + 1) / fwhm) ** 2)

    def blur(array: Floats, kernel: Floats) -> Floats:
        return np.convolve(array, kernel)[reach : reach + len(array)]

    total = blur(weight, kernel) * (weight > 0)
    mean = _ratio(blur(np.where(weight > 0, values, 0) * weight, kernel), total)
    return mean, _ratio(np.sqrt(blur(weight, kernel**2)), total)


def class_curves(fit: Fitted, bins: int) -> tuple[Floats, dict[str, Floats]]:
    """Redshifts even in log(1 + z), and each class's lowest χ² near each, above the best."""
    finite = ((each, np.isfinite(each.chi2)) for each in fit.curves)
    curves = [each._replace(z=each.z[ok], chi2=each.chi2[ok]) for each, ok in finite if ok.any()]
    if not curves:
        return np.empty(0), {}
    low = np.log1p(min(each.z.min() for each in curves))
    high = max(np.log1p(max(each.z.max() for each in curves)), low + 1e-6)
    grid = np.linspace(low, high, bins)
    best = min(each.chi2.min() for each in curves)
    lowest: dict[str, Floats] = {}
    for each in curves:
        x, chi2 = np.log1p(each.z), each.chi2 - best
        values = np.interp(grid, x, chi2, np.nan, np.nan)
        np.fmin.at(values, _nearest(grid, x), chi2)  # so that no narrow minimum is lost
        lowest[each.spectype] = np.fmin(lowest.get(each.spectype, values), values)
    return np.expm1(grid), lowest
