"""`measure=True`, on spectra made from formulae."""

from functools import cache

import numpy as np
import pytest
from astropy import units
from astropy.io import fits
from astropy.table import Table
from run_samples import QUICK, pcaz_main, write_stack
from scipy.ndimage import gaussian_filter1d
from scipy.special import ndtr

import pcaz

LIGHT_KMS = 299_792.458
Z, NOISE = 0.2, 0.05
# Vacuum Å, and fluxes over a continuum of 1.
NEBULA = {
    "OII_3726": (3727.09, 12), "OII_3729": (3729.88, 16), "HBETA": (4862.68, 12),
    "OIII_4959": (4960.30, 7), "OIII_5007": (5008.24, 20.86), "NII_6548": (6549.86, 4),
    "HALPHA": (6564.61, 45), "NII_6584": (6585.27, 12), "SII_6716": (6718.29, 8),
    "SII_6731": (6732.67, 6),
}  # fmt: skip


def edges_at(resolution):
    return np.exp(np.arange(np.log(3800), np.log(9200), 1 / (2.5 * resolution)))


def lines(resolution, fluxes, sigma_kms, z=Z):
    edges = edges_at(resolution)
    sigma = np.hypot(sigma_kms / LIGHT_KMS, 1 / (2.3548 * resolution))
    below = sum(flux * ndtr(np.log(edges / (at * (1 + z))) / sigma) for at, flux in fluxes)
    return np.diff(below) / np.diff(edges)


def measured(resolution, flux, count=1, noise=NOISE, z=Z, kind="galaxy", **options):
    edges = edges_at(resolution)
    flux = flux + np.random.default_rng(0).normal(0, noise, (count, len(edges) - 1))
    near = {"classes": kind, "z_min": z - 2e-4, "z_max": z + 2e-4, "threads": 1}
    fitter = pcaz.Fitter(resolution=resolution, measure=True, **near | options)
    return fitter.fit(np.sqrt(edges[1:] * edges[:-1]), flux, np.full(flux.shape, noise**-2))


@cache
def nebulae(resolution):
    return measured(resolution, 1 + lines(resolution, NEBULA.values(), 110), 40)


@pytest.mark.parametrize("resolution", [100, 700, 4000])
def test_fluxes_are_unbiased_and_their_errors_right(resolution):
    rows = nebulae(resolution)
    truth = {name: flux for name, (_, flux) in NEBULA.items()} | {"HEI_5876": 0, "OI_6300": 0}
    pulls = np.array([(rows[f"{n}_FLUX"] - f) / rows[f"{n}_FLUX_ERR"] for n, f in truth.items()])
    assert abs(pulls.mean(1)).max() < 0.6
    assert 0.8 < pulls.std() < 1.25
    assert np.isnan(rows["LYALPHA_FLUX"]).all()
    assert np.isnan(rows["PAALPHA_EW"]).all()
    assert np.isnan(rows["BROAD_SIGMA"]).all()


def test_widths_and_the_break():
    rows = nebulae(4000)
    assert np.median(rows["HALPHA_EW"]) == pytest.approx(45 / (1 + Z), rel=0.01)
    assert np.median(rows["NARROW_SIGMA"]) == pytest.approx(110, rel=0.02)
    assert np.std(rows["NARROW_SIGMA"]) == pytest.approx(np.median(rows["NARROW_SIGMA_ERR"]), 0.35)
    assert np.mean(rows["DN4000"]) == pytest.approx((4051 / 3901) ** 2, rel=0.003)
    assert np.std(rows["DN4000"]) == pytest.approx(np.median(rows["DN4000_ERR"]), rel=0.35)
    assert np.isnan(rows["VDISP"]).mean() > 0.9


def test_an_unresolved_blend_says_so():
    rows = nebulae(100)
    assert np.all(rows["OII_3726_FLUX_ERR"] > 5 * rows["OIII_5007_FLUX_ERR"])
    assert np.median(rows["OII_3726_FLUX"] + rows["OII_3729_FLUX"]) == pytest.approx(28, rel=0.05)
    assert np.isnan(rows["NARROW_SIGMA"]).all()


@pytest.mark.parametrize("kind", ["galaxy", "qso"])
def test_broad_lines_add_to_narrow_ones(kind):
    broad = lines(2000, [(6564.61, 300), (4862.68, 90)], 1800)
    [row] = measured(2000, 1 + broad + lines(2000, NEBULA.values(), 150), kind=kind)
    assert row["BROAD_SIGMA"] == pytest.approx(1800, rel=0.03)
    assert row["NARROW_SIGMA"] == pytest.approx(150, rel=0.05)
    assert row["HALPHA_FLUX"] == pytest.approx(345, rel=0.03)
    assert row["NII_6584_FLUX"] == pytest.approx(12, rel=0.1)


def test_lyman_alpha_stands_on_the_red_side_of_the_forest():
    forest = 0.4 + 0.6 * ndtr(np.log(edges_at(1000)[1:] / (1215.67 * 5)) * 2355)
    flux = forest + lines(1000, [(1216.9, 100)], 250, 4) + lines(1000, [(1640.42, 10)], 80, 4)
    [row] = measured(1000, flux, z=4)
    assert row["LYALPHA_FLUX"] == pytest.approx(100, rel=0.03)
    assert row["LYALPHA_EW"] == pytest.approx(20, rel=0.05)


