"""How time and memory grow with pixels, templates and redshift range, up to ten times the usual."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import pcaz
from speed_kernels import TEMPLATES, Problem
from speed_samples import Sample, finer, sample
from speed_tables import Row, figure, ratio_row
from speed_timing import Timer, interleaved
from speed_worker import Worker, batch_redshifts, peak_megabytes, time_batch

TIME = "what grows | a spectrum then takes | before | ratio (quartiles)"
MEMORY = "what grows | peak memory then, MB | before"

FACTORS = (1, 2, 5, 10)
AXES = ("pixels", "templates", "redshift range")
USUAL = 2048  # the kernels' pixels and shifts
MOST_WEIGHTED_TEMPLATES = 32
# The whole fit's range, in log(1 + z), grows tenfold up to this.
WIDEST_Z = 7
SPECTRA = 60
ROUNDS = 7


class Growth(NamedTuple):
    what: str
    axis: str
    times: dict[int, list[float]]  # by factor
    megabytes: dict[int, float] | None = None

    def rows(self) -> Iterator[Row]:
        last = max(self.times)
        name = f"{self.what}: {last} times the {self.axis}"
        yield ratio_row(TIME, name, self.times[last], self.times[1])
        if self.megabytes:
            yield Row(MEMORY, [name, figure(self.megabytes[last]), figure(self.megabytes[1])])


def _kernel(method: str, axis: str) -> Growth:
    timers: dict[int, Timer] = {}
    for factor in FACTORS:
        pixels, templates, shifts = (factor if each == axis else 1 for each in AXES)
        if method != "weighted" or TEMPLATES * templates <= MOST_WEIGHTED_TEMPLATES:
            problem = Problem(USUAL * pixels, USUAL * shifts, TEMPLATES * templates, 16)
            timers[factor] = problem.core(method, 1)
    return Growth(f"`{method}` kernel", axis, interleaved(timers, ROUNDS))


def _z_max(factor: int) -> float:
    return float((1 + WIDEST_Z) ** (factor / FACTORS[-1]) - 1)


def _grown(folder: Path, axis: str, factor: int) -> tuple[Sample, dict[str, Any]]:
    """Galaxies that even the narrowest range holds, and a fitter's options."""
    faint = sample(folder, "faint2")
    rows = np.flatnonzero(faint.z < 0.95 * _z_max(1))[:SPECTRA]
    spectra = finer(faint, rows, factor if axis == "pixels" else 1, folder / f"{axis}{factor}.fits")
    if axis == "templates":
        sets, path = pcaz.Templates.load(), folder / f"sets{factor}.fits"
        copies = [replace(each, name=f"{each.name}{k}") for k in range(factor) for each in sets]
        pcaz.Templates(copies).save(path)
        return spectra, {"templates": path}
    return spectra, {} if axis == "pixels" else {"z_max": _z_max(factor)}


def _whole_fit(folder: Path, axis: str) -> Growth:
    with ExitStack() as stack:
        workers = {factor: stack.enter_context(Worker()) for factor in FACTORS}
        timers: dict[int, Timer] = {}
        for factor, worker in workers.items():
            spectra, options = _grown(folder, axis, factor)
            options["threads"] = 1
            spectra.check(worker.run(batch_redshifts, spectra.path, options))
            timers[factor] = partial(worker.run, time_batch, spectra.path, options)
        times = interleaved(timers, ROUNDS)
        megabytes = {factor: worker.run(peak_megabytes) for factor, worker in workers.items()}
    return Growth("whole fit", axis, times, megabytes)


def growths(folder: Path) -> list[Growth]:
    kinds = partial(_whole_fit, folder), partial(_kernel, "pcaz"), partial(_kernel, "weighted")
    return [measure(axis) for measure in kinds for axis in AXES]
