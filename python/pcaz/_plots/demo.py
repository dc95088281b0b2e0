"""The picture that `pcaz demo` leaves."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from .._inspection import Inspection
from . import canvas
from .display import pixels_of, suitable_smoothing
from .spectrum import draw_spectrum, flux_label, label_lines
from .words import flag_words, kind

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_PANELS = 6


def demo_figure(inspections: Sequence[Inspection], true_redshifts: Sequence[float]) -> Figure:
    """A panel for each of the first few simulated spectra, with true beside measured redshift."""
    pairs = list(zip(inspections, true_redshifts, strict=True))[:_MOST_PANELS]
    figure = canvas.new_figure(11, 0.9 + 1.9 * len(pairs))
    figure.suptitle("Simulated spectra (black) and their fits (red)", weight="bold")
    figure.supxlabel("Observed vacuum wavelength (Å)", fontsize=10)
    panels = figure.subplots(len(pairs), squeeze=False)[:, 0]
    for axes, (fit, truth) in zip(panels, pairs, strict=True):
        row = fit.result
        if not fit.candidates:
            canvas.note(axes, f"{row['NAME']}: {row['MESSAGE']}")
            continue
        pixels, exponent = pixels_of(fit)
        draw_spectrum(axes, pixels, suitable_smoothing(pixels, row["SPECTYPE"]))
        label_lines(axes, row["Z"], row["SPECTYPE"], 10.2)
        axes.set_ylabel(flux_label(exponent))
        title = f"{row['NAME']}: {kind(row['SPECTYPE'])} at z = {row['Z']:.4f} (true {truth:.4f})"
        title = ", ".join([title, *flag_words(row["ZWARN"])])
        axes.set_title(title, loc="left", fontsize=10, parse_math=False)
    return figure
