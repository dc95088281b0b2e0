"""The whole default fit: of each sample, beside other programs, on two cores, and one at a time."""

from __future__ import annotations

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack
from functools import partial
from itertools import count
from pathlib import Path
from typing import NamedTuple

import numpy as np
from astropy.io import fits
from astropy.table import Table, vstack

import pcaz
from redrock_runner import run_redrock
from speed_samples import SDSS_FILES, Sample, sample
from speed_tables import Row, duration, figure, ratio_row, spread
from speed_timing import Timer, interleaved, on_cores, quartiles, timer
from speed_worker import Worker, peak_megabytes, time_batch, time_command, time_loop

RATES = "`pcaz fit` on one core | a spectrum takes | spectra a second (quartiles)"
PROGRAMS = "beside | it takes | pcaz takes | ratio (quartiles)"
CORES = "two cores | a spectrum takes, on one | on two | ratio (quartiles)"
CALLS = "a spectrum from Python | the first takes | the second | ratio (quartiles)"
LOOP = "`pcaz.fit` in a loop | peak memory, MB"
INSTALLS = "beside the other install | it takes | this takes | ratio (quartiles)"

SAMPLES = {
    "faint2": "`faint2`: galaxies at S/N 2, in one stack",
    "faint1": "`faint1`: the same at S/N 1, where most are doubtful",
    "prism": "`prism`: 200 pixels at R = 100",
    "fors2-dev": "`fors2-dev`: each spectrum on a grid of its own",
    SDSS_FILES: f"{SDSS_FILES}, one for each spectrum",
}
ROUNDS = 7
REDROCK_SPECTRA = 5  # in each round
LOOP_SPECTRA = 200


class Setting(NamedTuple):
    folder: Path
    pythons: dict[str, str]  # of "this" install, and perhaps of an "other"

    def workers(self, stack: ExitStack) -> dict[str, Worker]:
        return {key: stack.enter_context(Worker(python)) for key, python in self.pythons.items()}


def _to_file(worker: Worker, spectra: Sample, cores: int | None = None) -> Timer:
    """`pcaz fit`, less its fixed cost: the time that the same command takes for one spectrum."""
    output = spectra.path.with_name("z.fits")

    def seconds() -> float:
        one = worker.run(time_command, spectra.first, output, cores)
        whole = worker.run(time_command, spectra.path, output, cores)
        spectra.check(Table.read(output, hdu=1))
        return float(whole - one) / (len(spectra.z) - 1)

    return seconds


def _open_with_astropy(paths: list[Path]) -> None:
    for path in paths:
        with fits.open(path) as hdus:
            for name in ("loglam", "flux", "ivar"):
                np.array(hdus[1].data[name])


def sample_rows(setting: Setting) -> Iterator[Row]:
    for name, label in SAMPLES.items():
        spectra = sample(setting.folder, name)
        with ExitStack() as stack:
            timers = {key: _to_file(each, spectra) for key, each in setting.workers(stack).items()}
            if name == SDSS_FILES:
                some = sorted(spectra.path.iterdir())[:96]
                timers["astropy"] = timer(partial(_open_with_astropy, some), len(some))
            times = interleaved(timers, ROUNDS)
        rate = quartiles([1 / seconds for seconds in times["this"]])
        yield Row(RATES, [label, duration(times["this"]), spread(rate)])
        if "astropy" in times:
            what = "astropy only reading an SDSS file, which pcaz also fits"
            yield ratio_row(PROGRAMS, what, times["astropy"], times["this"])
        if "other" in times:
            yield ratio_row(INSTALLS, label, times["other"], times["this"])


