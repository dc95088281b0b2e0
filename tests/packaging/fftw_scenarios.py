"""Programs that each need a new process: `python fftw_scenarios.py NAME ARGUMENT...`."""

import ctypes
import itertools
import os
import signal
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from line_galaxy import galaxy

ESTIMATE = 1 << 6


def correlate(*sizes):
    """Plan transforms of these sizes, and check them against NumPy's direct sums."""
    import pcaz

    for size in map(int, sizes):
        template, flux = np.random.default_rng(size).normal(size=(2, size // 2))
        correlator = pcaz.Correlator(template, size // 2, 1 - size // 4, size // 2)
        assert correlator.fft_size == size
        direct = np.correlate(flux, template, "full")[size // 4 :][: size // 2]
        coefficients = correlator.correlate(flux).coefficients[0]
        np.testing.assert_allclose(coefficients, direct / (template @ template), atol=1e-5)


def fit():
    import pcaz

    wavelength, flux, ivar = galaxy(0.2)
    table = pcaz.Fitter(threads=2).fit(wavelength, [flux, flux], [ivar, ivar])
    np.testing.assert_allclose(table["Z"], 0.2, atol=3e-4)


class PyFFTW:
    def __init__(self):
        import pyfftw

        self.pyfftw, self.wisdom = pyfftw, pyfftw.export_wisdom

    def transform(self, values):
        return self.pyfftw.builders.rfft(values, planner_effort="FFTW_ESTIMATE")()

    def clean_up(self):
        self.pyfftw.forget_wisdom()


class GlobalFFTW:
    """A library whose symbols all later ones see, as if the host program had linked it."""

    def __init__(self, path):
        self.library = ctypes.CDLL(path, ctypes.RTLD_GLOBAL)
        self.library.fftwf_plan_dft_r2c_1d.restype = ctypes.c_void_p
        self.library.fftwf_export_wisdom_to_string.restype = ctypes.c_char_p
        self.wisdom = self.library.fftwf_export_wisdom_to_string
        self.clean_up = self.library.fftwf_cleanup

    def transform(self, values):
        out = np.empty(len(values) // 2 + 1, np.complex64)
        plan = self.library.fftwf_plan_dft_r2c_1d(len(values), values.ctypes, out.ctypes, ESTIMATE)
        self.library.fftwf_execute(ctypes.c_void_p(plan))
        self.library.fftwf_destroy_plan(ctypes.c_void_p(plan))
        return out


def share_process(neighbour, order):
    if order == "pcaz-first":
        correlate(64)
    other = PyFFTW() if neighbour == "pyfftw" else GlobalFFTW(neighbour)
    wisdom = other.wisdom()
    correlate(128)
    assert other.wisdom() == wisdom, "pcaz planned with the other library's planner"
    with ThreadPoolExecutor() as pool:
        ours = pool.submit(correlate, 256, 512)
        for size in itertools.cycle(range(8, 600, 7)):
            values = np.random.default_rng(size).normal(size=size).astype(np.float32)
            np.testing.assert_allclose(other.transform(values), np.fft.rfft(values), atol=1e-3)
            if ours.done():
                break
        ours.result()
    other.clean_up()
    correlate(64, 128, 256, 512)


def fork():
    fit()
    with ThreadPoolExecutor() as pool:
        planning = pool.submit(correlate, 128, 256, 512, 1024)
        for _ in range(3):
            if (child := os.fork()) == 0:
                signal.alarm(120)  # A child that inherited a held lock would wait for ever.
                correlate(64)
                fit()
                os._exit(0)
            assert os.waitpid(child, 0)[1] == 0
        planning.result()


if __name__ == "__main__":
    globals()[sys.argv[1]](*sys.argv[2:])
    print("done")
