"""Spectra with more in them than one object."""

import numpy as np
import pytest
from bayes_samples import (
    LIGHT_KMS,
    NEBULA,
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

import pcaz
from pcaz import Cleaned

# Vacuum wavelengths, and optical depths.
METALS = {
    1670.8: 2,
    1854.7: 0.4,
    2853.0: 0.6,
    2344.2: 1.2,
    2374.5: 0.5,
    2382.8: 2,
    2586.7: 1,
    2600.2: 2,
    2796.35: 4,
    2803.5: 3,
}


def absorber(z):
    return np.exp(-sum(tau * profile(WAVE, at * (1 + z), 100) for at, tau in METALS.items()))


@pytest.mark.parametrize("height", [5, 50])
def test_galactic_gas_is_foreground_to_a_galaxy(height):
    gas = lines(WAVE, NEBULA, 65)
    fit = fitter().inspect(*noisy(galaxy(0.33, strength=0.5) + height * gas / gas.max(), 3))
    assert is_secure(fit.result, 0.33)
    assert fit.cleaned[gas.argmax()] == Cleaned.FOREGROUND
    assert np.isnan(fit.result["Z2"])


@pytest.mark.parametrize("sigma_kms", [65, 150])
def test_bright_gas_does_not_hide_a_faint_galaxy(sigma_kms):
    gas, redshifts = lines(WAVE, NEBULA, sigma_kms), np.linspace(0.15, 0.6, 20)
    fluxes = [galaxy(z, strength=0.5) + 40 * gas / gas.max() for z in redshifts]
    rows = fitter().fit([noisy(flux, 1, seed) for seed, flux in enumerate(fluxes)])
    assert sum(is_secure(row, z) for row, z in zip(rows, redshifts, strict=True)) >= 12
    assert sum(is_secure(row, 0) for row in rows) <= 2


def test_galactic_gas_alone_has_its_own_redshift():
    z = 60 / LIGHT_KMS
    planetary = lines(WAVE / (1 + z), {4862.68: 9, 4960.3: 35, 5008.24: 105, 6564.61: 30}, 65)
    row = fitter().fit(*noisy(planetary, 1))[0]
    assert is_secure(row, z, 20)
    assert not row["CLEANED"] & Cleaned.FOREGROUND


def test_street_lamps_are_foreground():
    lamps = sum(8 * profile(WAVE, at, 65) for at in (4047.7, 4359.6, 5462.3, 5771.2, 5792.3))
    row = fitter().fit(*noisy(galaxy(0.21, strength=0.4) + lamps, 3))[0]
    assert is_secure(row, 0.21)
    assert row["CLEANED"] & Cleaned.FOREGROUND


def test_a_quasar_behind_an_absorber():
    row = fitter().fit(*noisy(quasar(2.4) * absorber(1.1), 8))[0]
    assert is_secure(row, 2.4, 800)
    assert (row["Z2_SPECTYPE"], row["Z2_PROB"] > 0.97) == ("ABSORBER", True)
    assert abs(kms(row["Z2"], 1.1)) < 150


def test_an_absorber_on_a_bare_continuum_is_the_answer():
    rows = fitter().fit(
        [noisy((WAVE / 6000) ** -1 * absorber(1.3), 10, seed) for seed in range(12)]
    )
    # In the others, the noise hints at a quasar behind it.
    assert sum(is_secure(row, 1.3) for row in rows) == np.sum(rows["ZWARN"] == 0) >= 7


def test_no_source_lies_in_front_of_its_absorber():
    own = fitter(posterior=True)
    rows = own.fit([noisy(absorber(1.3) ** 3, 10, seed) for seed in range(12)])
    assert rows["PZ"][:, own.redshifts < 1.25].sum() < 1e-6


def test_dips_below_zero_are_no_absorber():
    dips = sum(profile(WAVE, 2.3 * line, 60) for line in (2796.35, 2803.53))
    faults = fitter().fit([noisy(0.5 - 5 * dips, 1, seed) for seed in range(12)])
    assert np.all(faults["ZWARN"] != 0)
    assert np.median(faults["ZPROB"]) < 0.5


@pytest.mark.parametrize(("bright", "faint"), [(0.12, 0.34), (0.34, 0.12)])
def test_two_galaxies(bright, faint):
    row = fitter().fit(*noisy(galaxy(bright) + 0.3 * galaxy(faint), 10))[0]
    assert is_secure(row, bright)
    assert row["Z2_SPECTYPE"] == "GALAXY"
    assert abs(kms(row["Z2"], faint)) < 150


def test_one_galaxy_has_no_second():
    rows = fitter().fit([noisy(galaxy(0.2), snr, seed) for seed, snr in enumerate([1, 3, 10, 100])])
    assert np.all(np.isnan(rows["Z2"]) & np.isnan(rows["Z2_PROB"]) & (rows["Z2_SPECTYPE"] == ""))


def test_a_step_and_a_bump_where_arms_join_are_no_object():
    rng = np.random.default_rng(0)
    spectra = [
        noisy(
            rng.uniform(0, 1)
            + rng.normal(0, 0.4) * np.tanh((WAVE - at) / 15)
            + rng.normal(0, 1) * profile(WAVE, at, 1500),
            1,
            seed,
        )
        for seed, at in enumerate(rng.uniform(5500, 7700, 60))
    ]
    assert np.count_nonzero(fitter().fit(spectra)["ZWARN"] == 0) <= 1


def test_a_stars_sodium_is_not_taken_for_sky():
    stars = pcaz.Templates.load()["STAR_WARM"]
    types = stars.archetypes
    features = types.coefficients @ stars.eigentemplates
    nodes = np.linspace(0, len(stars.wavelength) - 1, types.continua.shape[1])
    smooth = np.array(
        [np.interp(np.arange(features.shape[1]), nodes, each) for each in types.continua]
    )
    sodium = np.searchsorted(stars.wavelength, 5892)
    deepest = np.argmin(features[:, sodium] / smooth[:, sodium])
    star = np.interp(WAVE, stars.wavelength, features[deepest] + smooth[deepest])
    fit = fitter().inspect(*noisy(star / np.median(star), 30))
    assert fit.result["SPECTYPE"] == "STAR"
    assert not fit.cleaned[abs(WAVE - 5895) < 10].any()


def test_a_stretch_of_vanishing_values_and_errors_is_dead():
    wave, flux, ivar = noisy(galaxy(0.2), 5)
    flux[1500:1700] *= 1e-25
    ivar[1500:1700] *= 1e50
    fit = fitter().inspect(wave, flux, ivar)
    assert is_secure(fit.result, 0.2)
    assert np.all(fit.cleaned[1500:1700] == Cleaned.DEAD)