@pytest.mark.parametrize("sigma_kms", [100, 250])
def test_a_broadened_star_gives_its_dispersion_and_hides_no_flux(sigma_kms):
    stars = next(each for each in pcaz.Templates.load() if each.name == "STAR_WARM")
    k = list(stars.archetypes.subtypes).index("G")
    features = stars.archetypes.coefficients[k] @ stars.eigentemplates
    nodes = stars.archetypes.continua[k]
    places = np.linspace(0, len(nodes) - 1, len(features))
    depths = features / np.interp(places, np.arange(len(nodes)), nodes)
    edges = edges_at(2000)
    rest = np.sqrt(edges[1:] * edges[:-1]) / (1 + Z)
    flux = 1 + np.interp(rest, stars.wavelength, gaussian_filter1d(depths, sigma_kms / 69.03))
    [row] = measured(2000, flux + lines(2000, NEBULA.values(), 110), noise=0.01)
    assert row["VDISP"] == pytest.approx(sigma_kms, rel=0.15)
    assert row["HBETA_FLUX"] == pytest.approx(12, rel=0.06)


def test_it_changes_no_other_column_and_depends_on_no_other_spectrum(tmp_path):
    write_stack(tmp_path / "s.fits", 5)
    spectra = pcaz.read(tmp_path / "s.fits")
    plain, rows = (pcaz.fit(spectra, measure=each) for each in (False, True))
    backwards = pcaz.fit(spectra[::-1], measure=True, threads=2)[::-1]
    for name in plain.colnames:
        np.testing.assert_array_equal(rows[name], plain[name], name)
    for name in set(rows.colnames) - set(plain.colnames):
        np.testing.assert_array_equal(rows[name], backwards[name], name)


@pytest.mark.parametrize("ending", ["fits", "ecsv"])
def test_units_follow_the_input_through_shards(tmp_path, ending):
    for name, unit in (("a", "1e-17 erg/cm2/s/A"), ("b", "uJy")):
        write_stack(tmp_path / f"{name}.fits", 2)
        fits.setval(tmp_path / f"{name}.fits", "BUNIT", value=unit, extname="FLUX")
    parts = [tmp_path / f"part{k}.{ending}" for k in (1, 2)]
    for k, part in enumerate(parts, 1):
        options = "--measure", "--shard", f"{k}/2", "-o", part, *QUICK
        assert pcaz_main("fit", tmp_path / "[ab].fits", *options) == 0
    first, second = map(Table.read, parts)
    assert first["HALPHA_FLUX"].unit == units.Unit("1e-17 erg / (s cm2)")
    assert second["HALPHA_FLUX_ERR"].unit == units.Unit("erg / (s cm2)")
    assert pcaz_main("merge", *parts, "-o", tmp_path / f"all.{ending}") == 0
    whole = pcaz.read_results(tmp_path / f"all.{ending}")
    assert whole["HALPHA_FLUX"].unit is None
    assert len(set(whole["FLUX_UNIT"])) == 2
    assert (whole["HALPHA_EW"].unit, whole["VDISP"].unit) == (units.AA, units.km / units.s)


def test_the_plot_and_the_page_show_the_lines(tmp_path):
    pytest.importorskip("matplotlib")
    from matplotlib.text import Text

    from pcaz._read import ReadOptions
    from pcaz._report.content import describe_target
    from pcaz._report.sky import SkyReader
    from pcaz._run.reopen import inspect_rows

    write_stack(tmp_path / "s.fits", 1)
    fit = pcaz.Fitter(measure=True).inspect(tmp_path / "s.fits")
    expected = f"HALPHA {fit.result['HALPHA_FLUX']:.4g} ±"
    assert any(expected in text.get_text() for text in fit.plot().findobj(Text))
    table = pcaz.fit(tmp_path / "s.fits", measure=True)
    (refit,) = inspect_rows(table, [0])
    assert expected in describe_target(table[0], refit, SkyReader(ReadOptions()), 10**5)["measured"]


@pytest.mark.parametrize("method", ["bayes", pytest.param("weighted", marks=pytest.mark.slow)])
def test_odd_spectra_are_measured_or_nan(method):
    rng = np.random.default_rng(0)
    spectra = []
    for _ in range(60):
        segments = []
        for size in rng.choice([3, 12, 40, 900], rng.integers(1, 4)):
            wavelength = rng.uniform(900, 9000) * np.geomspace(1, rng.choice([1.01, 2, 30]), size)
            flux = rng.standard_cauchy(size) * 10.0 ** rng.choice([-150, 0, 150])
            ivar = (rng.random(size) > 0.2) * 10.0 ** rng.choice([-200, 0, 200])
            power = rng.choice([5, 1000, 1e6])
            segments.append(pcaz.Segment(wavelength, flux, ivar, resolution=power))
        spectra.append(pcaz.Spectrum(segments))
    plain, rows = (pcaz.fit(spectra, method=method, measure=each) for each in (False, True))
    np.testing.assert_array_equal(rows["Z"], plain["Z"])
    errors = np.array([rows[name] for name in rows.colnames if name.endswith("_FLUX_ERR")])
    assert np.isfinite(errors).any()
    assert not np.any(errors < 0)
    assert np.isnan(errors[:, np.isnan(rows["Z"]) | (rows["SPECTYPE"] == "STAR")]).all()
