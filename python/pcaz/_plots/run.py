"""The picture of a run: its redshifts, flags and coefficients, and a check against known ones."""

import os
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._base import Axes, Figure, Floats, Spectrum, Table, UsageError
from .._read import RedshiftTable, read_redshifts
from .._read.conventions.units import C_KMS
from . import canvas
from .canvas import COLOURS
from .words import flag_counts, kind, numbers, texts, totals

Mask = NDArray[np.bool_]

_WINDOW_KMS, _QSO_WINDOW_KMS = 450, 3000  # for results with no ZWINDOW
_MOST_POINTS = 50_000


def plot_run(table: Table, known: ArrayLike | str | os.PathLike[str] | None = None) -> Figure:
    """A summary of a results table: its redshifts, its flags, and the coefficients b₁ and b₂.

    `known` adds a comparison with known redshifts. It is one value for each row, NaN where there
    is none, or the file of a table with a column Z. Needs the extra `plot`.
    """
    columns = getattr(table, "colnames", ())
    if not {"Z", "ZWARN", "SPECTYPE"} <= set(columns):
        raise UsageError("plot_run takes a table of results, with columns Z, ZWARN and SPECTYPE")
    truth, label = (None, "") if known is None else _known_redshifts(table, known)
    z, spectype, zwarn = numbers(table["Z"]), texts(table["SPECTYPE"]), np.asarray(table["ZWARN"])
    secure = zwarn == 0
    classes = {name: (spectype == name) & np.isfinite(z) for name in canvas.CLASS_COLOURS}
    classes = {name: rows for name, rows in classes.items() if rows.any()}

    figure = canvas.new_figure(11, 7.4 if truth is None else 10.6)
    figure.suptitle(totals(z, zwarn), weight="bold")
    rows = figure.subfigures(2 if truth is None else 3, squeeze=False)[:, 0]
    left, right = rows[0].subplots(1, 2, width_ratios=[2, 1])
    _draw_histogram(left, z, classes, secure)
    _draw_flags(right, zwarn)
    sets = texts(table["TEMPLATE_SET"]) if "TEMPLATE_SET" in columns else spectype
    names, counts = np.unique(sets[np.isfinite(z)], return_counts=True)
    commonest = names[np.argsort(-counts)][:3]
    panels = rows[1].subplots(1, max(len(commonest), 1), squeeze=False)[0]
    if "COEFF" not in columns or np.shape(table["COEFF"])[1:] < (2,) or not len(commonest):
        for axes in panels:
            canvas.note(axes, "no pair of coefficients to show")
    else:
        for axes, name in zip(panels, commonest, strict=True):
            _draw_coefficients(axes, table[sets == name], name)
    if truth is not None:
        window = numbers(table["ZWINDOW"]) if "ZWINDOW" in columns else np.nan
        usual = np.where(spectype == "QSO", _QSO_WINDOW_KMS, _WINDOW_KMS)
        _draw_comparison(rows[2].subplots(1, 2), z, truth, np.fmax(window, usual), classes, secure)
        rows[2].supxlabel(label, fontsize=10)
    return figure


def _known_redshifts(table: Table, known: Any) -> tuple[Floats, str]:
    """A redshift or NaN for each row, and the label of their axis."""
    if isinstance(known, str | os.PathLike):
        return _matched(table, read_redshifts(known))
    try:
        values = numbers(known)
    except (TypeError, ValueError):
        values = np.empty(())
    if values.shape != (len(table),):
        raise UsageError(f"known must be a file, or a redshift for each of the {len(table)} rows")
    return values, "Known redshift"


def _matched(table: Table, catalogue: RedshiftTable) -> tuple[Floats, str]:
    columns = table["TARGETID"], texts(table["NAME"]), texts(table["FILE"]), table["INDEX"]
    found = [
        catalogue.lookup(Spectrum((), targetid=int(number), name=name, file=file, index=index))
        for number, name, file, index in zip(*columns, strict=True)
        if not catalogue.by_order
    ]
    if any(found):
        return np.array([pair[0] if pair else np.nan for pair in found]), "Known redshift"
    if len(catalogue) != len(table):
        raise UsageError(
            f"{catalogue.path}: no row matches a result by TARGETID, NAME or FILE, and its"
            f" {len(catalogue):,} rows cannot be paired in order with {len(table):,} results"
        )
    return catalogue.z, "Known redshift (rows paired in order)"


def _draw_histogram(axes: Axes, z: Floats, classes: dict[str, Mask], secure: Mask) -> None:
    if not classes:
        canvas.note(axes, "no redshifts")
        return
    groups = {kind(name): z[rows & secure] for name, rows in classes.items()}
    groups["flagged"] = z[~secure & np.isfinite(z)]
    colours = [*(canvas.CLASS_COLOURS[name] for name in classes), "0.75"]
    labels = [f"{name} ({len(values):,})" for name, values in groups.items()]
    bins = int(np.clip(3 * np.sqrt(len(z)), 20, 120))
    counts = axes.hist(list(groups.values()), bins, stacked=True, color=colours, label=labels)[0]
    totals = np.asarray(counts)[-1]
    if totals.max() > 30 * np.median(totals[totals > 0]):
        axes.set_yscale("log")
    else:
        axes.locator_params(axis="y", integer=True)
    axes.legend(fontsize=9, frameon=False)
    canvas.tidy(axes, xlabel="Redshift", ylabel="Spectra")


