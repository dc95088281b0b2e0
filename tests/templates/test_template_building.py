from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from astropy.io import fits
from astropy.table import Table
from core_samples import (
    METHODS,
    REST,
    galaxy,
    kms,
    median_window,
    observed,
    rest_frame_inputs,
    templates,
)

import pcaz

VERSION_1 = Path(__file__).parents[1] / "fixtures" / "templates-v1.fits"
PAPER_GRID = 10 ** (np.arange(20900, 22700) * 1.7e-4)


def median_subtracted(flux):
    return flux - [np.median(flux[median_window(i, len(flux), 100)]) for i in range(len(flux))]


@pytest.mark.parametrize(
    "weighting",
    [{}, {"weights": ([3000, 8000], [0.2, 3])}, {"lines": [3950, 5008, 6565]}],
    ids=["plain", "weights", "lines"],
)
def test_the_papers_recipe_is_a_plain_svd(weighting):
    inputs = [(w, 10.0**k * f, i) for k, (w, f, i) in enumerate(rest_frame_inputs(PAPER_GRID))]
    (built,) = pcaz.build_templates(
        inputs, recipe="paper", rest_frame=True, components=3, **weighting
    )
    weights = np.interp(PAPER_GRID, *weighting.get("weights", ([0], [1])))
    if "lines" in weighting:
        weights *= np.any([kms(PAPER_GRID - 1, x - 1) < 1500 for x in weighting["lines"]], axis=0)
    weights /= weights.max()
    rows = np.array([weights * median_subtracted(flux) for _, flux, _ in inputs])
    rows /= np.linalg.norm(rows, axis=1, keepdims=True)
    _, singular, vectors = np.linalg.svd(rows, full_matrices=False)

    np.testing.assert_allclose(built.wavelength, PAPER_GRID)
    np.testing.assert_allclose(built.eigenvalues, singular[:3] ** 2, rtol=1e-3)
    np.testing.assert_allclose(built.shares, singular[:3] ** 2 / 5, rtol=1e-3)
    overlaps = (built.eigentemplates * weights) @ vectors[:3].T
    np.testing.assert_allclose(np.abs(overlaps), np.eye(3), atol=1e-3)
    np.testing.assert_allclose(built.inputs * weights, rows, atol=1e-5)


def survey(count):
    """Noisy galaxies that each cover part of the rest frame, with a hole; and their redshifts."""
    rng = np.random.default_rng(0)
    redshifts, spectra = rng.uniform(0, 0.5, count), []
    for seed, z in enumerate(redshifts):
        grid = np.linspace(4200, 8000, 2500)
        _, flux, ivar = observed(z, 100, seed, grid, rng.uniform(0, 1, 3))
        hole = np.abs(grid - rng.uniform(4200, 8000)) < 100
        spectra.append((grid, np.where(hole, 1e3, flux), ivar * ~hole))
    return spectra, redshifts


@pytest.mark.parametrize("count", [300, 620])
def test_noisy_spectra_with_gaps_give_the_space_of_the_whole_ones(count):
    spectra, redshifts = survey(count)
    (built,) = pcaz.build_templates(spectra, recipe="paper", redshifts=redshifts, components=3)
    basis = built.eigentemplates.astype(float)
    np.testing.assert_allclose(basis @ basis.T, np.eye(3), atol=1e-4)
    for mixture in [(1, 0.1, 0.1), (0.5, 1, 0.1), (0.5, 0.1, 1)]:
        features = median_subtracted(galaxy(built.wavelength, 0, mixture))
        assert np.sum((basis @ features) ** 2) > 0.95 * (features @ features)
    assert built.n_inputs == count and np.all(np.diff(built.eigenvalues) < 0)


def test_redshifts_in_a_table_are_matched_by_name():
    arrays, redshifts = survey(3)
    spectra = [pcaz.Spectrum([pcaz.Segment(*each)], name=f"g{i}") for i, each in enumerate(arrays)]
    table = Table({"NAME": ["g2", "g1", "g0"], "Z": redshifts[::-1]})
    listed = pcaz.build_templates(spectra, redshifts=redshifts)
    assert pcaz.build_templates(spectra, redshifts=table).checksum == listed.checksum


