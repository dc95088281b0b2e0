"""The speed benchmarks as one picture."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from speed_scaling import AXES, FACTORS, Growth
from speed_tables import Row
from speed_timing import paired_ratio


def draw(kernels: list[Row], growths: list[Growth], path: Path) -> None:
    figure = Figure(figsize=(9, 5.6), layout="constrained")
    top, bottom = figure.subfigures(2, squeeze=False)[:, 0]
    _ratios(top.subplots(), kernels)
    _growths(bottom.subplots(1, len(AXES), sharey=True), growths)
    figure.savefig(path, dpi=100)


def _ratios(axes: Any, rows: list[Row]) -> None:
    ratios = [row.ratio for row in rows if row.ratio]
    errors = [[r.median - r.low for r in ratios], [r.high - r.median for r in ratios]]
    names = [row.cells[0].replace("`", "") for row in rows]
    axes.barh(names, [r.median for r in ratios], xerr=errors, height=0.6)
    axes.axvline(1, color="0.3", linestyle="--")
    axes.invert_yaxis()
    axes.set_xlabel("the library's time over the kernel's: median and quartiles")


def _growths(panels: Any, growths: list[Growth]) -> None:
    for axes, axis in zip(panels, AXES, strict=True):
        axes.loglog(FACTORS, FACTORS, "--", color="0.3", label="in proportion")
        for each in growths:
            if each.axis == axis:
                ratios = [paired_ratio(t, each.times[1]).median for t in each.times.values()]
                axes.plot(list(each.times), ratios, "o-", label=each.what.replace("`", ""))
        for scale, ticks in ((axes.xaxis, FACTORS), (axes.yaxis, (*FACTORS, 20))):
            scale.set_ticks(ticks, [f"{factor}×" for factor in ticks])
            scale.set_ticks([], minor=True)
        axes.set_xlabel(axis)
    panels[0].set_ylabel("time")
    panels[0].legend(frameon=False)
