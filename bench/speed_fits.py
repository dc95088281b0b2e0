"""The whole default fit: against redrock, on two threads, on many files and from the shell."""

from __future__ import annotations

import io
import os
import shutil
import subprocess
import sys
from collections.abc import Iterator
from contextlib import redirect_stderr, redirect_stdout
from functools import cache
from pathlib import Path

import numpy as np
from astropy.io import fits
from astropy.table import Table, vstack

import pcaz
import trials
from data_folder import data_path
from pcaz._cli import main as command
from redrock_runner import run_redrock
from speed_timing import Row, Timer, interleaved, on_cores, timer

STACK_SPECTRA = 2000
REDROCK_SPECTRA = 8  # in each round
FOLDER_FILES = 2000
# Of the redshifts that both trust. redrock's is wrong for about one such faint galaxy in 50.
LEAST_AGREEMENT = 0.85


@cache
def faint_stack(folder: Path, spectra: int = STACK_SPECTRA) -> Path:
    path = folder / f"faint2-{spectra}.fits"
    trials.make("faint2", path, n=spectra)
    return path


def near(z: trials.Array, other: trials.Array) -> trials.Array:
    return np.asarray(np.abs(z - other) / (1 + other) * trials.C_KMS < 450)


def _same(one: Table, other: Table) -> bool:
    is_close = np.allclose(one["Z"], other["Z"], rtol=0, atol=1e-7, equal_nan=True)
    return is_close and all(
        np.array_equal(one[name], other[name]) for name in ("ZWARN", "SPECTYPE")
    )


def _arguments(source: Path, output: Path, threads: int) -> list[str]:
    return ["fit", str(source), "-o", str(output), "--overwrite", "--threads", str(threads)]


def _python(*arguments: str) -> None:
    subprocess.run([sys.executable, *arguments], check=True, capture_output=True)


def _stack_to_file(folder: Path, output: Path, threads: int) -> Timer:
    """`pcaz fit`, less its start-up: the time that the same command takes for one spectrum."""

    def fit(stack: Path) -> Timer:
        def work() -> None:
            with redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()) as errors:
                if command(_arguments(stack, output, threads)):
                    raise SystemExit(errors.getvalue())

        return timer(work, STACK_SPECTRA - 1, threads)

    one, whole = fit(faint_stack(folder, 1)), fit(faint_stack(folder))
    whole()  # measures FFTW's plans, if none are cached
    return lambda: -one() + whole()


def redrock_rows(folder: Path) -> Iterator[Row]:
    rounds, output = 3, folder / "z.fits"
    spectra = pcaz.read(faint_stack(folder))
    run_redrock(spectra[:1])  # compiles its loops
    theirs: list[Table] = []

    def redrock() -> float:
        """As for pcaz, less the time for one spectrum, which holds the fixed cost of a call."""
        batch = spectra[len(theirs) * REDROCK_SPECTRA :][:REDROCK_SPECTRA]
        with on_cores(1):
            one = run_redrock(batch[:1]).meta["seconds"]
            theirs.append(run_redrock(batch))
        return float(theirs[-1].meta.pop("seconds") - one) / (REDROCK_SPECTRA - 1)

    times = interleaved({"redrock": redrock, "pcaz": _stack_to_file(folder, output, 1)}, rounds)
    other = vstack(theirs)
    ours = Table.read(output, hdu=1)[: len(other)]
    trusted = (ours["ZWARN"] == 0) & (other["ZWARN"] == 0)
    agreed = np.mean(near(ours["Z"], other["Z"])[trusted]) >= LEAST_AGREEMENT
    name = "`faint2`, stack to results file: redrock / pcaz"
    yield Row(name, times["redrock"], times["pcaz"], 1000, True, bool(agreed))


def thread_rows(folder: Path) -> Iterator[Row]:
    outputs = {threads: folder / f"z{threads}.fits" for threads in (1, 2)}
    times = interleaved({n: _stack_to_file(folder, path, n) for n, path in outputs.items()}, 5)
    agreed = _same(*(Table.read(path, hdu=1) for path in outputs.values()))
    name = "`faint2`, stack to results file: one thread / two"
    yield Row(name, times[1], times[2], 1.8, True, agreed)


def _sdss_files() -> list[Path]:
    return sorted(data_path("files", "sdss_spec").glob("spec-*.fits"))


def _is_right(results: Table, files: list[Path]) -> bool:
    truth = np.array([pcaz.read(path)[0].catalogue_z for path in files])
    return bool(near(results["Z"], np.resize(truth, len(results))).all())


def folder_rows(folder: Path) -> Iterator[Row]:
    originals, files = _sdss_files(), folder / "files"
    files.mkdir()
    paths = [files / f"spec-{i:05}.fits" for i in range(FOLDER_FILES)]
    for i, path in enumerate(paths):
        if i < len(originals):
            shutil.copyfile(originals[i], path)
        else:
            os.link(paths[i % len(originals)], path)

    def open_columns() -> None:
        for path in paths:
            with fits.open(path) as hdus:
                for name in ("loglam", "flux", "ivar"):
                    np.array(hdus[1].data[name])

    def fit(cores: int) -> Timer:
        arguments = _arguments(files, folder / f"z{cores}.fits", cores)
        return timer(lambda: _python("-m", "pcaz", *arguments), FOLDER_FILES, cores)

    times = interleaved({0: timer(open_columns, FOLDER_FILES), 1: fit(1), 2: fit(2)}, 3)
    one, two = (Table.read(folder / f"z{cores}.fits", hdu=1) for cores in (1, 2))
    agreed = len(one) == FOLDER_FILES and _is_right(one, originals) and _same(one, two)
    name = f"{FOLDER_FILES} SDSS files"
    yield Row(f"{name}: pcaz / astropy opening them", times[1], times[0], 1.5, False, agreed)
    yield Row(f"{name}: one core / two", times[1], times[2], 1, True, agreed)


def shell_rows(folder: Path) -> Iterator[Row]:
    path, output = _sdss_files()[0], folder / "z.fits"
    timers = {
        "pcaz": timer(lambda: _python("-m", "pcaz", *_arguments(path, output, 1))),
        "import": timer(lambda: _python("-c", "import astropy.io.fits, astropy.table")),
    }
    interleaved(timers, 1)  # fills the caches
    times = interleaved(timers, 11)
    agreed = _is_right(Table.read(output, hdu=1), [path])
    name = "one file from the shell: pcaz / importing astropy"
    yield Row(name, times["pcaz"], times["import"], 2, False, agreed)
