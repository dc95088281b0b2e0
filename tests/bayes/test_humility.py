import numpy as np
import pytest
from bayes_samples import NEBULA, WAVE, fitter, galaxy, kms, lines, noisy, profile

import pcaz
from pcaz import ZWarn


def assert_doubtful(rows, typical=0.5):
    assert np.all(rows["ZWARN"] & ZWarn.LOW_PROBABILITY)
    assert np.median(rows["ZPROB"]) < typical


def test_blank_sky():
    assert_doubtful(fitter().fit([noisy(0 * WAVE, 1, seed) for seed in range(60)]), 0.2)


def test_even_a_hopeless_redshift_has_an_error():
    noise = np.random.default_rng(1).normal(size=(250, len(WAVE)))
    assert np.all(fitter().fit(WAVE, noise, np.ones_like(noise))["ZERR"] > 0)


@pytest.mark.parametrize("snr", [3, 30, 300])
def test_a_featureless_continuum(snr):
    slopes = np.linspace(-3, 2, 16)
    spectra = [noisy((WAVE / 6000) ** slope, snr, seed) for seed, slope in enumerate(slopes)]
    assert_doubtful(fitter().fit(spectra))


@pytest.mark.parametrize("height", [6, 15, 40])
@pytest.mark.parametrize("continuum", [0, 0.5])
def test_one_line_that_could_be_several(height, continuum):
    rng = np.random.default_rng(height)
    centres = rng.uniform(6700, 9000, 60)
    shapes = zip(centres, rng.uniform(70, 150, 60), strict=True)
    spectra = [
        noisy(continuum + height * profile(WAVE, centre, sigma), 1, seed)
        for seed, (centre, sigma) in enumerate(shapes)
    ]
    rows = fitter().fit(spectra)
    unflagged = rows["ZWARN"] == 0
    if continuum:
        # Noise can lend a line a doublet's shape, or a faint companion.
        assert unflagged.mean() < 0.2
        assert np.median(rows["ZPROB"]) < 0.85
    else:
        # Any other line would have a continuum or companions.
        assert unflagged.mean() < 0.3
        assert np.allclose((centres / (1 + rows["Z"]))[unflagged], 1215.7, rtol=2e-3)


def test_one_line_whose_shape_names_it():
    wave = np.arange(7000, 9000, 0.6)
    doublet = lines(wave / 2.15, {3727.09: 30, 3729.88: 40}, 65)
    row = fitter().fit(*noisy(1 + doublet, 0.5, wave=wave), resolution=4000)[0]
    assert abs(kms(row["Z"], 1.15)) < 30
    assert row["ZWARN"] == 0


@pytest.mark.parametrize(("sigma_kms", "height"), [(100, 3), (100, -0.7), (1500, 0.5)])
def test_lines_that_no_template_has(sigma_kms, height):
    rng = np.random.default_rng(0)
    spectra = [
        noisy(1 + sum(height * profile(WAVE, at, sigma_kms) for at in centres), 20, seed)
        for seed, centres in enumerate(rng.uniform(4000, 9000, (20, 8)))
    ]
    rows = fitter().fit(spectra)
    assert np.count_nonzero(rows["ZWARN"] == 0) <= 1
    assert np.median(rows["ZPROB"]) < 0.5


@pytest.mark.parametrize("period", [60, 200, 600])
def test_ripples(period):
    phases = np.linspace(0, 6, 8)
    spectra = [noisy(1 + 0.3 * np.sin(2 * np.pi * WAVE / period + phase), 20) for phase in phases]
    assert_doubtful(fitter().fit(spectra))


def test_an_inverted_galaxy_gets_no_negative_lines():
    z = 0.2
    fit = fitter().inspect(*noisy(2 - galaxy(z, strength=0.3), 10))
    assert fit.result["ZWARN"] != 0
    forbidden = np.searchsorted(WAVE, np.array([3729.88, 5008.24, 6585.27]) * (1 + z))
    for candidate in fit.candidates:
        dips = (candidate.model[forbidden + 15] - candidate.model[forbidden]) / 0.3
        depths = lines(np.array([3729.88, 5008.24, 6585.27]), NEBULA, 90)
        assert np.count_nonzero(dips > 0.5 * depths) <= 1


def test_wrong_redshifts_do_not_pile_up_on_sky_lines():
    rng = np.random.default_rng(0)
    sky = np.concatenate([[5578.9, 6302.0], rng.uniform(7200, 9000, 25)])
    spectra = []
    for seed in range(60):
        wave, flux, ivar = noisy(0.5 + 0 * WAVE, 1, seed)
        glow = np.array([profile(WAVE, at, 70) for at in sky])
        # The errors know of the sky's photons, but not of its imperfect subtraction.
        variance = 1 + 8 * glow.sum(axis=0)
        flux = 0.5 + (flux - 0.5) * np.sqrt(variance) + rng.normal(0, 5, len(sky)) @ glow
        spectra.append((wave, flux, ivar / variance))
    rows = fitter().fit(spectra)
    assert np.count_nonzero(rows["ZWARN"] == 0) <= 1
    strong = np.array([1216.5, 3728.5, 5008.24, 6564.61])
    offsets = kms(rows["Z"][:, None, None], sky[:, None] / strong - 1)
    on_sky = np.any(abs(offsets) < 150, axis=(1, 2))
    assert np.count_nonzero(on_sky & (rows["ZPROB"] > 0.8)) <= 3


def test_a_galaxy_behind_a_star_is_not_lost():
    stars = pcaz.Templates.load()["STAR_WARM"]
    types = stars.archetypes
    nodes = np.linspace(0, len(stars.wavelength) - 1, types.continua.shape[1])
    smooth = np.interp(np.arange(len(stars.wavelength)), nodes, types.continua[0])
    star = np.interp(WAVE, stars.wavelength, types.coefficients[0] @ stars.eigentemplates + smooth)
    star /= np.median(star)
    alone, blend = fitter().fit([noisy(star + k * galaxy(0.3), 60) for k in (0, 0.08)])
    assert (alone["SPECTYPE"], alone["ZWARN"], alone["MESSAGE"]) == ("STAR", 0, "")
    assert blend["ZWARN"] != 0
    assert float(blend["MESSAGE"].split()[-1]) == pytest.approx(0.3, abs=1e-3)
