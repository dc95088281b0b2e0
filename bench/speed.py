"""Time pcaz, beside other programs and as the job grows; print tables and draw a picture.

    python bench/speed.py                     # everything: minutes, on a quiet machine
    python bench/speed.py kernels             # needs neither PCAZ_DATA nor redrock
    python bench/speed.py --beside OTHER_ENV  # also against another install of pcaz
    python bench/speed.py --update-docs       # rewrite the figures of docs/performance.md

It stops with a message if a contender's answers are wrong.
"""

from __future__ import annotations

import argparse
import platform
import re
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from importlib import metadata
from pathlib import Path

from threadpoolctl import threadpool_limits

import speed_fits
from pcaz import _core
from speed_kernels import LIBRARIES, kernel_rows
from speed_plot import draw
from speed_scaling import Growth, growths
from speed_tables import DOCS, Row, print_tables, update_page

MACHINE = "measured with | which"


def machine_rows() -> Iterator[Row]:
    info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", info.read_text() if info.exists() else "")
    versions = [f"Python {platform.python_version()}"]
    for name in ("pcaz", "NumPy", "SciPy", "torch", "pyFFTW", "astropy", "redrock"):
        with suppress(metadata.PackageNotFoundError):
            versions.append(f"{name} {metadata.version(name)}")
    cpu = f"{model[1] if model else platform.machine()} ({_core.simd_variant()})"
    yield Row(MACHINE, ["CPU", cpu])
    yield Row(MACHINE, ["software", ", ".join(versions)])


def python_of(install: str) -> str:
    python = Path(install, "bin", "python") if Path(install).is_dir() else Path(install)
    if not python.is_file():
        raise argparse.ArgumentTypeError(f"there is no {python}")
    return str(python)


def main() -> None:
    grown: list[Growth] = []

    def growth_rows(setting: speed_fits.Setting) -> Iterable[Row]:
        grown.extend(growths(setting.folder))
        return [row for each in grown for row in each.rows()]

    parts: dict[str, Callable[[speed_fits.Setting], Iterable[Row]]] = {
        "redrock": speed_fits.redrock_rows,
        "samples": speed_fits.sample_rows,
        "shell": speed_fits.shell_rows,
        "cores": speed_fits.core_rows,
        "calls": speed_fits.call_rows,
        "kernels": lambda _: kernel_rows(),
        "growth": growth_rows,
    }
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("parts", nargs="*", metavar="PART", help=f"{', '.join(parts)} (default: all)")
    add("--beside", type=python_of, metavar="ENV", help="a virtual environment, or its python")
    add("--plot", type=Path, default=Path("speed.png"), help="drawn from kernels and growth")
    add("--update-docs", action="store_true", help="put the tables and the picture in the manual")
    args = parser.parse_args()
    if unknown := set(args.parts) - set(parts):
        parser.error(f"no part is named {min(unknown)}: choose from {', '.join(parts)}")
    wanted = [name for name in parts if name in (args.parts or parts)]

    pythons = {"this": sys.executable} | ({"other": args.beside} if args.beside else {})
    rows = list(machine_rows())
    try:
        with tempfile.TemporaryDirectory() as folder, threadpool_limits(1):
            for name in wanted:
                start = time.perf_counter()
                rows += parts[name](speed_fits.Setting(Path(folder), pythons))
                print(f"{name} took {time.perf_counter() - start:.0f} s", file=sys.stderr)
    finally:
        print_tables(rows)
    if args.update_docs:
        update_page(DOCS / "performance.md", rows)
    if {"kernels", "growth"} <= set(wanted):
        path = DOCS / "images" / "speed.png" if args.update_docs else args.plot
        draw([row for row in rows if row.heading == LIBRARIES], grown, path)


if __name__ == "__main__":
    main()
