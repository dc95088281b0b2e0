"""What must not change a redshift."""

import astropy.units as u
import numpy as np
import pytest
from astropy.table import Table
from core_samples import METHODS, MIXTURES, WAVELENGTH, galaxy, kms, observed, templates

import pcaz

# Far beyond this the templates barely meet the data, and `weighted` follows the round-off.
OPTIONS = {"components": 5, "z_max": 5}


@pytest.fixture(scope="module")
def batch():
    """Bright to hopeless, on log and linear grids of many lengths, with gaps."""
    rng = np.random.default_rng(0)
    spectra = []
    for seed in range(24):
        spacing = np.geomspace if seed % 2 else np.linspace
        grid = spacing(rng.uniform(3600, 4500), rng.uniform(7500, 9500), rng.integers(900, 4000))
        snr = 10 ** rng.uniform(-0.3, 2)
        _, flux, ivar = observed(rng.uniform(0, 0.4), snr, seed, grid, MIXTURES[seed % 5])
        ivar[rng.integers(len(grid)) :][:30] = 0
        spectra += [(grid, flux, ivar), (grid, flux[::-1], ivar)][: 1 + (seed % 6 == 0)]
    return spectra


@pytest.fixture(scope="module", params=METHODS)
def method(request):
    return request.param


@pytest.fixture(scope="module")
def fitter(method):
    return pcaz.Fitter(method=method, **OPTIONS, threads=1)


def assert_same(one, other):
    np.testing.assert_allclose(one["Z"], other["Z"], atol=1e-7, rtol=0, equal_nan=False)
    for name in ("ZWARN", "SPECTYPE"):
        np.testing.assert_array_equal(one[name], other[name])


@pytest.mark.parametrize("scale", [1e-30, 1e-17, 3.7, 1e30])
def test_the_scale_of_the_flux(fitter, batch, scale):
    plain = fitter.fit(batch)
    scaled = fitter.fit([(grid, scale * flux, ivar / scale**2) for grid, flux, ivar in batch])
    assert_same(scaled, plain)
    np.testing.assert_allclose(scaled["CHI2"], plain["CHI2"], rtol=1e-4)
    largest = np.abs(plain["COEFF"]).max(axis=1, keepdims=True)
    assert np.all(np.abs(scaled["COEFF"] / scale - plain["COEFF"]) <= 1e-3 * largest)


def test_the_order_of_the_batch(fitter, batch):
    order = np.random.default_rng(1).permutation(len(batch))
    assert_same(fitter.fit([batch[i] for i in order]), fitter.fit(batch)[order])


def test_the_number_of_threads(fitter, method, batch):
    assert_same(pcaz.Fitter(method=method, **OPTIONS, threads=3).fit(batch), fitter.fit(batch))


def test_inspecting_alone(fitter, method, batch):
    together = fitter.fit(batch)
    for row in (5, 14):
        assert_same(
            pcaz.Fitter(method=method, **OPTIONS).inspect(*batch[row]).result, together[row]
        )


def vacuum_of(air):
    """By the formula of Edlén (1966), which is not the one that pcaz uses."""
    wavenumber2 = (1e4 / air) ** 2
    return air * (
        1 + 1e-8 * (8342.13 + 2406030 / (130 - wavenumber2) + 15997 / (38.9 - wavenumber2))
    )


@pytest.mark.parametrize("recipe", ["default", "paper"])
@pytest.mark.parametrize("mixture", [MIXTURES[0], MIXTURES[3]], ids=["passive", "emission"])
def test_the_frame_grid_and_units_of_a_file(method, recipe, mixture, tmp_path):
    fitter, found = pcaz.Fitter(templates(recipe), method=method), []
    for frame, spacing, unit, per_frequency in np.ndindex(2, 2, 2, 2):
        stored = (np.linspace, np.geomspace)[spacing](3800, 9000, 4000) * u.AA
        vacuum = vacuum_of(stored.value) * u.AA if frame else stored
        flux = galaxy(vacuum.value, 0.1271, mixture) * u.Unit("1e-17 erg/(s cm2 AA)")
        columns = {"wavelength": stored.to((u.AA, u.um)[unit]), "flux": flux}
        columns["error"] = np.full(len(flux), 0.02) * flux.unit
        for name in ("flux", "error") if per_frequency else ():
            columns[name] = columns[name].to(u.uJy, u.spectral_density(vacuum))
        path = tmp_path / f"{len(found)}.fits"
        Table(columns, meta={"VACUUM": not frame}).write(path)
        found.append(fitter.fit(path)["Z"][0])
    assert kms(max(found), min(found)) < 5
    assert kms(found, 0.1271).max() < 10


def test_spectra_that_start_together_and_end_apart(fitter, method):
    grids = [WAVELENGTH[:end] for end in (3800, 2400, 2700, 1500)]
    batch = [observed(0.1, 3, seed, grid) for seed, grid in enumerate(grids)]
    for row, spectrum in zip(fitter.fit(batch), batch, strict=True):
        assert_same(row, pcaz.Fitter(method=method, **OPTIONS).fit(*spectrum)[0])
