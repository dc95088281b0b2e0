"""A survey's n(z) and each object's P(z), against Bayes' theorem."""

import json

import numpy as np
import pytest
from astropy.io import fits
from astropy.table import Table
from run_samples import QUICK, WAVELENGTH, assert_right, galaxies, pcaz_main, write_stack

import pcaz
from pcaz._run.reopen import inspect_rows

GRID = np.linspace(0, 1.5, 301)
NEARBY = {"classes": "galaxy", "z_max": 1.5}
# One line, which is Hα at the first redshift or [O II] at the second.
AS_HALPHA, AS_OII = 7000 / 6564.6 - 1, 7000 / 3728.5 - 1
NOISE = np.random.default_rng(1).normal(0, 1, len(WAVELENGTH))
LONE_LINE = WAVELENGTH, NOISE + 5 * np.exp(-0.5 * ((WAVELENGTH - 7000) / 4) ** 2), NOISE * 0 + 1


def bump(centre, sigma):
    return np.exp(-0.5 * ((GRID - centre) / sigma) ** 2)


def odds(fit):
    z, probability = fit.posterior
    return probability[abs(z - AS_OII) < 0.01].sum() / probability[abs(z - AS_HALPHA) < 0.01].sum()


def test_nz_multiplies_the_odds_by_its_ratio():
    def with_step(height):
        nz = [0, 0.5, 0.501, 1.5], [1, 1, height, height]
        fit = pcaz.Fitter(prior_nz=nz, **NEARBY).inspect(WAVELENGTH, NOISE, NOISE * 0 + 1)
        z, probability = fit.posterior
        return probability[z > 0.51].sum() / probability[z < 0.49].sum()

    # The tenth of the prior that stays the templates' takes a little from the ratio of 4.
    assert 2.7 < with_step(2) / with_step(0.5) < 4.3


def test_the_templates_own_nz_changes_little_beside_an_intruder():
    dip = NOISE - 8 * np.exp(-0.5 * ((WAVELENGTH - 7000) / 4) ** 2)
    fits = [
        pcaz.Fitter(**NEARBY, **options).inspect(WAVELENGTH, dip, NOISE * 0 + 1)
        for options in ({}, {"prior_nz": (GRID, (1 + GRID) ** -2)})
    ]
    plain, given = (fit.posterior.probability for fit in fits)
    assert abs(plain - given).sum() < 0.2


def test_a_clear_redshift_wins_where_nz_is_zero():
    z, flux = galaxies(3)
    rows = pcaz.fit(WAVELENGTH, flux, prior_nz={"galaxy": ([1, 1.2], [1, 1])}, **NEARBY)
    assert_right(rows["Z"], z)
    assert not rows["ZWARN"].any()


def test_nz_of_another_class_or_scale_changes_nothing():
    def found(nz):
        return odds(pcaz.Fitter(prior_nz=nz, **NEARBY).inspect(*LONE_LINE))

    assert found({"qso": (GRID, bump(1, 0.2))}) == pytest.approx(found(None), rel=1e-3)
    assert found((GRID, 1e30 * bump(1, 0.3))) == pytest.approx(found((GRID, bump(1, 0.3))), 1e-3)


def results_of(z, **columns):
    usual = {"Z": z, "ZPROB": 1.0, "ZWARN": 0, "SPECTYPE": "GALAXY"} | columns
    return Table({name: np.broadcast_to(values, len(z)) for name, values in usual.items()})


def test_nz_is_estimated_from_results():
    z = np.random.default_rng(0).normal(0.8, 0.2, 6000)
    z[4000:] = 0.1
    flags = np.where(np.arange(6000) < 5000, 0, int(pcaz.ZWarn.SKY))
    earlier = results_of(z, ZWARN=flags, ZPROB=np.where((z == 0.1) & (flags == 0), 0.0, 1.0))
    meta = pcaz.fit(*LONE_LINE, prior_nz=earlier, **NEARBY).meta
    [(name, (grid, density))] = json.loads(meta["OPTIONS"])["prior_nz"].items()
    assert name == "GALAXY"
    assert min(density) > 0
    expected = 4000 * bump(0.8, 0.2) / (0.2 * np.sqrt(2 * np.pi))
    np.testing.assert_allclose(np.interp(GRID, grid, density), expected, atol=0.08 * expected.max())


