import numpy as np
import pytest
from bayes_samples import WAVE, fitter, galaxy, is_secure, kms, noisy, profile, quasar

import pcaz

LINE = 7800.0
AS_OII, AS_H_ALPHA = LINE / 3728.5 - 1, LINE / 6564.61 - 1


def one_line():
    return noisy(0.2 + 4 * profile(WAVE, LINE, 100), 1)


def test_the_posterior_agrees_with_zprob():
    own = fitter(posterior=True)
    rows = own.fit([noisy(galaxy(0.3), 0.15, seed) for seed in range(20)])
    assert np.all(rows["PZ"] >= 0)
    assert np.all(rows["PZ"].sum(axis=1) < 1 + 1e-4)
    assert np.ptp(rows["ZPROB"]) > 0.3
    for row in rows:
        tolerance = 3000 if row["SPECTYPE"] == "QSO" else 450
        near = abs(kms(own.redshifts, row["Z"])) < tolerance
        assert row["PZ"][near].sum() == pytest.approx(row["ZPROB"], abs=0.06)


def test_probabilities_are_borne_out():
    rng = np.random.default_rng(0)
    redshifts, snrs = rng.uniform(0, 0.38, 400), rng.uniform(0.1, 0.6, 400)
    pairs = enumerate(zip(redshifts, snrs, strict=True))
    rows = fitter().fit([noisy(galaxy(z), snr, seed) for seed, (z, snr) in pairs])
    right = abs(kms(rows["Z"], redshifts)) < 450
    assert 0.2 < right.mean() < 0.9
    assert np.mean(right[rows["ZWARN"] == 0]) > 0.98
    assert rows["ZPROB"].mean() == pytest.approx(right.mean(), abs=0.15)


def test_runners_up_are_distinct_and_share_the_probability():
    row = fitter().fit(*one_line())[0]
    redshifts = np.array([row["Z"], *row["ALT_Z"]])
    assert np.all(abs(kms(redshifts[:, None], redshifts))[~np.eye(4, dtype=bool)] > 900)
    assert row["ZPROB"] + row["ALT_ZPROB"].sum() <= 1 + 1e-9
    assert row["ZPROB"] >= row["ALT_ZPROB"].max()
    assert min(abs(kms(redshifts, AS_OII))) < 150


@pytest.mark.parametrize("z", [AS_OII, AS_H_ALPHA])
def test_a_prior_or_a_range_names_a_lone_line(z):
    assert abs(kms(fitter().fit(*one_line(), priors=[(z + 0.02, 0.04)])["Z"], z)) < 150
    assert abs(kms(fitter(z_min=z - 0.05, z_max=z + 0.05).fit(*one_line())["Z"], z)) < 150


def test_a_wrong_prior_does_not_outvote_a_clear_spectrum():
    assert is_secure(fitter().fit(*noisy(galaxy(0.2), 5), priors=[(1.5, 0.01)])[0], 0.2)


def test_class_priors_move_doubtful_spectra():
    spectra = [noisy(quasar(2.4), 0.08, seed) for seed in range(20)]
    counts = [
        np.count_nonzero(pcaz.Fitter(class_priors={"qso": share}).fit(spectra)["SPECTYPE"] == "QSO")
        for share in (0, 0.001, 100)
    ]
    assert 0 == counts[0] <= counts[1] < counts[2]


@pytest.mark.parametrize("continuum", ["subtracted", "tilted"])
def test_a_wrong_continuum_does_no_harm(continuum):
    flux = galaxy(0.27, strength=0.6)
    if continuum == "subtracted":
        flux -= galaxy(0.27, strength=0)
    else:
        flux = flux * np.exp(0.6 * np.sin(WAVE / 700)) + 1
    assert is_secure(fitter().fit(*noisy(flux, 3))[0], 0.27)


def test_a_useless_exposure_does_not_spoil_a_good_one():
    good = pcaz.Segment(*noisy(galaxy(0.27), 3))
    wave, noise, _ = noisy(0 * WAVE, 0.05, 1)
    assert is_secure(
        fitter().fit(pcaz.Spectrum([good, pcaz.Segment(wave, noise, good.ivar)]))[0], 0.27
    )


def doubtful_fits():
    return [fitter().inspect(*noisy(galaxy(0.3), 0.25, seed)) for seed in range(12)]