def test_each_class_gets_a_set_and_unusable_inputs_are_left_out_with_a_warning():
    def labelled(flux, z, spectype):
        segment = pcaz.Segment(REST * 1.1, flux)
        return pcaz.Spectrum([segment], catalogue_z=z, catalogue_class=spectype)

    flux = observed(0, 100, wavelength=REST)[1]
    inputs = [labelled(flux, 0.1, "GALAXY"), labelled(flux[::-1], 0.1, "QSO")]
    inputs += [labelled(flux, np.nan, "GALAXY"), labelled(np.nan * flux, 0.1, "QSO")]
    with pytest.warns(UserWarning, match="no known redshift|no usable pixels") as caught:
        built = pcaz.build_templates(inputs)
    assert len(caught) == 2
    assert [(each.spectype, each.n_inputs) for each in built] == [("GALAXY", 1), ("QSO", 1)]


@pytest.mark.parametrize(
    "options",
    [
        {"recipe": "secret"},
        {"components": 0},
        {"components": 33},
        {"components": 2.5},
        {"components": "three"},
        {"redshifts": [0] * 5},
        {"rest_frame": False, "redshifts": [0, 0]},
        {"rest_frame": False, "redshifts": ["near"] * 5},
        {"lines": [1216]},
        {"lines": []},
        {"lines": ["Halpha"]},
        {"weights": ([4000, 5000], [0, 0])},
        {"z_min": 1, "z_max": 0.5},
        {"name": "Lyα"},
        {"prior": 0},
        {"groups": 0},
        {"groups": 33},
        {"groups": 1.5},
        {"step_dex": 0},
        {"step_dex": "fine"},
        {"align_kms": -1},
        {"align_kms": np.nan},
        {"inputs": []},
    ],
    ids=str,
)
def test_wrong_options_are_refused(options):
    with pytest.raises(pcaz.UsageError):
        pcaz.build_templates(**{"inputs": rest_frame_inputs(), "rest_frame": True} | options)


def test_weights_that_meet_no_feature_are_refused():
    flux = 1.0 + (np.abs(PAPER_GRID - 6000) < 5)
    with pytest.raises(pcaz.UsageError, match="features"):
        pcaz.build_templates([(PAPER_GRID, flux)], recipe="paper", rest_frame=True, lines=[4000])


def assert_equal_fields(one, other):
    for name, value in vars(one).items():
        if name == "archetypes":
            assert_equal_fields(value, other.archetypes)
        else:
            np.testing.assert_array_equal(value, getattr(other, name), name)


def test_a_file_gives_back_all_that_was_saved(tmp_path):
    (weighted,) = pcaz.build_templates(
        rest_frame_inputs(),
        recipe="paper",
        rest_frame=True,
        lines=[5008],
        name="O'III",
        prior=1 / 3,
    )
    plain = replace(templates()[0], inputs=None, history="built from 'é' " * 20 + "\\")
    saved, path = pcaz.Templates([weighted, plain]), tmp_path / "mine.fits"
    saved.save(path)
    loaded = pcaz.Templates.load(path)
    assert loaded.checksum == saved.checksum != templates().checksum
    for one, other in zip(saved, loaded, strict=True):
        assert_equal_fields(one, other)
    with pytest.raises(pcaz.UsageError, match="exists already"):
        saved.save(path)


@pytest.mark.parametrize("method", METHODS)
def test_format_version_1_always_opens(method):
    """The fixture holds core_samples' galaxies as pcaz 1.0 wrote them. Never rewrite it."""
    loaded = pcaz.Templates.load(VERSION_1)
    assert [(each.name, each.recipe.name) for each in loaded] == [("A", "default"), ("B", "paper")]
    assert loaded["B"].weights is not None and len(loaded["B"].recipe.sky_bands) == 5
    for each in loaded:
        row = pcaz.Fitter(pcaz.Templates([each]), method=method).fit(*observed(0.2))[0]
        assert kms(row["Z"], 0.2) < 20


def test_a_damaged_or_newer_file_is_refused_by_name(tmp_path):
    path, whole = tmp_path / "broken.fits", VERSION_1.read_bytes()
    for size in [0, 100, *range(2880, len(whole) - 2880, 2 * 2880)]:
        path.write_bytes(whole[:size])
        with pytest.raises(pcaz.FileError, match=r"broken\.fits"):
            pcaz.Templates.load(path)
    path.write_bytes(whole)
    fits.setval(path, "PCAZTMPL", value=2)
    with pytest.raises(pcaz.FileError, match="needs a newer pcaz"):
        pcaz.Templates.load(path)
