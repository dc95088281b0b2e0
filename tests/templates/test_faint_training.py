"""Templates from a survey's own faint, gappy spectra, against the formula that made them."""

import numpy as np
import pytest
from core_samples import LIGHT_KMS, MIXTURES, galaxy, kms, lines, observed

import pcaz

GRID = np.arange(4500, 7500, 2.0)


def survey(snr, count=200):
    """Galaxies of one kind, each seen over a different part of the rest frame."""
    redshifts = np.random.default_rng(1).uniform(0, 0.5, count)
    return [observed(z, snr, seed, GRID) for seed, z in enumerate(redshifts)], redshifts


def features(built):
    return built.archetypes.coefficients @ built.eigentemplates


def fluxes(built):
    pixels, continua = len(built.wavelength), built.archetypes.continua
    nodes = np.linspace(0, pixels - 1, continua.shape[1])
    return features(built) + [np.interp(np.arange(pixels), nodes, row) for row in continua]


def over_truth(built, truth):
    """The mean archetype over the true spectrum, scaled to 1 in the median."""
    ratio = built.archetypes.priors @ fluxes(built) / truth
    return ratio / np.median(ratio)


def test_a_continuum_is_not_bent_by_the_spectra_that_end_before_it():
    spectra, redshifts = survey(10)
    steep = [
        (wave, flux * (wave / 6000) ** -3, ivar * (wave / 6000) ** 6)
        for wave, flux, ivar in spectra
    ]
    (built,) = pcaz.build_templates(steep, redshifts=redshifts, components=1, archetypes=1)
    ratio = over_truth(built, galaxy(built.wavelength) * built.wavelength**-3)
    for part in np.array_split(ratio, 8):
        assert np.median(part) == pytest.approx(1, abs=0.08)


def test_noise_is_filtered_out_and_lines_are_not():
    spectra, redshifts = survey(2)
    (built,) = pcaz.build_templates(spectra, redshifts=redshifts, components=1, archetypes=1)
    ratio = over_truth(built, galaxy(built.wavelength))
    empty = (built.wavelength > 6150) & (built.wavelength < 6400)
    plain_mean_noise = 0.5 / np.sqrt(np.sum(6275 * (1 + redshifts) < GRID[-1]))
    assert np.std(ratio[empty]) < 0.6 * plain_mean_noise
    assert np.interp(4862.7, built.wavelength, ratio) == pytest.approx(1, abs=0.1)


def test_aligning_undoes_the_scatter_of_a_catalogues_redshifts():
    spectra, redshifts = survey(8)
    errors = np.random.default_rng(2).normal(0, 250, len(redshifts)) / LIGHT_KMS
    listed = (1 + redshifts) * (1 + errors - np.median(errors)) - 1
    heights = []
    for align_kms in (0, 900):
        built = pcaz.build_templates(
            spectra, redshifts=listed, components=1, archetypes=1, align_kms=align_kms
        )
        ratio = over_truth(built[0], galaxy(built[0].wavelength))
        heights.append(np.interp(4862.7, built[0].wavelength, ratio))
    assert heights[0] < 0.8 and heights[1] > 0.93
    assert kms(pcaz.Fitter(built).fit(*observed(0.2))["Z"][0], 0.2) < 35


def test_balance_keeps_weak_lines_in_one_band_beside_strong_ones_in_another():
    rest = 10 ** np.arange(3.1, 3.9, 1e-4)
    rng = np.random.default_rng(0)
    weak = lines(rest, {1400: -0.2, 1550: -0.2}, 200)
    inputs = []
    for sign in (-1, 1) * 20:
        strengths = dict(zip((4862.7, 5008.2, 6564.6), rng.uniform(5, 30, 3), strict=True))
        inputs.append((rest, 1 + sign * weak + lines(rest, strengths, 200), np.ones(len(rest))))
    depths = []
    for balance in (False, True):
        (built,) = pcaz.build_templates(inputs, rest_frame=True, components=3, balance=balance)
        at_line, beside = np.searchsorted(built.wavelength, [1400, 1420])
        depths.append(np.median(abs(fluxes(built)[:, at_line] / fluxes(built)[:, beside] - 1)))
    assert depths[0] < 0.08 and depths[1] == pytest.approx(0.2, abs=0.04)


def test_coarse_pixels_and_few_groups_still_fit():
    inputs = [observed(0, 300, k, mixture=MIXTURES[k % 5]) for k in range(20)]
    built = pcaz.build_templates(inputs, rest_frame=True, step_dex=3e-4, groups=2, z_max=0.6)
    np.testing.assert_allclose(np.diff(np.log10(built[0].wavelength)), 3e-4)
    assert set(built[0].archetypes.groups) == {0, 1}
    assert kms(pcaz.Fitter(built).fit(*observed(0.2))["Z"][0], 0.2) < 30
