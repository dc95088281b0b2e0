"""Large runs: their peak memory, their rates, and what a second Dask worker gains.

    python bench/scale.py [stack] [files] [templates] [dask] [rates] [--update-docs]

The inputs are the SDSS spectra of PCAZ_DATA, repeated. They take 38 kB each in the temporary
folder. Memory is read from /proc, so this needs Linux.
"""

from __future__ import annotations

import argparse
import itertools
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np
from astropy.io import fits

import pcaz
from data_folder import data_path
from speed_tables import DOCS, Row, figure, print_tables, ratio_row, update_page

_SAMPLE_SECONDS = 0.05
_REPEATS = 3


class Usage(NamedTuple):
    """`largest_mb` is the peak of the largest process; `total_mb` counts shared pages once."""

    seconds: float
    cpu_seconds: float
    largest_mb: float
    total_mb: float


def measure(*arguments: object) -> Usage:
    start, largest, total = time.perf_counter(), 0.0, 0.0
    command = [sys.executable, "-m", "pcaz", *map(str, arguments)]
    before = os.times()
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE) as process:
        for sample in itertools.count():
            # Sampled, since a child's own ru_maxrss starts from that of this larger process.
            with suppress(OSError, ValueError):
                children = Path(f"/proc/{process.pid}/task/{process.pid}/children").read_text()
                family = [process.pid, *map(int, children.split())]
                largest = max(largest, *(_megabytes(pid, "status", "VmHWM") for pid in family))
                if sample % 20 == 0:  # this one is slow to read
                    total = max(total, sum(_megabytes(p, "smaps_rollup", "Pss") for p in family))
            with suppress(subprocess.TimeoutExpired):
                errors = process.communicate(timeout=_SAMPLE_SECONDS)[1]
                break
    if process.returncode:
        raise SystemExit(errors.decode())
    cpu_seconds = sum(os.times()[2:4]) - sum(before[2:4])
    return Usage(time.perf_counter() - start, cpu_seconds, largest, total)


def _megabytes(pid: int, file: str, field: str) -> float:
    after = Path(f"/proc/{pid}/{file}").read_text().partition(f"\n{field}:")[2]
    return int(after.partition("kB")[0]) * 1024 / 1e6


