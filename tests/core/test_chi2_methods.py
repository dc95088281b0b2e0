"""The fitter's χ² methods, from the curve to the flags."""

import numpy as np
import pytest
from astropy.table import Table
from core_samples import (
    HYDROGEN,
    MIXTURES,
    OXYGEN,
    WAVELENGTH,
    galaxy,
    kms,
    lines,
    observed,
    rest_frame_inputs,
    templates,
)
from direct_sum import Problem, direct_sum

import pcaz
from pcaz import ZWarn, _core

every_method = pytest.mark.parametrize("method", ["weighted", "pcaz", "ccf"])


@every_method
@pytest.mark.parametrize("recipe", ["default", "paper"])
def test_the_curve_is_the_direct_sum_in_the_callers_units(method, recipe):
    only = templates(recipe)[0]
    step = only.recipe.step_dex
    first, pixels = round(3.62 / step) + 5, round(0.25 / step)
    wavelength, flux, ivar = observed(0.1, wavelength=10 ** ((first + np.arange(pixels)) * step))
    flux, ivar = 40 * flux, ivar / 1600 * np.random.default_rng(0).uniform(0.5, 1, pixels)
    fitter = pcaz.Fitter(
        templates(recipe), method=method, z_min=0.08, z_max=0.12, sky_bands=[], clean=False
    )
    (curve,) = fitter.inspect(wavelength, flux, ivar).curves

    spectra = [pcaz.Spectrum([pcaz.Segment(wavelength, flux, ivar)])]
    features, continuum, _ = _core.prepare_inputs(
        spectra, [0], only.recipe, None, False, first, pixels
    )
    features = features[0] * flux.sum() / (features + continuum).sum(dtype=float)
    rows = (only.inputs if method == "ccf" else only.eigentemplates).astype(float)
    shift = round(np.log10(1 + curve.z[0]) / step) + only.first_pixel - first
    expected = direct_sum(Problem(rows, None, features, ivar, shift, len(curve.z)), method)[0]
    np.testing.assert_allclose(curve.chi2, expected, atol=1e-4 * expected.max(), rtol=0)
    assert curve.z[0] <= 0.08 and curve.z[-1] >= 0.12


@every_method
@pytest.mark.parametrize("recipe", ["default", "paper"])
def test_redshifts_between_pixels_are_unbiased(method, recipe):
    truth = 0.1 + np.linspace(0, 5e-4, 12)
    fitter = pcaz.Fitter(templates(recipe), method=method)
    assert kms(fitter.fit([observed(z, 1000) for z in truth])["Z"], truth).max() < 3


@every_method
def test_the_stated_error_is_the_scatter_and_chi2_is_that_of_noise(method):
    truth = np.random.default_rng(0).uniform(0.1, 0.3, 150)
    spectra = [observed(z, 4, seed) for seed, z in enumerate(truth)]
    table = pcaz.Fitter(templates(), method=method).fit(spectra)
    assert np.std((table["Z"] - truth) / table["ZERR"]) == pytest.approx(1, abs=0.2)
    assert np.mean(table["CHI2"] / table["NPIXELS"]) == pytest.approx(1, abs=0.03)
    assert not table["ZWARN"].any() and np.isnan(table["ZPROB"]).all()


@every_method
def test_the_reconstruction_filters_the_noise_and_gives_chi2(method):
    wavelength, flux, ivar = observed(0.15, 5)
    fit = pcaz.Fitter(templates(), method=method, clean=False).inspect(wavelength, flux, ivar)
    truth = galaxy(wavelength, 0.15)
    assert np.std(fit.model - truth) < 0.2 * np.std(flux - truth)
    assert fit.result["CHI2"] == pytest.approx(ivar @ (flux - fit.model) ** 2, rel=1e-4)
    rivals = [ivar @ (flux - each.model) ** 2 - fit.result["CHI2"] for each in fit.candidates[1:]]
    np.testing.assert_allclose(fit.result["ALT_DELTACHI2"], rivals, rtol=1e-3)
    assert fit.result["DELTACHI2"] == pytest.approx(min(rivals), rel=1e-3)
    assert kms(fit.result["ALT_Z"], fit.result["Z"]).min() > 1000

    only = templates()[0]
    rest = np.interp(wavelength / 1.15, only.wavelength, fit.result["COEFF"] @ only.eigentemplates)
    peak = np.argmax(truth)
    assert rest[peak] == pytest.approx(truth[peak] - np.median(truth), rel=0.1)


def test_weighted_ignores_a_spike_that_its_error_disowns():
    wavelength, flux, ivar = observed(0.15, mixture=MIXTURES[0])
    spike = np.abs(wavelength - 7000) < 5
    arrays = wavelength, flux + 30 * spike, np.where(spike, 1e-4, ivar)
    for method, is_right in [("weighted", True), ("pcaz", False)]:
        z = pcaz.Fitter(templates(), method=method, clean=False).fit(*arrays)["Z"][0]
        assert (kms(z, 0.15) < 100) == is_right