def test_the_answer_is_the_likeliest_candidate_and_the_deepest_dip_is_one():
    for fit in doubtful_fits():
        probabilities = [fit.result["ZPROB"], *fit.result["ALT_ZPROB"]]
        assert np.all(np.diff(probabilities) < 1e-9)
        deepest = min(fit.curves, key=lambda curve: curve.chi2.min())
        listed = [fit.result["Z"], *fit.result["ALT_Z"]]
        assert min(abs(kms(listed, deepest.z[deepest.chi2.argmin()]))) < 6000


def test_no_redshift_is_far_likelier_than_the_answer_amid_contamination():
    wave, rng = np.arange(12500, 18500, 13.4), np.random.default_rng(0)
    spectra = []
    for seed in range(40):
        bumps = zip(*rng.uniform([0.3, 12500, 800], [1.5, 18500, 4000], (6, 3)).T, strict=True)
        flux = 1 + sum(height * profile(wave, at, width) for height, at, width in bumps)
        line = 4 * profile(wave, rng.uniform(13000, 18000), 350)
        spectra.append(noisy(flux + line, 3, seed, wave))
    rows = fitter(posterior=True).fit(spectra)
    for row in rows:
        # 13 steps are the narrowest window.
        assert np.convolve(row["PZ"], np.ones(13)).max() < row["ZPROB"] + 0.25


@pytest.mark.parametrize("method", ["weighted", "pcaz"])
def test_the_deepest_dip_of_all_the_sets_chi2_is_the_redshift(method):
    fit = fitter(method=method).inspect(*noisy(galaxy(0.2), 1))
    deepest = min(fit.curves, key=lambda curve: curve.chi2.min())
    assert abs(kms(deepest.z[deepest.chi2.argmin()], 0.2)) < 150


@pytest.mark.parametrize("end", [8600, 9100])
def test_no_probability_lies_where_the_data_end_before_lyman_alpha(end):
    wave = WAVE[: np.searchsorted(WAVE, end)]
    own = fitter(posterior=True)
    row = own.fit(*noisy(0.3 * np.sin(wave / 150), 1, 0, wave))[0]
    lyman_alpha = 1215.67 * (1 + own.redshifts)
    # Below z = 6.5, some light passes the forest.
    assert row["PZ"][(lyman_alpha > 1.03 * end) & (own.redshifts > 6.55)].sum() < 1e-9
    assert row["PZ"][(lyman_alpha > 0.97 * end) & (lyman_alpha < end)].sum() > 0


def test_the_curves_add_up_to_the_posterior():
    for fit in doubtful_fits():
        total = sum(np.exp(-0.5 * curve.chi2).sum() for curve in fit.curves)
        assert total == pytest.approx(fit.posterior.probability.sum(), abs=0.01)


def test_deltachi2_is_the_difference_of_direct_sums():
    for fit in doubtful_fits():
        chi2 = [np.nansum(fit.ivar * (fit.flux - each.model) ** 2) for each in fit.candidates]
        assert fit.result["ALT_DELTACHI2"] == pytest.approx(np.array(chi2[1:]) - chi2[0], abs=0.01)
        assert fit.result["DELTACHI2"] == fit.result["ALT_DELTACHI2"][0]


@pytest.mark.parametrize(("resolution", "window"), [(2000, 450), (100, 1500), (30, 5000)])
def test_the_window_is_at_least_half_a_resolution_element(resolution, window):
    wave = np.exp(np.arange(np.log(4000), np.log(11_000), 1 / (2.5 * resolution)))
    spectrum = noisy(galaxy(0.3, wave, np.hypot(60, 127_000 / resolution), 8), 60, wave=wave)
    row = fitter().fit(*spectrum, resolution=resolution)[0]
    least = 3000 if row["SPECTYPE"] == "QSO" else 450
    assert row["ZWINDOW"] == pytest.approx(max(window, least), rel=0.05)
    assert is_secure(row, 0.3, window)


def test_a_class_prior_is_that_classs_share():
    # Blank sky tells next to nothing, so the posterior's shares are about the prior's.
    own = pcaz.Fitter(classes=["galaxy", "qso"], class_priors={"qso": 0.9}, z_min=0.1, z_max=3)
    shares = []
    for seed in range(20):
        curves = own.inspect(*noisy(0 * WAVE, 1, seed)).curves
        masses = np.array([np.exp(-0.5 * curve.chi2).sum() for curve in curves])
        shares.append(masses[[curve.spectype == "QSO" for curve in curves]].sum() / masses.sum())
    assert np.median(shares) > 0.75
