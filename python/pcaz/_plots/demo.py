"""The picture that `pcaz demo` leaves."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

from .._base.fitted import Fitted
from . import canvas
from .display import pixels_of, suitable_smoothing
from .spectrum import draw_spectrum, flux_label, label_lines
from .words import flag_words, kind

if TYPE_CHECKING:
    from matplotlib.figure import Figure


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
