import numpy as np
import pytest
from bayes_samples import WAVE, fitter, galaxy, is_secure, kms, noisy, profile

import pcaz
from pcaz import Cleaned

Z, SNR = 0.23, 3


def faint(seed=0):
    return noisy(galaxy(Z, strength=0.5), SNR, seed)


def at(wavelength):
    return int(np.searchsorted(WAVE, wavelength))


def test_a_clean_spectrum_is_left_alone():
    rows = fitter().fit([faint(seed) for seed in range(10)])
    assert all(is_secure(row, Z) for row in rows)
    assert rows["NMASKED"].sum() < 20


@pytest.mark.parametrize("heights", [[40], [3000], [-60], [200, 150], [900, 1500, 700]])
def test_hot_pixels_and_cosmic_rays_are_masked(heights):
    wave, flux, ivar = faint()
    hit = slice(at(7000), at(7000) + len(heights))
    flux[hit] += np.array(heights) / SNR
    fit = fitter().inspect(wave, flux, ivar)
    assert is_secure(fit.result, Z)
    assert np.all(fit.ivar[hit] == 0)
    assert np.all(fit.cleaned[hit] & (Cleaned.SPIKE | Cleaned.ARTEFACT))


def test_a_ringing_edge_is_masked():
    wave, flux, ivar = faint()
    flux[-4:] += np.array([9, -25, 30, -12]) / SNR
    fit = fitter().inspect(wave, flux, ivar)
    assert is_secure(fit.result, Z)
    assert np.all(fit.cleaned[-4:] == Cleaned.EDGE)


@pytest.mark.parametrize("scatter", [0, 0.01])
def test_a_dead_tail_with_tiny_errors_is_masked(scatter):
    wave, flux, ivar = faint()
    flux[-80:] = np.random.default_rng(1).normal(0, scatter, 80)
    ivar[-80:] *= 1000
    fit = fitter().inspect(wave, flux, ivar)
    assert is_secure(fit.result, Z)
    assert np.all(fit.cleaned[-80:] == Cleaned.DEAD)


@pytest.mark.parametrize("line", [5578.9, 6302.0])
@pytest.mark.parametrize("sign", [1, -1])
def test_sky_residuals_are_masked_but_not_in_spectra_from_space(line, sign):
    wave, flux, ivar = faint()
    flux += sign * 25 / SNR * profile(wave, line, 70)
    fit = fitter().inspect(wave, flux, ivar)
    assert is_secure(fit.result, Z)
    assert fit.cleaned[at(line)] == Cleaned.SKY_LINE
    from_space = pcaz.Spectrum([pcaz.Segment(wave, flux, ivar, atmosphere=False)])
    assert not fitter().fit(from_space)["CLEANED"][0] & (Cleaned.SKY_LINE | Cleaned.TELLURIC)


def test_raw_counts_with_telluric_bands():
    bands = 1 - 0.7 * profile(WAVE, 7620, 700) - 0.3 * profile(WAVE, 6882, 450)
    response = 0.1 + np.exp(-0.5 * ((WAVE - 6200) / 1200) ** 2)
    fit = fitter().inspect(*noisy(galaxy(Z, strength=0.15) * response * bands, 25))
    assert is_secure(fit.result, Z)
    assert fit.cleaned[at(7620)] == fit.cleaned[at(6882)] == Cleaned.TELLURIC


def test_a_bump_that_looks_like_a_line_does_not_outvote_the_galaxy():
    wave, flux, ivar = faint()
    flux += 20 / SNR * profile(wave, 5200, 130)
    assert is_secure(fitter().fit(wave, flux, ivar)[0], Z)


@pytest.mark.parametrize("factor", [1e-4, 0.25, 4, 1e4])
def test_mis_scaled_errors_change_nothing_but_a_note(factor):
    wave, flux, ivar = faint()
    true, scaled = (fitter().fit(wave, flux, each)[0] for each in (ivar, ivar * factor))
    assert scaled["Z"] == pytest.approx(true["Z"], abs=1e-6)
    assert scaled["ZERR"] == pytest.approx(true["ZERR"], rel=0.01)
    assert scaled["CLEANED"] & Cleaned.ERRORS_RESCALED
    assert not true["CLEANED"] & Cleaned.ERRORS_RESCALED


def test_missing_errors_are_estimated():
    sigma = np.interp(WAVE, [3800, 6000, 9200], [0.6, 0.2, 0.5])
    flux = galaxy(Z) + sigma * np.random.default_rng(0).normal(size=len(WAVE))
    fit = fitter().inspect(WAVE, flux)
    assert is_secure(fit.result, Z)
    assert fit.result["CLEANED"] & Cleaned.ERRORS_ESTIMATED
    assert np.percentile(fit.ivar[fit.ivar > 0] ** -0.5 / sigma[fit.ivar > 0], [10, 90]) == (
        pytest.approx([1, 1], abs=0.25)
    )


@pytest.mark.parametrize("sigma_pixels", [0.7, 1.5, 3])
def test_correlated_noise_is_no_detection(sigma_pixels):
    kernel = np.exp(-0.5 * (np.arange(-15, 16) / sigma_pixels) ** 2)
    white = np.random.default_rng(0).normal(size=(100, len(WAVE)))
    noise = np.array([np.convolve(row, kernel / np.linalg.norm(kernel), "same") for row in white])
    rows = fitter().fit(WAVE, 2 + noise, np.ones_like(noise))
    assert np.count_nonzero(rows["ZWARN"] == 0) <= 2
    assert np.mean(rows["ZPROB"]) < 0.3


@pytest.mark.parametrize("height", [8, 50, 2000])
@pytest.mark.parametrize("fwhm_pixels", [1.8, 2.5, 5])
def test_a_lone_narrow_line_survives(height, fwhm_pixels):
    for centre in 6700 * 10 ** (1e-4 * np.array([0, 0.25, 0.5])):
        line = height * profile(WAVE, centre, fwhm_pixels * 69 / 2.355)
        fit = fitter().inspect(*noisy(0.3 + line, 1))
        near = slice(at(centre) - 2, at(centre) + 2)
        assert np.all(fit.ivar[near] > 0)
        assert fit.model[near].max() > 0.3 * height
        names = [1216.5, 3728.5, 5008.24, 6564.61]
        assert min(abs(kms(fit.result["Z"], centre / rest - 1)) for rest in names) < 300


def test_cleaning_can_be_turned_off():
    wave, flux, ivar = faint()
    flux[at(7000)] += 100
    row = fitter(clean=False).fit(wave, flux, ivar)[0]
    assert (row["CLEANED"], row["NMASKED"], row["NPIXELS"]) == (0, 0, len(wave))
