"""Rebinning and continuum removal, which spectra and templates share."""

import numpy as np
import pytest
from core_samples import median_window

import pcaz
from pcaz import _core
from pcaz._templates.data import Recipe

STEP, FIRST, PIXELS = 2e-4, 17800, 2100
BIN_EDGES = (FIRST - 0.5 + np.arange(PIXELS + 1)) * STEP
CENTRES = 10 ** ((FIRST + np.arange(PIXELS)) * STEP)


def prepared(*segments, z=0.0, median_pixels=0):
    """Features, continuum and ivar on the log grid, in arbitrary units."""
    spectrum = pcaz.Spectrum([pcaz.Segment(*each) for each in segments])
    recipe = Recipe(step_dex=STEP, median_pixels=median_pixels, clean=False)
    rows = _core.prepare_inputs([spectrum], [z], recipe, None, False, FIRST, PIXELS)
    return [row[0].astype(float) for row in rows]


def grids():
    for pixels in (300, 1500, 20_000):
        yield np.linspace(4000, 9000, pixels)
        yield np.geomspace(9000, 4000, pixels)
        yield 1 / np.linspace(1 / 4000, 1 / 9000, pixels)
    steps = np.random.default_rng(0).uniform(0.85, 1.15, 2500)
    yield 4000 + 2 * np.cumsum(steps)


@pytest.mark.parametrize("wavelength", list(grids()))
@pytest.mark.parametrize("z", [0.0, 0.0371])
def test_each_bin_gets_the_flux_that_falls_in_it(wavelength, z):
    rng = np.random.default_rng(1)
    flux, ivar = rng.exponential(size=len(wavelength)), rng.uniform(0.1, 10, len(wavelength))
    features, continuum, binned_ivar = prepared((wavelength, flux, ivar), z=z)

    order = np.argsort(wavelength)
    centres = np.pad(np.log10(wavelength[order] / (1 + z)), 1, "reflect", reflect_type="odd")
    edges = (centres[1:] + centres[:-1]) / 2
    integral = np.r_[0, np.cumsum(flux[order] * np.diff(edges))]
    expected = np.diff(np.interp(BIN_EDGES, edges, integral)) / STEP
    whole = (BIN_EDGES[:-1] > edges[0]) & (BIN_EDGES[1:] < edges[-1])
    found, expected = (features + continuum)[whole], expected[whole]
    # The core does not split a pixel for a sliver of 0.4% of a bin.
    np.testing.assert_allclose(found / found.sum() * expected.sum(), expected, atol=0.03)
    assert not binned_ivar[(BIN_EDGES[1:] < edges[0]) | (BIN_EDGES[:-1] > edges[-1])].any()


@pytest.mark.parametrize("wavelength", list(grids()))
def test_a_line_keeps_its_equivalent_width_and_the_errors_keep_their_information(wavelength):
    flux, ivar = np.full(len(wavelength), 5.0), np.full(len(wavelength), 4.0)
    middle = len(flux) // 2
    flux[middle] *= 11
    features, continuum, binned_ivar = prepared((wavelength, flux, ivar))
    binned = features + continuum
    level = np.median(binned[binned_ivar > 0])
    width = np.sum((binned / level - 1)[binned_ivar > 0] * np.diff(10**BIN_EDGES)[binned_ivar > 0])
    assert width == pytest.approx(5 * abs(wavelength[middle + 1] - wavelength[middle - 1]), 3e-3)
    assert binned_ivar.sum() * level**2 == pytest.approx(ivar.sum() * 25, 0.01)


def test_masked_pixels_leave_a_gap_and_overlapping_arms_are_weighted():
    blue, red = CENTRES[100:1200], CENTRES[1000:2000]
    flux, ivar = np.ones(len(blue)), np.ones(len(blue))
    flux[200:220], ivar[200:220] = 1e6, 0
    features, continuum, weight = prepared((blue, flux, ivar), (red, 0 * red + 2, 0 * red + 3))
    binned = (features + continuum) / (features + continuum)[150]
    assert not weight[300:320].any() and np.allclose(binned[weight > 0][:880], 1, atol=1e-5)
    np.testing.assert_allclose(binned[[1100, 1500]], [7 / 4, 2], rtol=1e-5)
    np.testing.assert_allclose(weight[[1100, 1500]] / weight[150], [4, 3], rtol=1e-5)


@pytest.mark.parametrize("window", [1, 2, 7, 100, 101, 5000])
def test_the_running_median_equals_numpys(window):
    flux = np.round(np.random.default_rng(window).normal(10, 2, PIXELS), 1)  # with ties
    features, continuum, _ = prepared((CENTRES, flux, np.ones(PIXELS)), median_pixels=window)
    expected = [np.median(flux[median_window(i, PIXELS, window)]) for i in range(PIXELS)]
    unit = flux.sum() / (features + continuum).sum()
    np.testing.assert_allclose(unit * continuum, expected, rtol=1e-5)
    np.testing.assert_allclose(unit * features, flux - expected, atol=1e-4)


def test_the_papers_recipe_bridges_a_gap_with_a_line():
    flux, ivar = 5 + np.arange(PIXELS) / 100, np.ones(PIXELS)
    ivar[700:740] = 0
    features, continuum, _ = prepared((CENTRES, flux * ivar, ivar), median_pixels=100)
    binned = features + continuum
    np.testing.assert_allclose(binned / binned[0], flux / flux[0], rtol=1e-5)


def test_the_spline_takes_a_smooth_continuum_and_leaves_a_line():
    smooth = 10 * (CENTRES / 5000) ** -1.5
    line = 3 * np.exp(-0.5 * ((CENTRES - 6000) / 4) ** 2)
    features, continuum, _ = prepared((CENTRES, smooth + line, np.ones(PIXELS)))
    unit = (smooth + line).sum() / (features + continuum).sum()
    np.testing.assert_allclose(unit * features, line, atol=0.1)
