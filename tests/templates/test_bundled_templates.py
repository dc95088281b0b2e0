"""The bundled sets, against laboratory wavelengths and spectra given by formulae."""

from pathlib import Path

import numpy as np
import pytest
from core_samples import LIGHT_KMS, kms, lines

import pcaz

BUNDLED = pcaz.Templates.load()
GALAXIES = [each.name for each in BUNDLED if each.spectype == "GALAXY"]
QUASARS = [each.name for each in BUNDLED if each.spectype == "QSO"]

# A set, a line in vacuum, its σ, and how far off it may lie. Air would be 83 km/s to the blue.
ZERO_POINTS = [
    *((name, line, 100, 8) for name in GALAXIES for line in (4862.68, 5008.24, 6564.61)),
    *((name, 1640.42, 100, 30) for name in GALAXIES),
    ("GALAXY_NEAR", 18756.1, 100, 8),
    ("GALAXY_MID", 12821.6, 100, 8),
    ("QSO_NEAR", 5008.24, 100, 30),
    ("QSO_NEAR", 6732.67, 100, 30),
    *((name, 3728.5, 200, 60) for name in QUASARS),
    *((name, 2799.5, 1000, 150) for name in ("QSO_NEAR", "QSO_MID", "QSO_BAL")),
    # Mg II is itself blueshifted in the most luminous quasars.
    ("QSO_FAR", 2799.5, 1000, 250),
    ("QSO_DAWN", 2799.5, 1000, 400),
    ("STAR_HOT", 4862.68, 100, 20),
    ("STAR_WARM", 8544.44, 100, 10),
    ("STAR_COOL", 8544.44, 100, 10),
    ("STAR_BROWN", 12525.6, 200, 60),
]


def mean_features(each):
    return each.archetypes.priors @ each.archetypes.coefficients @ each.eigentemplates


@pytest.mark.parametrize(("name", "laboratory", "sigma_kms", "tolerance_kms"), ZERO_POINTS)
def test_each_sets_zero_point(name, laboratory, sigma_kms, tolerance_kms):
    each, offsets = BUNDLED[name], np.arange(-500, 500.0)
    near = abs(np.log(each.wavelength / laboratory)) < 12 * sigma_kms / LIGHT_KMS
    x = (LIGHT_KMS * np.log(each.wavelength[near] / laboratory) - offsets[:, None]) / sigma_kms
    wavelets = np.exp(-(x**2) / 2) - 0.5 * np.exp(-(x**2) / 8)
    assert abs(offsets[np.argmax(abs(wavelets @ mean_features(each)[near]))]) <= tolerance_kms


def test_every_set_has_its_zero_point_checked():
    assert {row[0] for row in ZERO_POINTS} == {each.name for each in BUNDLED}


def test_the_file_is_small_and_holds_no_survey_spectrum():
    assert (Path(pcaz.__file__).parent / "data" / "templates.fits").stat().st_size < 10_000_000
    assert all(each.inputs is None and each.n_inputs > 100 for each in BUNDLED)


@pytest.mark.parametrize("name", [each.name for each in BUNDLED])
def test_a_set_reaches_the_end_of_nirspec(name):
    assert BUNDLED[name].wavelength[-1] * (1 + BUNDLED[name].z_min) > 53_000


@pytest.mark.parametrize("name", ["GALAXY_MID", "GALAXY_FAR", "GALAXY_DAWN", "QSO_DAWN"])
def test_it_is_dark_beyond_the_blue_end(name):
    each = BUNDLED[name]
    continuum = each.archetypes.priors @ each.archetypes.continua
    assert abs(continuum[0]) < 0.05 * continuum.max()


NEAR_INFRARED = np.geomspace(9000, 52_000, 3000)


def fitted(wavelength, flux, snr):
    sigma = np.full(len(flux), np.percentile(flux, 75) / snr)
    return pcaz.Fitter().fit(wavelength, np.random.default_rng(0).normal(flux, sigma), sigma**-2)[0]


@pytest.mark.parametrize("z", [7.3, 9.1, 13.2, 17.0])
def test_a_galaxy_behind_neutral_hydrogen(z):
    rest = NEAR_INFRARED / (1 + z)
    emission = {1549.5: 2, 1666.2: 1.5, 1907.7: 3, 3728.5: 5, 3869.9: 4, 4862.7: 10, 5008.2: 50}
    flux = rest**-2.2 * (rest > 1222) * (1 + lines(rest, emission | {4960.3: 17}, 200))
    row = fitted(NEAR_INFRARED, flux, 3)
    assert row["SPECTYPE"] == "GALAXY" and row["ZWARN"] == 0 and kms(row["Z"], z) < 150


def test_a_dusty_galaxy_by_its_paschen_and_helium_lines():
    rest = NEAR_INFRARED / 1.45
    emission = {9071.1: 0.5, 9533.2: 1.4, 10833.3: 1.3, 10941.1: 0.4, 12821.6: 1, 18756.1: 2.5}
    flux = rest**-1.0 * (1 + lines(rest, emission, 200))
    row = fitted(NEAR_INFRARED[400:], flux[400:], 10)
    assert row["ZWARN"] == 0 and kms(row["Z"], 0.45) < 100


def test_a_bare_power_law_behind_interstellar_gas():
    wavelength = 10 ** np.arange(3.58, 3.96, 1e-4)
    iron = dict.fromkeys([2344.21, 2374.46, 2382.76, 2586.65, 2600.17, 2796.35, 2803.53], 1.5)
    row = fitted(wavelength, wavelength**-1.0 * np.exp(-lines(wavelength / 2.1, iron, 90)), 10)
    assert row["ZWARN"] == 0 and kms(row["Z"], 1.1) < 100


def test_a_methane_dwarf_is_no_distant_source():
    wavelength = np.geomspace(8000, 24_000, 300)
    # The windows between its bands of water and methane: centre, height and σ.
    windows = [(10_750, 0.6, 400), (12_700, 1, 380), (15_800, 0.5, 380), (20_800, 0.15, 700)]
    flux = sum(
        height * np.exp(-0.5 * ((wavelength - at) / sigma) ** 2) for at, height, sigma in windows
    )
    row = fitted(wavelength, flux, 3)
    assert (row["SPECTYPE"], row["SUBTYPE"]) == ("STAR", "T")
