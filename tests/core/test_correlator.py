import os
import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from direct_sum import check

import pcaz
from pcaz import reference

pytestmark = pytest.mark.filterwarnings("error")
METHODS = ["weighted", "pcaz", "ccf"]
every_method = pytest.mark.parametrize("method", METHODS)


@every_method
@pytest.mark.parametrize("seed", range(36))
def test_the_core_equals_a_direct_sum(method, seed):
    check(pcaz.Correlator, method, seed)


@every_method
@pytest.mark.parametrize(("fft", "dtype"), [("numpy", "f4"), ("numpy", "f8"), ("pyfftw", "f4")])
def test_the_reference_equals_a_direct_sum(method, fft, dtype):
    for seed in range(4 if fft == "pyfftw" else 12):
        check(reference.Correlator, method, seed, fft=fft, dtype=dtype)


def run_variant(variant, code):
    return subprocess.run(
        [sys.executable, "-c", code],
        env=os.environ | {"PCAZ_SIMD": variant, "PYTHONPATH": os.pathsep.join(sys.path)},
        cwd=Path(__file__).parent,
        capture_output=True,
        text=True,
        check=False,
    )


@pytest.mark.parametrize("variant", ["portable", "avx2", "avx512"])
def test_each_cpu_variant_equals_a_direct_sum_and_finds_a_redshift(variant):
    done = run_variant(
        variant,
        f"""
import pcaz, direct_sum, core_samples as samples
assert pcaz._core.simd_variant() == {variant!r}
for method in {METHODS}:
    for seed in range(9):
        direct_sum.check(pcaz.Correlator, method, seed)
for method in samples.METHODS:
    row = pcaz.Fitter(samples.templates(), method=method).fit(*samples.observed(0.2))[0]
    assert samples.kms(row["Z"], 0.2) < 10 and row["ZWARN"] == 0, row
""",
    )
    if variant != "portable" and "this CPU runs only" in done.stderr:
        pytest.skip(f"this CPU has no {variant}")
    assert done.returncode == 0, done.stderr


def test_an_unknown_variant_is_refused():
    done = run_variant("mmx", "import pcaz; pcaz.Correlator([1], 1, 0, 1).correlate([1])")
    assert "UsageError: PCAZ_SIMD is 'mmx'" in done.stderr


@every_method
def test_a_planted_template_is_found_with_its_amplitude(method):
    templates = np.random.default_rng(0).normal(size=(3, 500))
    flux = np.zeros(900)
    flux[123:623] = 2.5 * templates[1]
    correlator = pcaz.Correlator(templates, 900, -50, 400, method)
    chi2, coefficients = correlator.correlate(flux, np.ones(900))
    assert np.argmin(chi2) == 50 + 123
    assert abs(chi2.min()) < 1e-4 * (flux @ flux)
    assert coefficients[1, 173] == pytest.approx(2.5, rel=1e-4)


@every_method
def test_batches_threads_and_pickles_give_what_single_calls_give(method):
    rng = np.random.default_rng(1)
    correlator = pcaz.Correlator(rng.normal(size=(4, 200)), 300, -20, 101, method)
    flux, ivar = rng.uniform(0.1, 1, (2, 40, 300)).astype("f4")
    batch = correlator.correlate(flux, ivar)
    with ThreadPoolExecutor(4) as pool:
        singles = list(pool.map(correlator.correlate, flux, ivar))
    np.testing.assert_array_equal(batch.chi2, [each.chi2 for each in singles])
    np.testing.assert_array_equal(batch.coefficients, [each.coefficients for each in singles])

    out = tuple(np.full_like(each, np.nan) for each in batch)
    again = pickle.loads(pickle.dumps(correlator)).correlate(flux, ivar, out=out)
    assert again.chi2 is out[0] and again.coefficients is out[1]
    np.testing.assert_array_equal(again.chi2, batch.chi2)
    assert correlator.correlate(flux[:0], ivar[:0]).coefficients.shape == (0, 4, 101)


@every_method
@pytest.mark.parametrize("correlator_class", [pcaz.Correlator, reference.Correlator])
def test_repeated_and_empty_templates_add_nothing(method, correlator_class):
    rng = np.random.default_rng(2)
    (a, b), flux, ivar = rng.normal(size=(2, 200)), rng.normal(size=300), np.ones(300)
    plain, singular = (
        correlator_class(rows, 300, 0, 100, method).correlate(flux, ivar)
        for rows in ([a, b], [a, a, 0 * a, b, a])
    )
    np.testing.assert_allclose(singular[0], plain[0], rtol=1e-3)
    assert np.isfinite(singular[1]).all()


@every_method
def test_without_overlap_or_weight_nothing_is_explained(method):
    flux, ivar = np.full(100, 2.0), np.ones(100)
    for first_shift, weights in [(100, None), (-(2**31) + 1, None), (0, np.zeros(50))]:
        correlator = pcaz.Correlator(np.ones(50), 100, first_shift, 60, method, weights)
        chi2, coefficients = correlator.correlate(flux, ivar)
        assert np.all(chi2 == 400) and not coefficients.any()


@every_method
@pytest.mark.parametrize("scale", [1e-30, 1e30])
def test_the_scale_of_the_templates_changes_only_the_coefficients(method, scale):
    rng = np.random.default_rng(3)
    templates, flux = rng.normal(size=(3, 200)), rng.normal(size=300)
    plain, scaled = (
        pcaz.Correlator(rows, 300, 0, 100, method).correlate(flux, np.ones(300))
        for rows in (templates, scale * templates)
    )
    np.testing.assert_allclose(scaled.chi2, plain.chi2, rtol=1e-5)
    np.testing.assert_allclose(scale * scaled.coefficients, plain.coefficients, atol=1e-5)


@pytest.mark.parametrize(
    "change",
    [
        {"templates": []},
        {"templates": np.ones((2, 2, 8))},
        {"templates": [[1, 2], [1]]},
        {"templates": [1, np.nan]},
        {"templates": np.eye(33), "method": "weighted"},
        {"pixels": 0},
        {"pixels": 2.5},
        {"pixels": 2**30},
        {"shifts": -1},
        {"first_shift": 2**40},
        {"method": "bayes"},
        {"method": "fast"},
        {"weights": np.ones(7)},
        {"weights": []},
        {"weights": np.ones((2, 4))},
        {"weights": np.full(8, np.inf)},
    ],
    ids=lambda change: next(iter(change)),
)
def test_a_wrong_plan_is_refused(change):
    plan = {"templates": np.ones(8), "pixels": 16, "first_shift": 0, "shifts": 4}
    with pytest.raises(pcaz.UsageError):
        pcaz.Correlator(**plan | change)


@pytest.mark.parametrize(
    "change",
    [
        {"flux": np.ones(15)},
        {"flux": 1.0},
        {"flux": "bright"},
        {"ivar": None},
        {"ivar": np.ones((2, 16))},
        {"out": (np.empty(4), np.empty((1, 4)))},
        {"out": (np.empty(8, "f4")[::2], np.empty((1, 4), "f4"))},
        {"out": np.empty(4, "f4")},
        {"out": (None, None)},
    ],
    ids=lambda change: next(iter(change)),
)
def test_wrong_arrays_are_refused(change):
    correlator = pcaz.Correlator(np.ones(8), 16, 0, 4, "weighted")
    with pytest.raises(pcaz.UsageError):
        correlator.correlate(**{"flux": np.ones(16), "ivar": np.ones(16)} | change)
