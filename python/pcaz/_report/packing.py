"""One fit's arrays in a few kilobytes of text. static/unpack.js is the other half."""

import base64
import zlib
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._base import Floats, Segment
from .._fit.inspection import Inspection
from .._plots.display import Pixels, class_curves, pixels_of, signal_to_noise, suitable_smoothing

_MOST_PIXELS = 20_000  # that redraw at once
_CURVE_BINS = 1500
_WIDTHS = 24  # places at which the resolution is given
_UNSTATED_FWHM = 2.2  # pixels, as in the fit
_MOST_NEGATIVE_SKY = 0.05  # of its pixels
_ZERO = 2**29  # the code of zero; the code 0 is for NaN


def pack(
    fit: Inspection, most_bytes: int, segments: Sequence[Segment] = (), sky: Sequence[Segment] = ()
) -> dict[str, Any] | None:
    """What the page draws, or None if there are no pixels. They are binned if they do not fit."""
    pixels, exponent = pixels_of(fit)
    if len(pixels.flux) < 2:
        return None
    z, curves = class_curves(fit, _CURVE_BINS)
    snr, binning = signal_to_noise(pixels), 1
    # The root keeps small differences of χ², which are those that matter.
    roots = {name: np.sqrt(chi2) for name, chi2 in curves.items()}
    step = max((np.nanmax(root) for root in roots.values()), default=0) / 500 or 1.0
    curve_arrays = {name: (root, step) for name, root in roots.items()}
    widths = _widths(pixels.wavelength, segments)
    while True:
        if len(pixels.flux) <= _MOST_PIXELS:
            arrays = _pixel_arrays(pixels) | curve_arrays | _sky_array(pixels.wavelength, sky)
            packed = encoded(arrays)
            if len(packed["bytes"]) <= most_bytes or len(pixels.flux) < 500:
                break
        pixels, binning = pixels.binned(np.arange(len(pixels.flux)) // 2), 2 * binning
    return packed | {
        "widths": widths,
        "hasAtmosphere": any(each.atmosphere for each in segments),
        "exponent": exponent,
        "binning": binning,
        "snr": round(snr, 1),
        "smoothing": suitable_smoothing(pixels, str(fit.result["SPECTYPE"])),
        "curveRange": np.log1p(z[[0, -1]]).tolist() if len(z) else None,
        "curveLabel": "Δχ²" if fit.posterior is None else "−2 Δ ln P",
    }


def _pixel_arrays(pixels: Pixels) -> dict[str, tuple[Floats, float]]:
    """Each array, with a step of rounding that is too small to see."""
    good = pixels.ivar > 0
    error = np.where(good, pixels.ivar, np.nan) ** -0.5
    size = np.nan_to_num(np.abs(pixels.flux[good] if good.any() else pixels.flux))
    step = np.percentile(size, 95) / 100 or size.max() / 1000 or 1.0
    if good.any():
        step = min(step, np.nanpercentile(error, 5) / 8)
    step = float(max(step, size.max() / _ZERO * 8))
    log_wavelength = np.log(pixels.wavelength)
    finest = float(np.clip(np.diff(log_wavelength).min() / 50, 5e-8, 2e-6))
    return {
        "logWavelength": (log_wavelength, finest),
        "flux": (pixels.flux, step),
        "logError": (np.log(error), 0.04),
        "cleaned": (pixels.cleaned.astype(np.float64), 1.0),
    } | {f"model{k}": (model, step / 2) for k, model in enumerate(pixels.models)}


def _widths(wavelength: Floats, segments: Sequence[Segment]) -> list[float]:
    """The instrument's FWHM in ln λ, at even steps of ln λ from the first pixel to the last."""
    at = np.geomspace(wavelength[0], wavelength[-1], _WIDTHS)
    steps = np.pad(np.diff(np.log(wavelength)), 2, "edge")
    steps = np.median(np.lib.stride_tricks.sliding_window_view(steps, 5), axis=1)  # but no gaps
    widths = _UNSTATED_FWHM * np.interp(at, wavelength[1:], steps)
    for each in reversed(segments):
        if each.resolution is not None and len(each.flux):
            power = np.broadcast_to(each.resolution, each.flux.shape)
            power = np.interp(at, each.wavelength, power, 0, 0)
            np.divide(1, power, widths, where=power > 0)
    return [float(f"{each:.2g}") for each in widths]


def _sky_array(wavelength: Floats, sky: Sequence[Segment]) -> dict[str, tuple[Floats, float]]:
    """From 0 to 1, as a root, so that the brightest lines do not flatten the others."""
    values = np.full(len(wavelength), np.nan)
    for each in sky:
        order = np.argsort(each.wavelength)
        if len(order):
            own = np.interp(wavelength, each.wavelength[order], each.flux[order], np.nan, np.nan)
            values = np.where(np.isfinite(values), values, own)
    known = values[np.isfinite(values)]
    low, high = np.percentile(known, [1, 99.9]) if len(known) else (0, 0)
    # A "sky" that is often negative is the noise left by a subtraction, as in nodded spectra.
    if high <= low or np.mean(known < 0) > _MOST_NEGATIVE_SKY:
        return {}
    return {"sky": (np.sqrt(np.clip((values - low) / (high - low), 0, 1)), 1 / 40)}


def encoded(arrays: dict[str, tuple[Floats, float]]) -> dict[str, Any]:
    """Whole steps, differenced, with signs folded and like bytes together: it deflates well."""
    steps = np.concatenate([np.rint(values / step) for values, step in arrays.values()])
    codes = np.nan_to_num(np.clip(steps, 1 - _ZERO, _ZERO - 1) + _ZERO).astype(np.int32)
    change = np.diff(codes, prepend=np.int32(0))
    folded = ((change << 1) ^ (change >> 31)).astype("<i4")
    planes = folded.view(np.uint8).reshape(-1, 4).T
    return {
        "arrays": [[name, len(values), step] for name, (values, step) in arrays.items()],
        "bytes": base64.b64encode(zlib.compress(planes.tobytes())).decode(),
    }