def make_stack(folder: Path, count: int) -> Path:
    """The training galaxies, over and over, written a block at a time."""
    path = folder / f"stack{count}.fits"
    if path.exists():
        return path
    with fits.open(data_path("sdss", "train.fits.gz")) as source:
        galaxies = np.flatnonzero(source["META"].data["CLASS"] == "GALAXY")
        rows = np.resize(galaxies, count)
        meta = fits.BinTableHDU(source["META"].data[rows], name="META")
        fits.HDUList([fits.PrimaryHDU(), source["WAVELENGTH"], meta]).writeto(path)
        for name in ("FLUX", "IVAR"):
            header = source[name].header.copy()
            header["NAXIS2"] = count
            with fits.StreamingHDU(str(path), header) as stream:
                for block in np.array_split(rows, count // 1000 + 1):
                    stream.write(source[name].data[block])
    return path


def make_files(folder: Path, count: int, each: int) -> Path:
    """Hard links: to a stack of `each` spectra or, for one each, to real SDSS files."""
    sources = sorted(data_path("files", "sdss_spec").iterdir())
    sources = [make_stack(folder, each)] if each > 1 else [_copied(s, folder) for s in sources]
    (links := folder / f"files{count}x{each}").mkdir(exist_ok=True)
    for number in range(count // each):
        with suppress(FileExistsError):
            os.link(sources[number % len(sources)], links / f"{number:06}.fits")
    return links


def _copied(source: Path, folder: Path) -> Path:
    return Path(shutil.copyfile(source, folder / source.name))


def _peaks(label: str, spectra: int, run: Callable[[int], Usage]) -> Row:
    heading = f"peak memory, MB | {spectra // 10:,} spectra | {spectra:,} | all processes"
    small, large = run(spectra // 10), run(spectra)
    totals = f"{small.total_mb:.0f} and {large.total_mb:.0f}"
    return Row(heading, [label, f"{small.largest_mb:.0f}", f"{large.largest_mb:.0f}", totals])


def _fit(inputs: Path, count: int) -> Usage:
    output = inputs.with_name("z.fits")
    usage = measure("fit", inputs, "-o", output, "--overwrite")
    if fits.getval(output, "NAXIS2", 1) != count:
        raise SystemExit(f"{inputs} did not give {count} rows")
    return usage


def stack(folder: Path, spectra: int) -> Iterator[Row]:
    yield _peaks("`fit`, one stack", spectra, lambda n: _fit(make_stack(folder, n), n))


def files(folder: Path, spectra: int) -> Iterator[Row]:
    yield _peaks("`fit`, files of 5 spectra", spectra, lambda n: _fit(make_files(folder, n, 5), n))


def templates(folder: Path, spectra: int) -> Iterator[Row]:
    output = ["-o", folder / "templates.fits", "--overwrite"]
    yield _peaks(
        "`templates build`",
        spectra,
        lambda count: measure("templates", "build", make_stack(folder, count), *output),
    )


def dask(folder: Path, spectra: int) -> Iterator[Row]:
    from distributed import LocalCluster

    def cluster(workers: int) -> LocalCluster:
        loopback = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": "127.0.0.1:0"}
        return LocalCluster(n_workers=workers, threads_per_worker=1, **loopback)

    def seconds(on: LocalCluster, count: int) -> float:
        output = ["-o", folder / f"z{len(on.workers)}.fits", "--overwrite"]
        source = make_stack(folder, count)
        return measure("fit", source, "--scheduler", on.scheduler_address, *output).seconds

    count = spectra // 5
    with cluster(1) as one, cluster(2) as two:
        for each in (one, two):
            seconds(each, count // 10)  # the workers import pcaz, and plan their transforms
        pairs = [(seconds(one, count), seconds(two, count)) for _ in range(_REPEATS)]
    first, second = (pcaz.read_results(folder / f"z{n}.fits")["Z"] for n in (1, 2))
    np.testing.assert_allclose(first, second, rtol=0, atol=1e-7)
    slow, fast = map(list, zip(*pairs, strict=True))
    heading = "Dask, with start-up | one worker takes | two take | ratio (quartiles)"
    yield ratio_row(heading, f"a stack of {count:,} spectra", slow, fast)


class Cost(NamedTuple):
    """Of one spectrum."""

    seconds: float
    read_bytes: float
    written_bytes: float
    opens: int


def rates(folder: Path, spectra: int) -> Iterator[Row]:
    """From the difference between two sizes of run, which leaves out the start-up."""
    small, large = spectra // 200, spectra // 20
    output = folder / "z.fits"

    def cost(inputs: Callable[[int], Path]) -> Cost:
        def seconds(count: int) -> float:
            flags = ["--threads", 1, "-o", output, "--overwrite"]
            return measure("fit", inputs(count), *flags).cpu_seconds

        extra = statistics.median(-seconds(small) + seconds(large) for _ in range(_REPEATS))
        path = inputs(large)
        size = sum(each.stat().st_size for each in (path.iterdir() if path.is_dir() else [path]))
        written = output.stat().st_size / large
        return Cost(extra / (large - small), size / large, written, int(path.is_dir()))

    costs = [cost(lambda n: make_stack(folder, n)), cost(lambda n: make_files(folder, n, 1))]
    table, merged = pcaz.read_results(output), []
    for count in (large, spectra):
        pcaz.write_results(table[np.arange(count) % large], output, overwrite=True)
        merged.append(measure("merge", output, "-o", folder / "all.fits", "--overwrite"))
    merging = (merged[1].cpu_seconds - merged[0].cpu_seconds) / (spectra - large)
    heading = "100 million spectra | from stacks | from one SDSS file each"
    stacked, filed = (_plan(each, merging) for each in costs)
    return (Row(heading, [name, stacked[name], filed[name]]) for name in stacked)


def _plan(cost: Cost, merging_seconds: float) -> dict[str, str]:
    spectra, cores = 1e8, 800
    busy = spectra * cost.seconds / cores
    starved = max(busy, spectra * cost.read_bytes / 2e9, spectra * cost.opens / 1e4)
    feed = f"{figure(spectra * cost.read_bytes / busy / 1e9)} GB/s"
    feed += f", and {figure(spectra / busy)} opens a second" if cost.opens else ""
    dollars = 0.05 * cores * starved / 3600
    return {
        "fitting and reading": f"{figure(busy * cores / 3600)} core-hours",
        "inputs": f"{figure(spectra * cost.read_bytes / 1e12)} TB",
        "results": f"{figure(spectra * cost.written_bytes / 1e9)} GB",
        "time on 800 cores": f"{figure(busy / 60)} minutes",
        "file system needed to keep them busy": feed,
        "time if it gives 2 GB/s and 10,000 opens a second": f"{figure(starved / 60)} minutes",
        "cost of 800 cores for that long, at $0.05 a core-hour": f"${dollars:.0f}",
        "`pcaz merge`, on one core": f"{figure(spectra * merging_seconds / 60)} minutes",
    }


def main() -> None:
    parts = {part.__name__: part for part in (stack, files, templates, dask, rates)}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("parts", nargs="*", metavar="PART", help="default: all of them")
    parser.add_argument("--spectra", type=int, default=100_000, help="in the largest run")
    parser.add_argument("--update-docs", action="store_true", help="rewrite docs/clusters.md")
    args = parser.parse_args()
    if unknown := set(args.parts) - set(parts):
        parser.error(f"{min(unknown)} is not one of {', '.join(parts)}")
    rows: list[Row] = []
    try:
        with tempfile.TemporaryDirectory() as folder:
            for name in args.parts or parts:
                rows += parts[name](Path(folder), args.spectra)
    finally:
        print_tables(rows)
    if args.update_docs:
        update_page(DOCS / "clusters.md", rows)


if __name__ == "__main__":
    main()
