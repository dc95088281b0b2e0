"""One fit's arrays in a few kilobytes of text. static/unpack.js is the other half."""

import base64
import zlib
from typing import Any

import numpy as np

from .._base import Floats
from .._fit.inspection import Inspection
from .._plots.display import Pixels, class_curves, pixels_of, signal_to_noise, suitable_smoothing

_MOST_PIXELS = 20_000  # that redraw at once
_CURVE_BINS = 1500
_ZERO = 2**29  # the code of zero; the code 0 is for NaN


def pack(fit: Inspection, most_bytes: int) -> dict[str, Any] | None:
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
    while True:
        if len(pixels.flux) <= _MOST_PIXELS:
            arrays = _pixel_arrays(pixels) | curve_arrays
            text = _encoded(list(arrays.values()))
            if len(text) <= most_bytes or len(pixels.flux) < 500:
                break
        pixels, binning = pixels.binned(np.arange(len(pixels.flux)) // 2), 2 * binning
    return {
        "arrays": [[name, len(values), step] for name, (values, step) in arrays.items()],
        "bytes": text,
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


def _encoded(arrays: list[tuple[Floats, float]]) -> str:
    """Whole steps, differenced, with signs folded and like bytes together: it deflates well."""
    steps = np.concatenate([np.rint(values / step) for values, step in arrays])
    codes = np.nan_to_num(np.clip(steps, 1 - _ZERO, _ZERO - 1) + _ZERO).astype(np.int32)
    change = np.diff(codes, prepend=np.int32(0))
    folded = ((change << 1) ^ (change >> 31)).astype("<i4")
    planes = folded.view(np.uint8).reshape(-1, 4).T
    return base64.b64encode(zlib.compress(planes.tobytes())).decode()
