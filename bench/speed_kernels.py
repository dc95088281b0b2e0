"""The public correlator against NumPy, NumPy on pyFFTW, and FFTW's transforms alone."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pyfftw

import pcaz
from pcaz import reference
from speed_timing import Row, Timer, interleaved, timer

TEMPLATES = 5
SPECTRA = 64
# Large batches spread Python's overhead and small ones stay in cache. Each contender gets its best.
BATCHES = (1, 4, 16, 64)
# Forward and inverse transforms.
TRANSFORMS = {"pcaz": (1, TEMPLATES), "weighted": (2, TEMPLATES * (TEMPLATES + 3) // 2)}
# The least gain over NumPy, and the most time over the floor.
TARGETS = {"pcaz": (4.0, 1.3), "weighted": (5.0, 1.5)}


class Problem:
    """Orthonormal templates that span every shift, and noisy spectra at known shifts."""

    def __init__(self, pixels: int, shifts: int, templates: int, spectra: int) -> None:
        rng = np.random.default_rng(0)
        rows = np.linalg.qr(rng.normal(size=(pixels + shifts, templates)))[0].T
        self.plan = rows, pixels, -shifts, shifts
        self.planted = rng.integers(shifts, size=spectra)
        signals = [rows[0, shifts - k :][:pixels] * np.sqrt(pixels + shifts) for k in self.planted]
        self.ivar = rng.uniform(0.5, 2, (spectra, pixels)).astype(np.float32)
        self.flux = (signals + rng.normal(0, self.ivar**-0.5)).astype(np.float32)

    def core(self, method: str, batch: int) -> Timer:
        correlator = pcaz.Correlator(*self.plan, method)
        out = correlator.correlate(self.flux[:batch], self.ivar[:batch])
        return self.in_batches(partial(correlator.correlate, out=out), batch)

    def in_batches(self, correlate: Callable[..., Any], batch: int) -> Timer:
        starts = range(0, len(self.flux), batch)
        batches = [(self.flux[i : i + batch], self.ivar[i : i + batch]) for i in starts]

        def work() -> None:
            for flux, ivar in batches:
                correlate(flux, ivar)

        return timer(work, len(self.flux))

    def is_solved_by_the_core(self, method: str) -> bool:
        chi2 = pcaz.Correlator(*self.plan, method).correlate(self.flux, self.ivar).chi2
        return np.array_equal(chi2.argmin(axis=1), self.planted)


def _floor(method: str, size: int, batch: int) -> Timer:
    """Measured float32 plans on arrays in cache, less the cost of calling them from Python."""

    def transforms(size: int, batch: int, times: int) -> Timer:
        real = pyfftw.empty_aligned((batch, size), np.float32)
        half = pyfftw.empty_aligned((batch, size // 2 + 1), np.complex64)
        flags = ("FFTW_MEASURE", "FFTW_DESTROY_INPUT")
        forward = pyfftw.FFTW(real, half, flags=flags)
        inverse = pyfftw.FFTW(half, real, direction="FFTW_BACKWARD", flags=flags)
        real[:] = half[:] = 0  # anything else would grow to infinity
        forwards, inverses = TRANSFORMS[method]
        calls = ([forward.execute] * forwards + [inverse.execute] * inverses) * times
        return timer(lambda: [call() for call in calls], SPECTRA)

    full, empty = transforms(size, batch, SPECTRA // batch), transforms(2, 1, SPECTRA // batch)
    return lambda: full() - empty()


def _fastest(make: Callable[[int], Timer], batches: tuple[int, ...] = BATCHES) -> Timer:
    timers = {batch: make(batch) for batch in batches}
    times = interleaved(timers, 5)
    return timers[min(times, key=lambda batch: min(times[batch]))]


def _method_rows(method: str, pixels: int) -> Iterator[Row]:
    problem = Problem(pixels, pixels, TEMPLATES, SPECTRA)
    core = pcaz.Correlator(*problem.plan, method)
    baselines = {
        fft: reference.Correlator(*problem.plan, method, fft=fft) for fft in ("numpy", "pyfftw")
    }
    ours = core.correlate(problem.flux, problem.ivar)
    agreed = problem.is_solved_by_the_core(method) and all(
        np.allclose(one, other, rtol=0, atol=1e-4 * np.abs(one).max())
        for each in baselines.values()
        for one, other in zip(ours, each.correlate(problem.flux, problem.ivar), strict=True)
    )
    timers = {
        fft: _fastest(partial(problem.in_batches, each.correlate))
        for fft, each in baselines.items()
    }
    timers["core"] = _fastest(partial(problem.core, method))
    timers["floor"] = _fastest(partial(_floor, method, core.fft_size), BATCHES[:2])
    times = interleaved(timers, 41)
    name, (gain, excess) = f"`{method}` kernel, N = {core.fft_size}", TARGETS[method]
    yield Row(f"{name}: NumPy / pcaz", times["numpy"], times["core"], gain, True, agreed)
    yield Row(f"{name}: NumPy on pyFFTW / pcaz", times["pyfftw"], times["core"], 1, True, agreed)
    yield Row(f"{name}: pcaz / FFTW alone", times["core"], times["floor"], excess, False, agreed)


def kernel_rows() -> Iterator[Row]:
    for method in TARGETS:
        for pixels in (2048, 4096):
            yield from _method_rows(method, pixels)
