"""Large runs: their peak memory, their rates, and what a second Dask worker gains.

    python bench/scale.py [memory] [templates] [dask] [rates] [--spectra 100000]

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
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np
from astropy.io import fits

import pcaz
from data_folder import data_path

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
    (files := folder / f"files{count}x{each}").mkdir(exist_ok=True)
    for number in range(count // each):
        with suppress(FileExistsError):
            os.link(sources[number % len(sources)], files / f"{number:06}.fits")
    return files


def _copied(source: Path, folder: Path) -> Path:
    return Path(shutil.copyfile(source, folder / source.name))


def compare_peaks(label: str, spectra: int, run: Callable[[int], Usage]) -> None:
    small, large = run(spectra // 10), run(spectra)
    print(
        f"| {label} | {small.largest_mb:.0f} | {large.largest_mb:.0f} "
        f"| {large.largest_mb / small.largest_mb:.2f} "
        f"| {small.total_mb:.0f} and {large.total_mb:.0f} |",
        flush=True,
    )


def print_memory_heading(spectra: int) -> None:
    print(
        f"\n| peak memory, MB | {spectra // 10:,} spectra | {spectra:,} | ratio | all processes |"
    )
    print("|---|---|---|---|---|")


def memory(folder: Path, spectra: int) -> None:
    def fit(inputs: Path, count: int) -> Usage:
        usage = measure("fit", inputs, "-o", folder / "z.fits", "--overwrite")
        if fits.getval(folder / "z.fits", "NAXIS2", 1) != count:
            raise SystemExit(f"{inputs} did not give {count} rows")
        return usage

    compare_peaks("`fit`, one stack", spectra, lambda n: fit(make_stack(folder, n), n))
    compare_peaks("`fit`, files of 5 spectra", spectra, lambda n: fit(make_files(folder, n, 5), n))


def templates(folder: Path, spectra: int) -> None:
    output = ["-o", folder / "templates.fits", "--overwrite"]
    compare_peaks(
        "`templates build`",
        spectra,
        lambda count: measure("templates", "build", make_stack(folder, count), *output),
    )


def dask(folder: Path, spectra: int) -> None:
    from distributed import LocalCluster

    def cluster(workers: int) -> LocalCluster:
        loopback = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": "127.0.0.1:0"}
        return LocalCluster(n_workers=workers, threads_per_worker=1, **loopback)

    def seconds(on: LocalCluster, count: int) -> float:
        output = ["-o", folder / f"z{len(on.workers)}.fits", "--overwrite"]
        stack = make_stack(folder, count)
        return measure("fit", stack, "--scheduler", on.scheduler_address, *output).seconds

    count = spectra // 5
    with cluster(1) as one, cluster(2) as two:
        for each in (one, two):
            seconds(each, count // 10)  # the workers import pcaz, and plan their transforms
        pairs = [(seconds(one, count), seconds(two, count)) for _ in range(_REPEATS)]
    first, second = (pcaz.read_results(folder / f"z{n}.fits")["Z"] for n in (1, 2))
    np.testing.assert_allclose(first, second, rtol=0, atol=1e-7)
    slow, fast = (statistics.median(each) for each in zip(*pairs, strict=True))
    ratios = [a / b for a, b in pairs]
    print(
        f"\nDask, {count:,} spectra, start-up included: one worker fits {count / slow:.0f} a second"
        f" and two {count / fast:.0f}, {slow / fast:.2f} times as many"
        f" ({min(ratios):.2f} to {max(ratios):.2f})"
    )


def rates(folder: Path, spectra: int) -> None:
    """From the difference between two sizes of run, which leaves out the start-up."""
    small, large = spectra // 200, spectra // 20
    print("\n| on one core, per spectrum | ms | read, kB | written, bytes |\n|---|---|---|---|")
    output = folder / "z.fits"

    def row(label: str, inputs: Callable[[int], Path]) -> None:
        def seconds(count: int) -> float:
            flags = ["--threads", 1, "-o", output, "--overwrite"]
            return measure("fit", inputs(count), *flags).cpu_seconds

        extra = statistics.median(-seconds(small) + seconds(large) for _ in range(_REPEATS))
        path = inputs(large)
        size = sum(each.stat().st_size for each in (path.iterdir() if path.is_dir() else [path]))
        print(
            f"| {label} | {1e3 * extra / (large - small):.2f} | {size / large / 1e3:.0f} "
            f"| {output.stat().st_size / large:.0f} |",
            flush=True,
        )

    row("`fit`, from a stack", lambda count: make_stack(folder, count))
    row("`fit`, from SDSS `spec` files", lambda count: make_files(folder, count, 1))
    table, merged = pcaz.read_results(output), []
    for count in (large, spectra):
        pcaz.write_results(table[np.arange(count) % large], output, overwrite=True)
        merged.append(measure("merge", output, "-o", folder / "all.fits", "--overwrite"))
    extra = merged[1].cpu_seconds - merged[0].cpu_seconds
    print(f"| `merge` | {1e3 * extra / (spectra - large):.3f} | | |")


def main() -> None:
    parts = {part.__name__: part for part in (memory, templates, dask, rates)}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("parts", nargs="*", metavar="PART", help="default: all of them")
    parser.add_argument("--spectra", type=int, default=100_000, help="in the largest run")
    args = parser.parse_args()
    if unknown := set(args.parts) - set(parts):
        parser.error(f"{min(unknown)} is not one of {', '.join(parts)}")
    wanted = [name for name in parts if name in (args.parts or parts)]
    if {"memory", "templates"} & set(wanted):
        print_memory_heading(args.spectra)
    with tempfile.TemporaryDirectory() as folder:
        for name in wanted:
            parts[name](Path(folder), args.spectra)


if __name__ == "__main__":
    main()
