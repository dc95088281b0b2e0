"""Time pcaz against its baselines and targets; print a table and draw a plot.

    python bench/speed.py                 # everything: a few minutes, on a quiet machine
    python bench/speed.py kernels         # needs neither PCAZ_DATA nor redrock

The exit status is 1 if contenders disagree on an answer.
"""

from __future__ import annotations

import argparse
import platform
import re
import statistics
import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from importlib import metadata
from pathlib import Path

import pyfftw
from threadpoolctl import threadpool_limits

import pcaz
import speed_fits
from pcaz import _core
from speed_kernels import kernel_rows
from speed_plot import draw
from speed_scaling import growths
from speed_timing import Row

PARTS: dict[str, Callable[[Path], Iterator[Row]]] = {
    "kernels": lambda _: kernel_rows(),
    "redrock": speed_fits.redrock_rows,
    "threads": speed_fits.thread_rows,
    "folder": speed_fits.folder_rows,
    "shell": speed_fits.shell_rows,
}


def cpu() -> str:
    info = Path("/proc/cpuinfo")
    found = re.search(r"model name\s*: (.*)", info.read_text() if info.exists() else "")
    return f"{found[1] if found else platform.machine()} ({_core.simd_variant()})"


def versions() -> str:
    found = {"pcaz": pcaz.__version__, "Python": platform.python_version()}
    for name in ("NumPy", "astropy", "pyFFTW", "redrock"):
        with suppress(metadata.PackageNotFoundError):
            found[name] = metadata.version(name)
    listed = ", ".join(f"{name} {version}" for name, version in found.items())
    return f"{listed}; the floor is pyFFTW's FFTW {pyfftw.fftw_version}"


def duration(times: list[float]) -> str:
    seconds = statistics.median(times)
    scale, unit = (1e6, "µs") if seconds < 1e-3 else (1e3, "ms") if seconds < 1 else (1, "s")
    return f"{figure(seconds * scale)} {unit}"


def figure(value: float) -> str:
    return f"{value:.3g}" if value < 100 else f"{value:.0f}"


def show(row: Row) -> Row:
    cells = [
        row.name,
        f"{duration(row.top)} / {duration(row.bottom)}",
        "{} ({} to {})".format(*map(figure, (row.ratio, *row.spread))),
        f"{'≥' if row.at_least else '≤'} {row.target:g}",
        "ANSWERS DIFFER" if not row.agreed else "met" if row.met else "missed",
    ]
    print("|", " | ".join(cells), "|", flush=True)
    return row


def main() -> int:
    everything = [*PARTS, "scaling"]
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(everything))
    parser.add_argument("--plot", type=Path, default=Path("speed.png"), help="default: speed.png")
    args = parser.parse_args()
    parts = args.parts or everything
    if unknown := set(parts) - set(everything):
        parser.error(f"no part is named {unknown.pop()}: choose from {', '.join(everything)}")

    print(f"{cpu()}; {versions()}\n")
    print(
        "| what | median times, per spectrum | ratio (quartiles) | target | |\n" + "|---" * 5 + "|"
    )
    with tempfile.TemporaryDirectory() as name, threadpool_limits(1):
        rows = [show(row) for part in PARTS if part in parts for row in PARTS[part](Path(name))]
        grown = list(growths(Path(name))) if "scaling" in parts else []
    grown_rows = [show(each.row()) for each in grown]
    draw(rows, grown, f"pcaz {pcaz.__version__} on {cpu()}", args.plot)
    return int(not all(row.agreed for row in rows + grown_rows))


if __name__ == "__main__":
    raise SystemExit(main())
