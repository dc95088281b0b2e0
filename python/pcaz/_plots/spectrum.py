"""One panel of flux against wavelength, with its model, masks and labelled lines."""

from typing import Literal

import numpy as np

from .._base import Axes, Floats
from .._base.lines import LINES
from . import canvas
from .canvas import COLOURS
from .display import MASK_REASONS, Pixels, smoothed

_LABEL_POINTS = 8
_LABEL_ROWS = 2


def draw_spectrum(
    axes: Axes, pixels: Pixels, fwhm: int, span: tuple[float, float] | None = None
) -> None:
    """Draw the model of the first row of `pixels.models`. With `span`, fill the panel with it."""
    low, high = span or pixels.wavelength[[0, -1]]
    first, last = np.searchsorted(pixels.wavelength, [low, high])
    shown = slice(max(first - 1, 0), last + 1)
    x = pixels.wavelength[shown]
    flux, error = (each[shown] for each in smoothed(pixels.flux, pixels.ivar, fwhm))
    model = np.full(len(x), np.nan)
    if len(pixels.models):
        # Weighted as the flux is, but carried on through the masked pixels.
        model = smoothed(pixels.models[0], pixels.ivar + 1e-12 * pixels.ivar.max(), fwhm)[0][shown]
    rejected = np.where(pixels.ivar > 0, np.nan, pixels.flux)[shown]
    label = "spectrum" if fwhm == 1 else f"spectrum, smoothed over {fwhm} pixels"
    steps = "steps-mid" if fwhm == 1 and len(x) < 1000 else "default"
    axes.plot(x, flux, color=COLOURS["ink"], lw=0.8 if span else 0.6, label=label, drawstyle=steps)
    if np.isfinite(model).any():
        axes.plot(x, model, color=COLOURS["model"], lw=1.1, alpha=0.9, label="model")
    if span:
        lower, upper = flux - error, flux + error
        step: Literal["mid"] | None = "mid" if fwhm == 1 else None
        axes.fill_between(x, lower, upper, color=COLOURS["error"], alpha=0.45, lw=0, step=step)
    else:
        axes.fill_between(x, 0, error, color=COLOURS["error"], alpha=0.6, lw=0, label="1σ error")
    axes.plot(x, rejected, ".-", color=COLOURS["mask"], ms=1.5, lw=0.5, zorder=1)
    _shade_masked(axes, x, pixels.ivar[shown] == 0, _mask_label(pixels))
    seen = flux if np.isfinite(flux).any() else rejected
    canvas.tidy(axes, xlim=(low, high), ylim=_flux_range(seen, error, model, with_zero=not span))


def _mask_label(pixels: Pixels) -> str:
    bits = np.bitwise_or.reduce(pixels.cleaned)
    reasons = [reason for bit, reason in MASK_REASONS.items() if bits & bit]
    return f"masked ({', '.join(reasons)})" if reasons else "masked"


def _shade_masked(axes: Axes, wavelength: Floats, masked: np.ndarray, label: str) -> None:
    edges = np.r_[wavelength[0], (wavelength[1:] + wavelength[:-1]) / 2, wavelength[-1]]
    runs = edges[np.flatnonzero(np.diff(np.r_[False, masked, False]))].reshape(-1, 2)
    if len(runs):
        bars = [(start, stop - start) for start, stop in runs]
        across = axes.get_xaxis_transform()
        axes.broken_barh(
            bars, (0, 1), transform=across, color=COLOURS["mask"], alpha=0.16, lw=0.3, label=label
        )


def _flux_range(flux: Floats, error: Floats, model: Floats, with_zero: bool) -> tuple[float, float]:
    """Room for the lines and for the well-measured pixels, but not for the noisiest ones."""
    known = np.isfinite(flux)
    if not known.any():
        return -1.0, 1.0
    noise = np.nan_to_num(error, nan=0.0)
    quiet = noise <= 2.5 * np.median(noise[known])
    telling = known & (quiet | (flux > 6 * noise))
    values = np.r_[flux[telling], model[telling], [0.0] * with_zero]
    low, high = np.nanmin(values), np.nanmax(values)
    faint, bright = np.percentile(flux[telling], [1, 99])
    low = max(low, min(2 * faint - bright, 0))  # no real line dips far below zero
    size = high - low or abs(high) or 1.0
    return low - 0.05 * size, high + 0.2 * size


def label_lines(
    axes: Axes, z: float, spectype: str, inches: float, named: bool = True, is_second: bool = False
) -> None:
    """Mark a class's lines. `inches` is about the panel's width, to keep the labels apart.

    A second object's have a colour of their own, and their labels go along the bottom.
    """
    to_fraction = axes.transScale + axes.transLimits
    low, high = axes.get_xlim()
    rows: list[list[tuple[float, float]]] = [[] for _ in range(_LABEL_ROWS)]
    for line in LINES:
        x = line.wavelength * (1 + z)
        if spectype[:1] not in line.classes or not low < x < high:
            continue
        sort = "emission" if line.emission and spectype != "STAR" else "absorption"
        colour = COLOURS["second" if is_second else sort]
        at = to_fraction.transform((x, 0))[0] * inches * 72
        half = (0.28 * len(line.label) + 0.25) * _LABEL_POINTS
        free = [k for k, row in enumerate(rows) if all(abs(at - c) > half + h for c, h in row)]
        if named and not free:
            continue
        axes.axvline(x, color=colour, lw=0.6, ls=(0, (3, 3)), alpha=0.55, zorder=0)
        if named:
            rows[free[0]].append((at, half))
            axes.annotate(
                line.label,
                (x, 0 if is_second else 1),
                (0, (1 + free[0] * 1.3 * _LABEL_POINTS) * (1 if is_second else -1)),
                xycoords=axes.get_xaxis_transform(),
                textcoords="offset points",
                ha="center",
                va="bottom" if is_second else "top",
                color=colour,
                fontsize=_LABEL_POINTS,
                bbox={"facecolor": "white", "edgecolor": "none", "pad": 0.6},
            ).set_in_layout(False)


def flux_label(exponent: int) -> str:
    return f"Flux / $10^{{{exponent}}}$" if exponent else "Flux"