def test_a_second_pass_is_recorded_and_needs_no_file_again(tmp_path):
    z = write_stack(tmp_path / "s.fits", 14)
    first, second = tmp_path / "first.fits", tmp_path / "second.fits"
    assert pcaz_main("fit", tmp_path / "s.fits", "-o", first, *QUICK) == 0
    assert pcaz_main("fit", tmp_path / "*.fits", "-o", second, "--prior-nz", first, *QUICK) == 0
    first.unlink()
    rows = pcaz.read_results(second)
    assert_right(rows["Z"], z)
    assert "prior_nz" in rows.meta["OPTIONS"]
    assert isinstance(next(inspect_rows(rows, [3])), pcaz.Inspection)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("z,nz\n0,1\n1,-1\n", "zero or more"),
        ("z,nz\n0,1\n1,\n2,1\n", "finite"),
        ("z,nz\n1,1\n0.5,1\n", "ascend"),
        ("z,nz\n0,0\n1,0\n", "zero everywhere"),
        ("z,nz\n0.5,1\n", "at least two"),
        ("z,mag\n0,1\n1,1\n", "needs a column"),
        ("0 1 2\n1 1 2\n", "need a header"),
        ("z,nz\n0,few\n1,many\n", "not numeric"),
        ("z,nz\n7,1\n8,1\n", "zero at every redshift that is searched"),
    ],
)
def test_malformed_nz_is_refused(tmp_path, capsys, text, cause):
    write_stack(tmp_path / "s.fits", 1)
    (tmp_path / "nz.csv").write_text(text)
    assert pcaz_main("fit", tmp_path / "s.fits", "--prior-nz", tmp_path / "nz.csv", *QUICK) == 2
    message = capsys.readouterr().err
    assert "nz.csv" in message
    assert cause in message


def test_nz_that_cannot_apply_is_refused():
    with pytest.raises(pcaz.UsageError, match="have fewer"):
        pcaz.Fitter(prior_nz=results_of(np.full(5, 0.3)))
    with pytest.raises(pcaz.UsageError, match="only the bayes"):
        pcaz.Fitter(prior_nz=(GRID, GRID), method="weighted")
    with pytest.raises(pcaz.UsageError, match="stars"):
        pcaz.Fitter(prior_nz={"star": (GRID, GRID)})


def test_a_tabulated_gaussian_is_a_gaussian():
    fitter = pcaz.Fitter(**NEARBY)
    tabulated = odds(fitter.inspect(*LONE_LINE, prior=(GRID, 7 * bump(0.8, 0.1))))
    assert tabulated == pytest.approx(odds(fitter.inspect(*LONE_LINE, prior=(0.8, 0.1))), rel=0.02)
    assert tabulated > 30 * odds(fitter.inspect(*LONE_LINE, prior=(GRID, bump(0.1, 0.1))))


def test_a_list_may_mix_kinds_of_prior():
    priors = [(GRID, bump(0.2, 0.1)), None, (0.3, 0.1)]
    rows = pcaz.fit(WAVELENGTH, galaxies(3)[1], priors=priors, **NEARBY)
    np.testing.assert_allclose(rows["PRIOR_Z"], [0.2, np.nan, 0.3])
    np.testing.assert_allclose(rows["PRIOR_SIGMA"], [np.nan, np.nan, 0.1])


@pytest.mark.parametrize("layout", ["column.ecsv", "column.fits", "extension.fits"])
def test_pz_from_a_file(tmp_path, layout):
    stack, path = tmp_path / "s.fits", tmp_path / layout
    write_stack(stack, 3, NAME=["a", "b", "c"])
    with fits.open(stack, "update") as hdus:
        hdus["FLUX"].data[:] = 0.1 * LONE_LINE[1]
    curves = [0 * GRID, bump(AS_OII, 0.02), bump(AS_HALPHA, 0.02)]
    table = Table({"NAME": ["c", "b", "a"], "PZ": curves})
    if layout.startswith("column"):
        table["ZGRID"] = [GRID] * 3
    table.write(path)
    if layout.startswith("extension"):
        fits.append(path, GRID, fits.Header({"EXTNAME": "ZGRID"}))
    rows = pcaz.fit(stack, priors=path, **NEARBY)
    np.testing.assert_allclose(rows["Z"][:2], [AS_HALPHA, AS_OII], atol=0.005)
    assert list(rows["PRIOR_ROW"]) == [2, 1, -1]
    assert all(isinstance(each, pcaz.Inspection) for each in inspect_rows(rows, range(3)))

    table["PZ"][1, 5], table["ZGRID"] = 1, [GRID] * 3
    table.write(path, overwrite=True)
    assert "changed" in next(inspect_rows(rows, [0]))
    table["PZ"][1, 5] = -1
    table.write(path, overwrite=True)
    with pytest.raises(pcaz.UsageError, match=rf"{layout}: the P\(z\) in row 2: .* zero or more"):
        pcaz.fit(stack, priors=path)
    table["NAME", "PZ"].write(path, overwrite=True)
    with pytest.raises(pcaz.FileError, match=rf"{layout}: .*ZGRID"):
        pcaz.fit(stack, priors=path)
