import numpy as np
import pytest
from bayes_samples import (
    LIGHT_KMS,
    WAVE,
    fitter,
    galaxy,
    is_secure,
    kms,
    lines,
    noisy,
    profile,
    quasar,
)


@pytest.mark.parametrize("resolution", [100, 300, 1000, 3000, 10_000])
@pytest.mark.parametrize("is_stated", [True, False])
def test_any_resolution(resolution, is_stated):
    wave = np.exp(np.arange(np.log(4000), np.log(9500), 1 / (2.5 * resolution)))
    sigma_kms = np.hypot(40, LIGHT_KMS / resolution / 2.355)
    options = {"resolution": resolution} if is_stated else {}
    for z in (0.1234, 0.3377):
        spectrum = noisy(galaxy(z, wave, sigma_kms, 2), 30, wave=wave)
        row = fitter().fit(*spectrum, **options)[0]
        assert is_secure(row, z, max(0.04 * LIGHT_KMS / resolution, 6))


@pytest.mark.parametrize("resolution", [150, 500])
def test_an_oversampled_spectrum_with_and_without_its_resolution(resolution):
    spectrum = noisy(galaxy(0.21, WAVE, LIGHT_KMS / resolution / 2.355, 2), 10)
    assert abs(kms(fitter().fit(*spectrum)["Z"], 0.21)) < 150
    assert is_secure(fitter().fit(*spectrum, resolution=resolution)[0], 0.21)


def test_a_signal_to_noise_of_1000():
    redshifts = 0.1 + np.linspace(0, 3e-4, 7)
    rows = fitter().fit([noisy(galaxy(z), 1000) for z in redshifts])
    assert np.all(abs(kms(rows["Z"], redshifts)) < 3)
    assert np.all(rows["ZWARN"] == 0)


def test_chi2_is_the_direct_sum_over_the_pixels():
    fit = fitter().inspect(*noisy(galaxy(0.1), 1000))
    direct = np.nansum(fit.ivar * (fit.flux - fit.model) ** 2)
    assert fit.result["CHI2"] == pytest.approx(direct, rel=1e-6)


def test_errors_are_honest():
    redshifts = np.random.default_rng(0).uniform(0.02, 0.35, 200)
    rows = fitter().fit([noisy(galaxy(z), 2, seed) for seed, z in enumerate(redshifts)])
    pulls = (rows["Z"] - redshifts) / rows["ZERR"]
    assert 0.8 < 1.4826 * np.median(abs(pulls)) < 1.25


@pytest.mark.parametrize("z", [1.3, 2.4, 3.6, 5.2])
def test_quasars(z):
    row = fitter().fit(*noisy(quasar(z), 8))[0]
    assert row["SPECTYPE"] == "QSO"
    assert is_secure(row, z, 800)


def test_a_broad_absorption_line_quasar():
    troughs = sum(1.5 * profile(WAVE / 3.3, 0.975 * at, 2200) for at in (1549, 1398, 1240))
    row = fitter().fit(*noisy(quasar(2.3) * np.exp(-troughs), 10))[0]
    assert (row["SPECTYPE"], row["SUBTYPE"]) == ("QSO", "BAL")
    assert is_secure(row, 2.3, 1500)


def test_a_white_dwarf():
    z = 300 / LIGHT_KMS
    balmer = {3890.2: -12, 3971.2: -20, 4102.9: -32, 4341.7: -40, 4862.7: -42, 6564.6: -35}
    depth = lines(WAVE / (1 + z), balmer, 2000) + 0.08 * lines(WAVE / (1 + z), balmer, 300)
    row = fitter().fit(*noisy((WAVE / 5000) ** -3 * np.exp(depth), 30))[0]
    assert (row["SPECTYPE"], row["SUBTYPE"]) == ("STAR", "WD")
    assert is_secure(row, z)


def test_errors_allow_for_split_lines():
    rng = np.random.default_rng(0)
    redshifts, shares = rng.uniform(0.05, 0.35, 40), rng.uniform(0.35, 0.65, 40)
    moves = 1 + np.array([-220, 220]) / LIGHT_KMS
    spectra = [
        noisy(np.dot([share, 1 - share], [galaxy((1 + z) * move - 1) for move in moves]), 3, seed)
        for seed, (z, share) in enumerate(zip(redshifts, shares, strict=True))
    ]
    rows = fitter().fit(spectra)
    assert 0.4 < 1.4826 * np.median(abs(rows["Z"] - redshifts) / rows["ZERR"]) < 2
