"""The picture of one fit, and the demo's of several."""

import math
import textwrap
from collections.abc import Sequence
from dataclasses import replace
from string import ascii_uppercase

import numpy as np

from .._base import Axes, Figure, UsageError
from .._base.fitted import Candidate, Fitted, candidates_of, second_of
from .._base.lines import CLOSE_UPS
from . import canvas
from .canvas import COLOURS
from .display import Pixels, class_curves, pixels_of, signal_to_noise, suitable_smoothing
from .spectrum import draw_spectrum, flux_label, label_lines
from .words import also, flag_words, kind, measurements, probability

_WIDTH = 11.0
_CLOSE_UPS = 4
_FEWEST_PIXELS = 24  # in a close-up, which widens at low resolution
_CURVE_BINS = 3000
_REDSHIFT_TICKS = (0, 0.2, 0.5, 1, 1.5, 2, 3, 4, 5, 7, 10, 15, 20)


def plot_fit(fit: Fitted, candidate: int = 0, smooth: int | None = None) -> Figure:
    if candidate not in range(max(len(fit.candidates), 1)):
        raise UsageError(f"there is no such candidate: this fit has {len(fit.candidates)}")
    pixels, exponent = pixels_of(fit)
    if smooth is not None and smooth not in range(1, 1001):
        raise UsageError(f"smooth must be from 1 to 1000 pixels, not {smooth}")
    if not fit.candidates:
        return _plot_unfitted(fit, pixels, exponent, smooth)
    chosen = fit.candidates[candidate]
    pixels = replace(pixels, models=pixels.models[candidate:])
    fwhm = smooth or suitable_smoothing(pixels, chosen.spectype)
    spans = _close_up_spans(pixels, chosen)

    figure = canvas.new_figure(_WIDTH, 7.6 if spans else 6.0)
    # Subfigures, so that the panels of one row do not set the margins of the others.
    heights = [3.2, 1, 1.4] if spans else [3.2, 1.4]
    rows = figure.subfigures(len(heights), height_ratios=heights, squeeze=False)[:, 0]
    axes = _whole_spectrum(rows[0].add_subplot(), pixels, exponent, fwhm)
    label_lines(axes, chosen.z, chosen.spectype, _WIDTH - 0.8)
    if second := second_of(fit.result):
        label_lines(axes, second.z, second.spectype, _WIDTH - 0.8, is_second=True)
        text = f"{also(second.z, second.spectype)}, probability {probability(second.zprob)}"
        rows[0].text(0.99, 0.98, text, ha="right", va="top", color=COLOURS["second"])
    _title(axes, fit, _verdict(fit, candidate, signal_to_noise(pixels)))
    for column, (label, span) in enumerate(spans, 1):
        axes = rows[1].add_subplot(1, max(len(spans), 3), column)
        draw_spectrum(axes, pixels, smooth or math.ceil(fwhm / 2), span)
        for each in filter(None, (chosen, second)):
            label_lines(axes, each.z, each.spectype, 0, named=False, is_second=each is second)
        axes.set_title(label, fontsize=9, pad=2)
        axes.tick_params(labelsize=7)
        axes.locator_params(nbins=4)
    if not candidate and (measured := measurements(fit.result)):
        rows[0].supxlabel(textwrap.fill(measured, 170), fontsize=8)
    _draw_curves(rows[-1].add_subplot(), fit, candidate)
    return figure


def _plot_unfitted(fit: Fitted, pixels: Pixels, exponent: int, smooth: int | None) -> Figure:
    figure = canvas.new_figure(_WIDTH, 4.2)
    axes = figure.add_subplot()
    if len(pixels.flux) > 1:
        _whole_spectrum(axes, pixels, exponent, smooth or suitable_smoothing(pixels, ""))
    else:
        canvas.note(axes, "no pixels to show")
    _title(axes, fit, textwrap.fill(f"No redshift: {fit.result['MESSAGE']}", 130))
    return figure


def _whole_spectrum(axes: Axes, pixels: Pixels, exponent: int, fwhm: int) -> Axes:
    draw_spectrum(axes, pixels, fwhm)
    axes.set(xlabel="Observed vacuum wavelength (Å)", ylabel=flux_label(exponent))
    axes.legend(loc=(0, 1), ncols=4, fontsize=8, frameon=False)
    return axes


def _title(axes: Axes, fit: Fitted, verdict: str) -> None:
    name = " ".join(str(fit.result["NAME"]).split())[:80] or "Spectrum"
    colour = COLOURS["model"] if fit.result["ZWARN"] else COLOURS["ink"]
    axes.set_title(verdict, loc="left", fontsize=10, pad=20, color=colour, parse_math=False)
    axes.figure.suptitle(name, x=0.01, ha="left", weight="bold", parse_math=False)


def _verdict(fit: Fitted, candidate: int, snr: float) -> str:
    chosen, row = fit.candidates[candidate], fit.result
    digits = 6 if row["ZERR"] < 2e-5 and not candidate else 5
    what = f"{kind(chosen.spectype, chosen.subtype)} at z = {chosen.z:.{digits}f}"
    parts = [f"Runner-up: {what}" if candidate else f"{what} ± {row['ZERR']:.{digits}f}"]
    if _is_new(fit, candidate):
        parts = [f"Not in the results: pcaz now gives {what}"]
    if not math.isnan(chosen.zprob):
        parts.append(f"probability {probability(chosen.zprob)}")
    parts.append(f"S/N {snr:.1f} per pixel")
    flags = ", ".join(flag_words(row["ZWARN"]))
    return "   ·   ".join(parts) + (f"\nFlagged: {flags}" if flags else "   ·   no flags")


