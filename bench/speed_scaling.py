"""How time grows with pixels, templates and redshift range, from the usual size to ten times it."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

import pcaz
from speed_fits import faint_stack, near
from speed_kernels import TEMPLATES, Problem
from speed_timing import Row, Timer, interleaved, timer

FACTORS = (1, 2, 3, 6, 10)
AXES = ("pixels", "templates", "redshift range")
USUAL = 2048  # the kernels' pixels and shifts
PAIRWISE = ("`weighted` kernel", "templates")
MOST_WEIGHTED_TEMPLATES = 32
# The whole fit's range, in log(1 + z), grows tenfold up to the default's end.
DEFAULT_Z_MAX = 7
SPECTRA = 40


@dataclass
class Growth:
    what: str
    axis: str
    times: dict[int, list[float]]  # by factor
    agreed: bool

    def row(self) -> Row:
        last = max(self.times)
        target = n_log_n(last)
        name = f"{self.what}: {last}× the {self.axis} / 1×"
        if (self.what, self.axis) == PAIRWISE:
            name += " (quadratic, as each pair has a transform)"
            target = n_log_n(last * (last * TEMPLATES + 3) / (TEMPLATES + 3))
        return Row(name, self.times[last], self.times[1], round(target, 1), False, self.agreed)


def n_log_n(factor: float) -> float:
    return factor * math.log(factor * 2 * USUAL) / math.log(2 * USUAL)


def _kernel(method: str, axis: str, factor: int) -> tuple[Timer, bool]:
    pixels, templates, shifts = (factor if each == axis else 1 for each in AXES)
    problem = Problem(USUAL * pixels, USUAL * shifts, TEMPLATES * templates, 16)
    return problem.core(method, 1), problem.is_solved_by_the_core(method)


def _whole_fit(spectra: list[pcaz.Spectrum], axis: str, factor: int) -> tuple[Timer, bool]:
    sets, z_max = list(pcaz.Templates.load()), float(DEFAULT_Z_MAX)
    usual = pcaz.Fitter().fit(spectra)
    if axis == "pixels":
        spectra = [_finer(each, factor) for each in spectra]
    elif axis == "templates":
        sets = [replace(each, name=f"{each.name}{k}") for k in range(factor) for each in sets]
    else:
        z_max = (1 + z_max) ** (factor / FACTORS[-1]) - 1
    fitter = pcaz.Fitter(pcaz.Templates(sets), z_max=z_max, threads=1)
    comparable = (usual["ZWARN"] == 0) & (usual["Z"] < z_max)
    agreed = np.mean(near(fitter.fit(spectra)["Z"], usual["Z"])[comparable]) >= 0.9
    return timer(lambda: fitter.fit(spectra), len(spectra)), bool(agreed)


def _finer(spectrum: pcaz.Spectrum, factor: int) -> pcaz.Spectrum:
    """The same observation on `factor` times the pixels, each with independent noise."""
    (old,) = spectrum.segments
    assert old.ivar is not None
    count = len(old.flux)
    places = (np.arange(count * factor) + 0.5) / factor - 0.5
    inside = (places >= 0) & (places <= count - 1)
    noise = np.random.default_rng(spectrum.index).normal(size=(count, factor))
    noise -= noise.mean(axis=1, keepdims=True)
    ivar = np.repeat(old.ivar / factor, factor)
    flux = np.repeat(old.flux, factor) + noise.ravel() / np.sqrt(np.where(ivar > 0, ivar, 1))
    wavelength = np.interp(places, np.arange(count), old.wavelength)
    return pcaz.Spectrum([pcaz.Segment(wavelength[inside], flux[inside], ivar[inside])])


def growths(folder: Path) -> Iterator[Growth]:
    contenders: dict[str, Callable[[str, int], tuple[Timer, bool]]] = {
        "`pcaz` kernel": partial(_kernel, "pcaz"),
        "`weighted` kernel": partial(_kernel, "weighted"),
        "whole fit": partial(_whole_fit, pcaz.read(faint_stack(folder, SPECTRA))),
    }
    for what, make in contenders.items():
        for axis in AXES:
            most = MOST_WEIGHTED_TEMPLATES // TEMPLATES if (what, axis) == PAIRWISE else FACTORS[-1]
            made = {factor: make(axis, factor) for factor in FACTORS if factor <= most}
            times = interleaved({factor: each for factor, (each, _) in made.items()}, 7)
            yield Growth(what, axis, times, all(agreed for _, agreed in made.values()))
