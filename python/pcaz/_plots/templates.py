"""The picture of template sets: their eigentemplates and eigenvalues."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._base import Axes, Figure, Floats, Singles
from . import canvas
from .spectrum import label_lines
from .words import kind

_MOST_DRAWN = 20
_WAVELENGTH_TICKS = (1000, 1500, 2000, 3000, 4000, 5000, 7000, 10000, 15000, 20000, 30000, 50000)


class Eigenspectra(NamedTuple):
    """What is drawn of a template set, by the names of its attributes."""

    name: str
    spectype: str
    z_min: float
    z_max: float
    wavelength: Floats
    eigentemplates: Singles
    eigenvalues: Floats
    shares: Floats
    weights: Singles | None


def plot_templates(sets: Sequence[Eigenspectra]) -> Figure:
    columns = math.isqrt(len(sets))
    rows = math.ceil(len(sets) / columns)
    most = max(len(each.eigentemplates[:_MOST_DRAWN]) for each in sets)
    figure = canvas.new_figure(11 * columns, max(3.6, 1.4 + 0.55 * most) * rows)
    cells = figure.add_gridspec(rows, 2 * columns, width_ratios=[4, 1] * columns)
    for k, each in enumerate(sets):
        _draw_set(figure.add_subplot(cells[2 * k]), figure.add_subplot(cells[2 * k + 1]), each)
    return figure


def _draw_set(axes: Axes, scree: Axes, templates: Eigenspectra) -> None:
    rows, wavelength = templates.eigentemplates[:_MOST_DRAWN], templates.wavelength
    colour = canvas.CLASS_COLOURS[templates.spectype]
    title = (
        f"{templates.name}: {len(templates.eigentemplates)} {kind(templates.spectype)} "
        f"eigentemplates, for z from {templates.z_min:g} to {templates.z_max:g}"
    )
    axes.set_title(title, loc="left", weight="bold", fontsize=11, parse_math=False)
    for k, row in enumerate(rows):
        axes.plot(wavelength, 0.7 * row / (np.abs(row).max() or 1) - k, color=colour, lw=0.6)
    if templates.weights is not None:
        weights = templates.weights / templates.weights.max()
        across = axes.get_xaxis_transform()
        axes.fill_between(
            wavelength, weights, transform=across, color="0.92", lw=0, zorder=-1, label="weight"
        )
        axes.legend(loc="lower right", fontsize=8)
    ticks = [tick for tick in _WAVELENGTH_TICKS if wavelength[0] <= tick <= wavelength[-1]]
    if len(ticks) > 4:
        axes.set_xscale("log")
        axes.set_xticks(ticks, [str(tick) for tick in ticks])
        axes.minorticks_off()
    axes.set_yticks(-np.arange(len(rows)), [f"$E_{{{k + 1}}}$" for k in range(len(rows))])
    canvas.tidy(
        axes,
        xlim=wavelength[[0, -1]],
        ylim=(0.2 - len(rows), 1.3),
        xlabel="Rest-frame vacuum wavelength (Å)",
        ylabel="Eigentemplates, each scaled to its peak",
    )
    label_lines(axes, 0, templates.spectype, 8)

    shares = 100 * templates.shares[: len(rows)]
    bars = scree.barh(-np.arange(len(shares)), shares, 0.35, color=colour)
    pairs = zip(templates.eigenvalues, shares, strict=False)
    labels = [f"{share:.3g}%\nΛ = {value:.4g}" for value, share in pairs]
    scree.bar_label(bars, labels, padding=3, fontsize=8)
    canvas.tidy(scree, ylim=axes.get_ylim(), yticks=[], xlim=(0, 1.8 * shares.max()))
    scree.set_xlabel(f"Share of power (%)\n{shares.sum():.1f}% in these {len(shares)}")