@every_method
def test_a_response_curve_rescues_a_fringed_spectrum(method):
    wavelength, flux, ivar = observed(0.15, mixture=MIXTURES[0])
    response = 1 + 0.9 * np.cos(wavelength / 7 + np.cos(wavelength / 90))
    arrays = wavelength, flux * response, ivar / response**2
    without, corrected = (
        pcaz.Fitter(templates("paper"), method=method, response=each).fit(*arrays)[0]
        for each in (None, (wavelength, 7 * response))
    )
    assert kms(without["Z"], 0.15) > 450
    assert kms(corrected["Z"], 0.15) < 50 and corrected["ZWARN"] == 0


@every_method
def test_the_sky_bands_rescue_a_spectrum_with_sky_residuals(method):
    wavelength, flux, ivar = observed(0.11, mixture=MIXTURES[0])
    flux += lines(wavelength, {5578.9: 8, 6302.0: 4, 7612.0: 5}, 150)
    without, with_bands = (
        pcaz.Fitter(templates("paper"), method=method, sky_bands=each).fit(wavelength, flux, ivar)[
            0
        ]
        for each in ([], None)
    )
    assert kms(without["Z"], 0.11) > 450
    assert kms(with_bands["Z"], 0.11) < 50 and with_bands["ZWARN"] == 0


@every_method
def test_templates_defined_around_lines_ignore_what_lies_between(method):
    """With weights, Σ w²G² as the paper prints it would be least where the windows miss."""
    windows = pcaz.build_templates(
        rest_frame_inputs(), recipe="paper", rest_frame=True, lines=[*HYDROGEN, *OXYGEN], z_max=0.3
    )
    row = pcaz.Fitter(windows, method=method).fit(*observed(0.22, 5))[0]
    assert kms(row["Z"], 0.22) < 30 and row["ZWARN"] == 0


@every_method
@pytest.mark.parametrize("recipe", ["default", "paper"])
def test_a_quasar_among_galaxy_templates_is_flagged(method, recipe):
    broad = lines(WAVELENGTH / 3.3, {1215.7: 4, 1398: 0.4, 1549.5: 2, 1908.7: 0.7}, 2000)
    _, noise, ivar = observed(0, mixture=(0, 0, 0))
    assert pcaz.Fitter(templates(recipe), method=method).fit(WAVELENGTH, noise + broad, ivar)[
        "ZWARN"
    ]


def test_upside_down_emission_is_flagged():
    wavelength, flux, ivar = observed(0.15)
    row = pcaz.Fitter(templates(), method="weighted").fit(wavelength, 10 - flux, ivar)[0]
    assert row["ZWARN"] & ZWarn.NEGATIVE_MODEL and row["ZWARN"] & ZWarn.NEGATIVE_EMISSION


@pytest.mark.parametrize("method", ["bayes", "weighted"])
def test_the_galaxies_of_the_sdss_files(data, method):
    index = Table.read(data / "files" / "index.csv")
    known = [
        row
        for row in index
        if row["path"].startswith("sdss_spec/") and row["z_source"].endswith("GALAXY")
    ]
    fitter = pcaz.Fitter(method=method)
    errors = {
        row["path"]: kms(fitter.fit(data / "files" / row["path"])["Z"][0], float(row["z"]))
        for row in known
    }
    assert errors and all(error < 450 for error in errors.values()), errors


@pytest.fixture(scope="module")
def survey(data):
    return pcaz.read(data / "sdss" / "dev.fits.gz")


@pytest.mark.slow
def test_weighted_on_the_galaxies_of_the_real_trial(survey):
    galaxies = [each for each in survey if each.catalogue_class == "GALAXY"]
    table = pcaz.Fitter(method="weighted").fit(galaxies)
    right = kms(table["Z"], [each.catalogue_z for each in galaxies]) < 450
    assert right.mean() >= 0.99
    assert np.mean(right & (table["ZWARN"] == 0)) >= 0.9


@every_method
def test_bright_real_quasars_are_flagged_with_the_papers_galaxies(data, survey, method):
    kennicutt = pcaz.build_templates(
        data / "templates" / "kennicutt", recipe="paper", rest_frame=True, frame="air", components=3
    )
    quasars = [each for each in survey if each.catalogue_class == "QSO" and each.catalogue_z > 1]
    quasars.sort(key=lambda s: -np.median(s.segments[0].flux * np.sqrt(s.segments[0].ivar)))
    assert pcaz.Fitter(kennicutt, method=method, z_max=0.4).fit(quasars[:20])["ZWARN"].all()