def _draw_flags(axes: Axes, zwarn: NDArray[np.int64]) -> None:
    counts = flag_counts(zwarn)
    if not counts:
        canvas.note(axes, "no flags")
        return
    bars = axes.barh(list(counts), list(counts.values()), 0.6, color=COLOURS["grey"])
    axes.bar_label(bars, [f"{count:,}" for count in counts.values()], padding=3, fontsize=9)
    axes.margins(x=0.2)
    axes.locator_params(axis="x", integer=True, nbins=4)
    canvas.tidy(axes, xlabel="Spectra with the flag", ylim=(max(len(counts), 5) - 0.5, -0.5))


def _scatter(
    axes: Axes, x: Floats, y: Floats, rows: Mask, secure: Mask, colour: str, label: str = ""
) -> None:
    """Secure results are dots and flagged ones are crosses. A huge run is thinned evenly."""
    rows = rows & (np.arange(len(x)) % (1 + len(x) // _MOST_POINTS) == 0)
    size = float(np.clip(110 / np.sqrt(len(x)), 1.5, 6))
    style: dict[str, Any] = {"color": colour, "rasterized": len(x) > 2000}
    axes.plot(
        x[rows & secure], y[rows & secure], "o", ms=size, mew=0, alpha=0.6, label=label, **style
    )
    axes.plot(x[rows & ~secure], y[rows & ~secure], "x", ms=size + 1, mew=0.8, **style)


def _draw_coefficients(axes: Axes, table: Table, name: str) -> None:
    """Divided by their norm, as each spectrum's flux has a scale of its own."""
    b = np.nan_to_num(numbers(table["COEFF"]))
    with np.errstate(invalid="ignore"):
        b = b / np.hypot.reduce(b, axis=1, keepdims=True)
    subtypes = texts(table["SUBTYPE"]) if "SUBTYPE" in table.colnames else np.full(len(b), "")
    names, counts = np.unique(subtypes, return_counts=True)
    commonest = [each for each in names[np.argsort(-counts)] if each][:5]
    secure = np.asarray(table["ZWARN"]) == 0
    for k, subtype in enumerate([*commonest, ""]):
        rows = subtypes == subtype if subtype else ~np.isin(subtypes, commonest)
        colour = f"C{k}" if subtype else COLOURS["grey"]
        _scatter(axes, b[:, 0], b[:, 1], rows, secure, colour, subtype)
    if commonest:
        axes.legend(fontsize=7, framealpha=0.6, handletextpad=0)
    axes.set_title(f"Set {name} (crosses are flagged)", fontsize=10, parse_math=False)
    canvas.tidy(axes, xlabel="$b_1\\,/\\,|b|$", ylabel="$b_2\\,/\\,|b|$")


def _draw_comparison(
    panels: Any, z: Floats, truth: Floats, window: Floats, classes: dict[str, Mask], secure: Mask
) -> None:
    both = np.isfinite(z) & np.isfinite(truth) & (truth > -1)
    if not both.any():
        for axes in panels:
            canvas.note(axes, "no spectrum has both redshifts")
        return
    left, right = panels
    with np.errstate(all="ignore"):
        velocity = C_KMS * (z - truth) / (1 + truth)
    agrees = both & (np.abs(velocity) < window)
    for name, rows in classes.items():
        colour = canvas.CLASS_COLOURS[name]
        _scatter(left, truth, z, rows, secure, colour, kind(name))
        _scatter(right, truth, velocity, rows & agrees, secure, colour)
    start = truth[both].min()
    left.axline((start, start), slope=1, color="0.8", lw=0.8, zorder=0)
    left.legend(fontsize=8, framealpha=0.6, handletextpad=0)
    limits = " to ".join(dict.fromkeys(f"{end(window[both]):.0f}" for end in (np.min, np.max)))
    title = f"{agrees.sum():,} of {both.sum():,} agree within their windows, of {limits} km/s;\n"
    title += f"no flag on {(both & secure & ~agrees).sum():,} of the others"
    left.set_title(title, fontsize=10)
    canvas.tidy(left, ylabel="Measured redshift")
    right.axhline(0, color="0.8", lw=0.8, zorder=0)
    if agrees.any():
        low, median, high = np.percentile(velocity[agrees], [16, 50, 84])
        title = f"Those that agree: median {median:+.0f} km/s, scatter {(high - low) / 2:.0f} km/s"
        right.set_title(title, fontsize=10)
    canvas.tidy(right, ylabel="Measured − known (km/s)")
