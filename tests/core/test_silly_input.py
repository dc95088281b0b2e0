"""Every method on every silly input: a redshift, a row that says why not, or a clear error."""

import pickle
import signal
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from core_samples import METHODS, galaxy, kms, observed, rest_frame_inputs, templates

import pcaz
from pcaz import ZWarn

pytestmark = pytest.mark.filterwarnings("error")

Z = 0.2
WAVE, FLUX, IVAR = observed(Z)
SOME = np.random.default_rng(0).random(len(WAVE)) < 0.05
SHUFFLE = np.random.default_rng(1).permutation(len(WAVE))
NOISE = np.random.default_rng(2).normal(0, 0.05, len(WAVE))


def spoilt(values, value):
    return np.where(SOME, value, values)


def spectrum(*arrays, **options):
    return pcaz.Spectrum([pcaz.Segment(*arrays, **options)])


def picked(rows):
    return spectrum(WAVE[rows], FLUX[rows], IVAR[rows])


MASKED = {
    "NaN flux": (spoilt(FLUX, np.nan), IVAR),
    "infinite flux": (spoilt(FLUX, -np.inf), IVAR),
    "masked array": (np.ma.array(spoilt(FLUX, 1e9), mask=SOME), IVAR),
    "zero ivar": (spoilt(FLUX, 1e300), spoilt(IVAR, 0)),
    "negative variance": (spoilt(FLUX, 1e9), spoilt(IVAR, -1)),
    "zero variance": (spoilt(FLUX, 1e9), spoilt(IVAR, np.inf)),
    "NaN ivar": (spoilt(FLUX, 1e9), spoilt(IVAR, np.nan)),
}
FITTABLE = {
    "no errors": spectrum(WAVE, FLUX),
    "no noise": spectrum(WAVE, galaxy(WAVE, Z)),
    "descending": picked(slice(None, None, -1)),
    "shuffled": picked(SHUFFLE),
    "each wavelength twice": picked(np.arange(2 * len(WAVE)) // 2),
    "the whole twice": picked(np.arange(2 * len(WAVE)) % len(WAVE)),
    "a wide gap": picked((WAVE < 6100) | (WAVE > 7500)),
    "NaN wavelengths": spectrum(spoilt(WAVE, np.nan), FLUX, IVAR),
    "zero wavelengths": spectrum(spoilt(WAVE, 0), FLUX, IVAR),
    "infinite wavelengths": spectrum(spoilt(WAVE, np.inf), FLUX, IVAR),
    "1e-30": spectrum(WAVE, 1e-30 * FLUX, 1e60 * IVAR),
    "1e30": spectrum(WAVE, 1e30 * FLUX, 1e-60 * IVAR),
    "1e-30 without errors": spectrum(WAVE, 1e-30 * FLUX),
    "1e30 without errors": spectrum(WAVE, 1e30 * FLUX),
    "errors far too small": spectrum(WAVE, 1e30 * FLUX, IVAR),
    "errors far too large": spectrum(WAVE, 1e-30 * FLUX, IVAR),
    "a NaN resolution": spectrum(WAVE, FLUX, IVAR, resolution=np.nan),
    "an empty arm": pcaz.Spectrum([pcaz.Segment([], []), pcaz.Segment(WAVE, FLUX, IVAR)]),
}
UNFITTABLE = {
    "no segments": pcaz.Spectrum([]),
    "empty": picked(slice(0)),
    "one pixel": picked(slice(1)),
    "five pixels": picked(slice(5)),
    "all NaN": spectrum(WAVE, np.nan * FLUX, IVAR),
    "all zero": spectrum(WAVE, 0 * FLUX, IVAR),
    "all masked": spectrum(WAVE, FLUX, 0 * IVAR),
    "negative wavelengths": spectrum(-WAVE, FLUX, IVAR),
    "microns taken for Å": spectrum(WAVE / 1e4, FLUX, IVAR),
    "no overlap in the red": spectrum(WAVE * 20, FLUX, IVAR),
    "no overlap in the blue": spectrum(WAVE / 20, FLUX, IVAR),
}
HOPELESS = {
    "constant": spectrum(WAVE, 0 * FLUX + 1, IVAR),
    "constant without errors": spectrum(WAVE, 0 * FLUX + 1),
    "a noiseless slope": spectrum(WAVE, WAVE),
    "noise": spectrum(WAVE, NOISE, IVAR),
    "one pixel of 1e30": spectrum(WAVE, np.where(SHUFFLE == 7, 1e30, NOISE), IVAR),
    "one wavelength": spectrum(0 * WAVE + 5000, FLUX, IVAR),
    "twelve pixels": picked(slice(2000, 2012)),
    "twelve wide pixels": picked(slice(None, None, 320)),
    "every size of flux": spectrum(WAVE, NOISE * 10.0 ** (SHUFFLE % 600 - 300), IVAR),
    "every size of error": spectrum(WAVE, NOISE, 10.0 ** (SHUFFLE % 600 - 300)),
    "four decades": spectrum(np.geomspace(100, 1e6, len(WAVE)), NOISE, IVAR),
}


@pytest.fixture(scope="module", params=METHODS)
def method(request):
    return request.param


@pytest.fixture(scope="module", params=["default", "paper"])
def fitter(method, request):
    return pcaz.Fitter(templates(request.param), method=method)


@pytest.mark.parametrize("case", MASKED)
def test_bad_pixels_are_masked(fitter, case):
    rows = fitter.fit([spectrum(WAVE, *MASKED[case]), spectrum(WAVE, FLUX, spoilt(IVAR, 0))])
    assert rows["Z"][0] == pytest.approx(rows["Z"][1], abs=1e-7) and kms(rows["Z"][0], Z) < 30
    assert rows["NPIXELS"][0] == rows["NPIXELS"][1] <= np.sum(~SOME)


@pytest.mark.parametrize("case", FITTABLE)
def test_odd_spectra_are_fitted(fitter, case):
    row = fitter.fit(FITTABLE[case])[0]
    assert kms(row["Z"], Z) < 30 and row["ZERR"] > 0 and row["MESSAGE"] == ""


@pytest.mark.parametrize("case", UNFITTABLE)
def test_no_data_give_no_redshift_and_the_rest_go_on(fitter, case):
    bad, good = fitter.fit([UNFITTABLE[case], spectrum(WAVE, FLUX, IVAR)])
    assert np.isnan(bad["Z"]) and bad["MESSAGE"]
    assert bad["ZWARN"] & (ZWarn.NODATA | ZWarn.LITTLE_COVERAGE)
    assert kms(good["Z"], Z) < 30 and good["ZWARN"] == 0
    assert fitter.inspect(UNFITTABLE[case]).candidates == ()


@pytest.mark.parametrize("case", HOPELESS)
def test_spectra_without_a_redshift_are_flagged(fitter, case):
    row = fitter.inspect(HOPELESS[case]).result
    assert row["ZWARN"] != 0 and np.isnan(row["Z"]) == bool(row["MESSAGE"])


def test_an_empty_batch_gives_an_empty_table(fitter):
    table = fitter.fit([])
    assert len(table) == 0 and table.colnames == fitter.fit(WAVE, FLUX).colnames


def test_a_million_pixels(method):
    arrays = observed(Z, 1.0, wavelength=np.linspace(3800, 9000, 1_000_000))
    row = pcaz.Fitter(templates(), method=method).fit(*arrays)[0]
    assert kms(row["Z"], Z) < 10 and row["NPIXELS"] > 900_000


def test_one_template(method):
    single = pcaz.build_templates(rest_frame_inputs()[2:3], rest_frame=True)
    assert len(single[0].eigentemplates) == 1
    assert kms(pcaz.Fitter(single, method=method).fit(WAVE, FLUX, IVAR)["Z"][0], Z) < 10


def test_singular_templates(method):
    sound = templates()[0]
    rows = sound.eigentemplates[[0, 0, 1, 2, 1, 0]] * np.float32([[1]] * 5 + [[0]])
    halves = sound.archetypes.coefficients[:, [0, 0, 1, 2, 1, 0]] * [0.5, 0.5, 0.5, 1, 0.5, 0]
    archetypes = replace(sound.archetypes, coefficients=halves.astype("f4"))
    singular = pcaz.Templates([replace(sound, eigentemplates=rows, archetypes=archetypes)])
    row = pcaz.Fitter(singular, method=method).fit(WAVE, FLUX, IVAR)[0]
    assert kms(row["Z"], Z) < 10 and np.isfinite(row["COEFF"]).all()


def test_templates_of_zeros_give_no_secure_redshift(method):
    zeros = replace(templates()[0], eigentemplates=0 * templates()[0].eigentemplates, inputs=None)
    assert pcaz.Fitter(pcaz.Templates([zeros]), method=method).fit(WAVE, FLUX, IVAR)["ZWARN"][0]


@pytest.mark.parametrize("limits", [(Z - 1e-9, Z + 1e-9), (Z + 2e-4, Z + 0.001), (0.0, Z - 2e-4)])
def test_a_fit_against_the_limit_of_the_range_stays_inside_and_is_flagged(method, limits):
    fitter = pcaz.Fitter(templates(), method=method, z_min=limits[0], z_max=limits[1])
    row = fitter.fit(WAVE, FLUX, IVAR)[0]
    assert limits[0] - 1e-12 <= row["Z"] <= limits[1] + 1e-12 and row["ZWARN"] & ZWarn.Z_FITLIMIT


@pytest.mark.parametrize(
    "arrays",
    [
        (WAVE,),
        (WAVE, FLUX[1:]),
        (WAVE, FLUX, IVAR[1:]),
        (WAVE, np.ones((2, 2, len(WAVE)))),
        (WAVE, np.ones((len(WAVE), 2))),
        (WAVE, "bright"),
        (WAVE, FLUX + 1j),
        (5000, 1),
        (None,),
    ],
)
def test_wrong_shapes_are_refused(method, arrays):
    with pytest.raises(pcaz.UsageError):
        pcaz.Fitter(templates(), method=method).fit(*arrays)


@pytest.mark.parametrize(
    "options",
    [
        {"method": "best"},
        {"method": None},
        {"templates": 5},
        {"components": 0},
        {"components": 2.5},
        {"threads": 0},
        {"threads": "two"},
        {"threads": 2**40},
        {"z_min": 0.3, "z_max": 0.2},
        {"z_min": -1},
        {"z_max": np.nan},
        {"z_max": "far"},
        {"z_min": 1000},
        {"classes": "comet"},
        {"classes": "star"},
        {"classes": 5},
        {"class_priors": {"galaxy": -1}},
        {"class_priors": [0.5]},
        {"resolution": 0},
        {"sky_bands": [(6000, 5000)]},
        {"sky_bands": [5577]},
        {"response": ([4000], [1])},
        {"response": ([4000, 9000], [0, 0])},
    ],
    ids=str,
)
def test_wrong_options_are_refused(method, options):
    with pytest.raises(pcaz.UsageError):
        pcaz.Fitter(**{"templates": templates(), "method": method} | options)


def test_a_fitter_can_be_pickled_and_shared_between_threads(method):
    fitter = pcaz.Fitter(templates(), method=method, z_max=0.5, components=2, threads=2)
    batch = list(FITTABLE.values())
    expected = fitter.fit(batch)
    copy = pickle.loads(pickle.dumps(fitter))
    with ThreadPoolExecutor(3) as pool:
        for table in pool.map(copy.fit, [batch] * 3):
            np.testing.assert_allclose(table["Z"], expected["Z"], atol=1e-7, rtol=0)
            assert table["COEFF"].shape == (len(batch), 2)


@pytest.mark.parametrize("threads", [1, 2])
def test_the_gil_is_released_and_ctrl_c_ends_a_long_fit(method, threads):
    fitter = pcaz.Fitter(templates(), method=method, threads=threads)
    hours_of_work = [spectrum(*observed(Z, wavelength=np.linspace(3800, 9000, 300_000)))] * 200_000
    started = threading.Event()

    def press_ctrl_c():
        started.wait()
        signal.raise_signal(signal.SIGINT)

    # With so long an interval, the other thread runs only if the core gives up the GIL.
    interval = sys.getswitchinterval()
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    presser = threading.Thread(target=press_ctrl_c)
    presser.start()
    sys.setswitchinterval(1e3)
    try:
        with pytest.raises(KeyboardInterrupt):
            started.set()
            fitter._core.fit(hours_of_work, [], None)
    finally:
        sys.setswitchinterval(interval)
        presser.join()
        signal.signal(signal.SIGINT, handler)
    assert kms(fitter.fit(WAVE, FLUX, IVAR)["Z"][0], Z) < 10


def test_a_spectrum_takes_only_segments():
    with pytest.raises(pcaz.UsageError, match="Segment"):
        pcaz.Spectrum([(WAVE, FLUX)])