def _is_new(fit: Fitted, rank: int) -> bool:
    """Whether a candidate is not the results' own, but comes from fitting them again."""
    return rank >= len(candidates_of(fit.result))


def _close_up_spans(pixels: Pixels, chosen: Candidate) -> list[tuple[str, tuple[float, float]]]:
    spans = []
    for label, *ends in CLOSE_UPS.get(chosen.spectype, ()):
        low, high = np.multiply(ends, 1 + chosen.z)
        first, middle, last = np.searchsorted(pixels.wavelength, [low, (low + high) / 2, high])
        if 0 < middle < len(pixels.flux) and pixels.ivar[first:last].any():
            around = pixels.wavelength[max(middle - _FEWEST_PIXELS // 2, 0) :][:_FEWEST_PIXELS]
            spans.append((label, (min(low, around[0]), max(high, around[-1]))))
    return sorted(spans[:_CLOSE_UPS], key=lambda span: span[1])


def _draw_curves(axes: Axes, fit: Fitted, candidate: int) -> None:
    z, curves = class_curves(fit, _CURVE_BINS)
    if not curves:
        canvas.note(axes, "no χ² curve")
        return
    for spectype, chi2 in curves.items():
        is_short = np.isfinite(chi2).sum() < len(z) / 100  # as stars' are, beside galaxies'
        colour = canvas.CLASS_COLOURS[spectype]
        axes.plot(z, chi2, color=colour, lw=2.5 if is_short else 0.7)
    near = np.ptp(np.log1p(z)) / 60  # about a letter's width
    for rank, each in enumerate(fit.candidates):
        nearby = curves.get(each.spectype, z * np.nan)[np.argsort(np.abs(z - each.z))[:5]]
        point = each.z, np.nan_to_num(np.fmin.reduce(nearby))
        label = f"{ascii_uppercase[rank]}   {kind(each.spectype)}, z = {each.z:.4f}"
        if not math.isnan(each.zprob):
            label += f", P {probability(each.zprob, '= ')}"
        if _is_new(fit, rank):
            label += " (new fit)"
        elif rank and math.isnan(each.zprob):
            label += f", Δχ² = {each.deltachi2:.1f}"
        colour = canvas.CLASS_COLOURS[each.spectype]
        face = colour if rank == candidate else "white"
        axes.plot(*point, "o", ms=6, color=colour, mfc=face, label=label, clip_on=False)
        crowd = sum(abs(np.log1p(one.z) - np.log1p(each.z)) < near for one in fit.candidates[:rank])
        offset = 6 + 8 * crowd, -7
        axes.annotate(ascii_uppercase[rank], point, offset, textcoords="offset points", fontsize=9)
    axes.set_xscale("function", functions=(lambda z: np.log1p(np.maximum(z, -0.9)), np.expm1))
    ticks = [tick for tick in _REDSHIFT_TICKS if z[0] <= tick <= z[-1]]
    if len(ticks) > 3:
        axes.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
    axes.margins(0.01, 0.12)
    canvas.tidy(axes, xlabel="Redshift", ylabel="Δχ²" if fit.posterior is None else "−2 Δ ln P")
    for spectype in curves:
        axes.plot([], color=canvas.CLASS_COLOURS[spectype], label=f"{kind(spectype)} templates")
    axes.legend(loc="center left", bbox_to_anchor=(1, 0.5), fontsize=8, frameon=False)


def demo_figure(inspections: Sequence[Fitted], true_redshifts: Sequence[float]) -> Figure:
    """A panel for each simulated spectrum, with its true redshift beside the measured one."""
    columns = 1 + (len(inspections) > 4)
    rows = math.ceil(len(inspections) / columns)
    figure = canvas.new_figure(13, 0.8 + 1.9 * rows)
    figure.suptitle("Simulated spectra (black) and their fits (red)", weight="bold")
    figure.supxlabel("Observed vacuum wavelength (Å)", fontsize=10)
    for number, (fit, truth) in enumerate(zip(inspections, true_redshifts, strict=True), 1):
        axes = figure.add_subplot(rows, columns, number)
        row = fit.result
        if not fit.candidates:
            canvas.note(axes, f"{row['NAME']}: {row['MESSAGE']}")
            continue
        pixels, exponent = pixels_of(fit)
        draw_spectrum(axes, pixels, suitable_smoothing(pixels, row["SPECTYPE"]))
        label_lines(axes, row["Z"], row["SPECTYPE"], 12 / columns)
        axes.set_ylabel(flux_label(exponent))
        title = f"{row['NAME']}: {kind(row['SPECTYPE'])} at z = {row['Z']:.4f} (true {truth:.4f})"
        title = ", ".join([title, *flag_words(row["ZWARN"])])
        axes.set_title(title, loc="left", fontsize=10, parse_math=False)
    return figure
