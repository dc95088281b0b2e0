"""The speed benchmarks as one picture."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from speed_scaling import AXES, FACTORS, Growth, n_log_n
from speed_timing import Row


def draw(rows: list[Row], growths: list[Growth], title: str, path: Path) -> None:
    heights = [0.9 + 0.26 * len(rows)] * bool(rows) + [3.2] * bool(growths)
    figure = Figure(figsize=(10, sum(heights) + 0.3), layout="constrained")
    figure.suptitle(title, fontsize=10)
    panels = figure.subfigures(len(heights), height_ratios=heights, squeeze=False)[:, 0]
    if rows:
        _ratios(panels[0].subplots(), rows)
    if growths:
        _growths(panels[-1].subplots(1, len(AXES), sharey=True), growths)
    figure.savefig(path, dpi=110)


def _ratios(axes: Any, rows: list[Row]) -> None:
    for y, row in enumerate(rows):
        colour = "C0" if row.met else "C3"
        axes.plot(row.spread, [y, y], color=colour, linewidth=2)
        axes.plot(row.ratio, y, "o", color=colour, markersize=5)
        axes.plot(row.target, y, ">" if row.at_least else "<", color="0.4", fillstyle="none")
    axes.set_yticks(range(len(rows)), [row.name.replace("`", "") for row in rows], fontsize=9)
    axes.set(xscale="log", ylim=(len(rows) - 0.5, -0.5))
    axes.set_xlabel("ratio of times: met in blue, missed in red; ▷ at least, ◁ at most")
    axes.grid(alpha=0.25)


def _growths(panels: Any, growths: list[Growth]) -> None:
    for axes, axis in zip(panels, AXES, strict=True):
        axes.loglog(FACTORS, list(map(n_log_n, FACTORS)), "--", color="0.4", label="N log N")
        for each in growths:
            if each.axis == axis:
                medians = np.median(list(each.times.values()), axis=1)
                label = each.what.replace("`", "")
                axes.plot(list(each.times), medians / medians[0], "o-", label=label)
        axes.set_xticks(FACTORS, [f"{factor}×" for factor in FACTORS])
        axes.set_xticks([], minor=True)
        axes.set_xlabel(axis)
    panels[0].set_ylabel("time, relative to 1×")
    panels[0].legend(frameon=False)
