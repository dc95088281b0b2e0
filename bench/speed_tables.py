"""The benchmarks' Markdown tables, and putting them into the manual."""

from __future__ import annotations

import statistics
from pathlib import Path
from typing import NamedTuple

from speed_timing import Quartiles, paired_ratio

DOCS = Path(__file__).parents[1] / "docs"


class Row(NamedTuple):
    heading: str  # of its table, with " | " between the columns
    cells: list[str]
    ratio: Quartiles | None = None


def figure(value: float) -> str:
    """To three digits."""
    rounded = float(f"{value:.3g}")
    return f"{rounded:,.0f}" if abs(rounded) >= 100 else f"{rounded:#.3g}"


def duration(samples: list[float]) -> str:
    seconds = statistics.median(samples)
    scale, unit = (1e6, "µs") if seconds < 1e-3 else (1e3, "ms") if seconds < 1 else (1, "s")
    return f"{figure(seconds * scale)} {unit}"


def spread(value: Quartiles) -> str:
    return f"{figure(value.median)} ({figure(value.low)} to {figure(value.high)})"


def ratio_row(heading: str, name: str, top: list[float], bottom: list[float]) -> Row:
    ratio = paired_ratio(top, bottom)
    return Row(heading, [name, duration(top), duration(bottom), spread(ratio)], ratio)


def _line(cells: list[str]) -> str:
    return f"| {' | '.join(cells)} |"


def print_tables(rows: list[Row]) -> None:
    for heading in dict.fromkeys(row.heading for row in rows):
        own = [row.cells for row in rows if row.heading == heading]
        print(_line([heading]), "|---" * len(own[0]) + "|", *map(_line, own), "", sep="\n")


def update_page(page: Path, rows: list[Row]) -> None:
    """Replace each row of the page that has the heading and the first cell of one of these."""
    new = {(_line([row.heading]), row.cells[0]): _line(row.cells) for row in rows}
    lines, heading = page.read_text("utf-8").split("\n"), ""
    for i, line in enumerate(lines):
        if line.startswith("|---"):
            heading = lines[i - 1]
        elif line.startswith("| "):
            lines[i] = new.get((heading, line[2:].partition(" | ")[0]), line)
    page.write_text("\n".join(lines), "utf-8")