def redrock_rows(setting: Setting) -> Iterator[Row]:
    faint = sample(setting.folder, "faint2")
    spectra, starts = pcaz.read(faint.path), count(0, REDROCK_SPECTRA)
    run_redrock(spectra[:1])  # compiles its loops
    theirs: list[Table] = []

    def redrock() -> float:
        """As for pcaz, less the time for one spectrum, which holds the fixed cost of a call."""
        batch = spectra[next(starts) :][:REDROCK_SPECTRA]
        with on_cores(1):
            one = run_redrock(batch[:1]).meta["seconds"]
            theirs.append(run_redrock(batch))
        return float(theirs[-1].meta.pop("seconds") - one) / (REDROCK_SPECTRA - 1)

    with Worker() as worker:
        times = interleaved({"redrock": redrock, "pcaz": _to_file(worker, faint)}, 5)
    results = vstack(theirs)
    faint._replace(z=faint.z[: len(results)]).check(results)
    yield ratio_row(PROGRAMS, "redrock, on a spectrum of `faint2`", times["redrock"], times["pcaz"])


def core_rows(setting: Setting) -> Iterator[Row]:
    for name, label in (("faint2", "`faint2`"), (SDSS_FILES, SDSS_FILES)):
        spectra = sample(setting.folder, name)
        with Worker() as worker:
            times = interleaved({n: _to_file(worker, spectra, n) for n in (1, 2)}, 5)
        yield ratio_row(CORES, label, times[1], times[2])


def call_rows(setting: Setting) -> Iterator[Row]:
    path, rounds = sample(setting.folder, "faint2", LOOP_SPECTRA).path, 15
    with ExitStack() as stack:
        timers: dict[str, Timer] = {}
        for key, worker in setting.workers(stack).items():
            timers[f"{key} batch"] = partial(worker.run, time_batch, path, {})
            timers[f"{key} loop"] = partial(worker.run, time_loop, path, True)
        alone = stack.enter_context(Worker())
        timers["function"] = partial(alone.run, time_loop, path, False)
        timers["function"]()
        early = alone.run(peak_megabytes)
        times = interleaved(timers, rounds)
        late = alone.run(peak_megabytes)

    def added(key: str) -> list[float]:
        return list(np.subtract(times[f"{key} loop"], times[f"{key} batch"]))

    yield ratio_row(
        CALLS, "`Fitter.fit`: alone, and in a batch", times["this loop"], times["this batch"]
    )
    yield ratio_row(
        CALLS, "alone: `pcaz.fit`, and `Fitter.fit`", times["function"], times["this loop"]
    )
    for calls, peak in ((LOOP_SPECTRA, early), (LOOP_SPECTRA * (rounds + 2), late)):
        yield Row(LOOP, [f"after {calls:,} calls", figure(peak)])
    if "other" in setting.pythons:
        what = "what `Fitter.fit` on one spectrum adds to its time in a batch"
        yield ratio_row(INSTALLS, what, added("other"), added("this"))


def shell_rows(setting: Setting) -> Iterator[Row]:
    """With all of the start-up, and with Python's bytecode cached as in an ordinary install."""
    bytecode = {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": str(setting.folder / "pyc")}
    run = partial(subprocess.run, check=True, capture_output=True, env=os.environ | bytecode)

    def command(python: str, *arguments: object) -> Timer:
        return timer(partial(run, [python, *map(str, arguments)]))

    def fits_of(source: Path) -> dict[str, Timer]:
        arguments = ["-m", "pcaz", "fit", source, "-o", setting.folder / "z.fits", "--overwrite"]
        return {key: command(python, *arguments) for key, python in setting.pythons.items()}

    timers = fits_of(sample(setting.folder, SDSS_FILES).first)
    timers["astropy"] = command(sys.executable, "-c", "import astropy.io.fits, astropy.table")
    times = interleaved(timers, ROUNDS)
    what = "Python only importing astropy, while `pcaz fit` starts and fits one file"
    yield ratio_row(PROGRAMS, what, times["astropy"], times["this"])
    if "other" in times:
        yield ratio_row(INSTALLS, "one file, with start-up", times["other"], times["this"])
        faint = sample(setting.folder, "faint2")
        times = interleaved(fits_of(faint.path), 5)
        what = f"{len(faint.z):,} spectra of `faint2`, with start-up"
        yield ratio_row(INSTALLS, what, times["other"], times["this"])
