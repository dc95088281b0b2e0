"""The public correlator against NumPy, SciPy, PyTorch, and FFTW's transforms alone."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import partial
from importlib import import_module
from typing import Any

import numpy as np
import pyfftw

import pcaz
from pcaz import reference
from speed_tables import Row, ratio_row
from speed_timing import Timer, interleaved, timer

LIBRARIES = "kernel and library | the library takes | pcaz takes | ratio (quartiles)"
FLOOR = "kernel | pcaz takes | FFTW alone takes | ratio (quartiles)"

TEMPLATES = 5
SPECTRA = 64
# Large batches spread Python's overhead and small ones stay in cache. Each contender gets its best.
BATCHES = (1, 4, 8, 16, 64)
# Forward and inverse transforms.
TRANSFORMS = {"pcaz": (1, TEMPLATES), "weighted": (2, TEMPLATES * (TEMPLATES + 3) // 2)}

Correlate = Callable[[Any, Any], Any]  # from flux and ivar to χ² and coefficients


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
        """Writing into the same arrays at each call."""
        correlator = pcaz.Correlator(*self.plan, method)
        chi2 = correlator.correlate(self.flux, self.ivar).chi2
        if not np.array_equal(chi2.argmin(axis=1), self.planted):
            raise SystemExit(f"the {method} kernel finds the wrong shifts")
        out = correlator.correlate(self.flux[:batch], self.ivar[:batch])
        return self.in_batches(partial(correlator.correlate, out=out), batch)

    def in_batches(self, correlate: Correlate, batch: int) -> Timer:
        starts = range(0, len(self.flux), batch)
        batches = [(self.flux[i : i + batch], self.ivar[i : i + batch]) for i in starts]

        def work() -> None:
            for flux, ivar in batches:
                correlate(flux, ivar)

        return timer(work, len(self.flux))


def _quadrature(problem: Problem, fft: Any, einsum: Any, as_array: Any) -> Correlate:
    """The least that `pcaz` needs for orthonormal templates. The coefficients are only a view."""
    rows, pixels, _, shifts = problem.plan
    size = pixels + shifts
    kernels = np.roll(rows[:, ::-1], 1 - pixels, axis=1)
    transforms = as_array(np.fft.rfft(kernels).astype(np.complex64))

    def correlate(flux: Any, _: Any) -> Any:
        flux = as_array(flux)
        c = fft.irfft(fft.rfft(flux, size)[:, None] * transforms, size)[..., :shifts]
        return (flux * flux).sum(1)[:, None] - einsum("bjs,bjs->bs", c, c), c

    return correlate


def _libraries(problem: Problem, method: str) -> dict[str, Correlate]:
    if method == "weighted":
        return {"NumPy": reference.Correlator(*problem.plan, method).correlate}
    found = {"NumPy": _quadrature(problem, np.fft, np.einsum, np.asarray)}
    with suppress(ImportError):
        found["SciPy"] = _quadrature(problem, import_module("scipy.fft"), np.einsum, np.asarray)
    with suppress(ImportError):
        torch = import_module("torch")
        torch.set_num_threads(1)
        # Its einsum makes this sum a matrix product, which is slower.
        found["PyTorch"] = _quadrature(
            problem, torch.fft, lambda _, a, b: (a * b).sum(1), torch.from_numpy
        )
    return found


def _floor(method: str, size: int) -> Timer:
    """Measured complex64 plans of half the size, in cache, less the cost of Python's calls."""

    def transforms(length: int) -> Timer:
        values, bins = (pyfftw.empty_aligned(length, np.complex64) for _ in range(2))
        pyfftw.forget_wisdom()
        forward = pyfftw.FFTW(values, bins)
        inverse = pyfftw.FFTW(bins, values, direction="FFTW_BACKWARD")
        values[:] = bins[:] = 0  # anything else would grow to infinity
        forwards, inverses = TRANSFORMS[method]
        calls = ([forward.execute] * forwards + [inverse.execute] * inverses) * SPECTRA
        return timer(lambda: [call() for call in calls], SPECTRA)

    # An unlucky plan is up to a fifth slower, and would flatter the kernel.
    full, empty = _fastest(transforms(size // 2) for _ in range(4)), transforms(2)
    return lambda: full() - empty()


def _fastest(candidates: Iterable[Timer]) -> Timer:
    times = interleaved({each: each for each in candidates}, 7)
    return min(times, key=lambda each: np.median(times[each]))


def _method_rows(method: str, pixels: int) -> Iterator[Row]:
    problem = Problem(pixels, pixels, TEMPLATES, SPECTRA)
    core = pcaz.Correlator(*problem.plan, method)
    libraries = _libraries(problem, method)
    ours = core.correlate(problem.flux, problem.ivar)
    for name, correlate in libraries.items():
        for one, other in zip(ours, correlate(problem.flux, problem.ivar), strict=True):
            if np.abs(one - np.asarray(other)).max() > 1e-4 * np.abs(one).max():
                raise SystemExit(f"{name} and the {method} kernel give different answers")
    contenders: dict[str, Correlate] = libraries | {"allocating": core.correlate}
    timers = {
        key: _fastest(problem.in_batches(each, batch) for batch in BATCHES)
        for key, each in contenders.items()
    }
    timers["in place"] = _fastest(problem.core(method, batch) for batch in BATCHES)
    timers["floor"] = _floor(method, core.fft_size)
    times = interleaved(timers, 41)
    kernel = f"`{method}`, N = {core.fft_size}"
    for name in libraries:
        yield ratio_row(LIBRARIES, f"{kernel}: {name}", times[name], times["allocating"])
    yield ratio_row(FLOOR, kernel, times["in place"], times["floor"])


def kernel_rows() -> Iterator[Row]:
    # Once it has freed a block this large, glibc reuses memory, and no contender pays page faults.
    np.empty(31 * 2**20, np.uint8)
    for method in TRANSFORMS:
        for pixels in (2048, 4096):
            yield from _method_rows(method, pixels)
