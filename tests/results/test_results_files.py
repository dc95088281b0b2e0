import csv
import json
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest
from astropy.io import fits
from astropy.table import MaskedColumn, Table, vstack
from run_samples import WAVELENGTH, assert_same, galaxies, pcaz_main

import pcaz

FIXTURES = Path(__file__).parents[1] / "fixtures"
PARQUET = pytest.param(
    "parquet", marks=pytest.mark.skipif(not find_spec("pyarrow"), reason="needs pyarrow")
)
FORMATS = ["fits", "ecsv", PARQUET]
NAMES = ["Ångström 银河 🌌", "=1+1", r"back\x41slash", 'a "b", c', "<b>#1", "", "-12", "nan"]


@pytest.fixture(scope="module")
def table():
    flux = galaxies(len(NAMES))[1]
    flux[-1] = np.nan
    spectra = [
        pcaz.Spectrum([pcaz.Segment(WAVELENGTH, row)], name=name)
        for name, row in zip(NAMES, flux, strict=True)
    ]
    return pcaz.fit(spectra, posterior=True, z_max=0.4)


@pytest.mark.parametrize("ending", [*FORMATS, "fits.gz"])
def test_a_table_reads_back_as_it_was(table, tmp_path, ending):
    table = table.copy()
    table["ZWARN"][0] |= 1 << 17
    table["SEEN"] = np.arange(len(table)) % 2 == 0
    table["GRADE"] = np.arange(len(table), dtype=np.int8)
    table["RA"].unit = "deg"
    table.meta["OBSERVER"] = "it's a & b " * 20 + "end"
    pcaz.write_results(table, tmp_path / f"z.{ending}")
    back = pcaz.read_results(tmp_path / f"z.{ending}")
    assert_same(back, table, exactly=True)
    assert list(back["NAME"]) == NAMES
    assert np.isnan(back["Z"][-1]) and not back.has_masked_columns
    assert back["SEEN"].dtype == bool and back["RA"].unit == "deg"
    assert back.meta == table.meta | {"PCAZRES": 1}
    assert len(back.meta["PZ_GRID"]) == back["PZ"].shape[1]


@pytest.mark.parametrize("ending", FORMATS)
def test_many_chunks_and_none(table, tmp_path, ending):
    table = table.copy()
    del table["PZ"]
    long = table[np.arange(9000) % len(table)]
    long["NAME"] = [f"n{i}" for i in range(8999)] + ["the longest name comes last"]
    for rows in (long, table[:0]):
        pcaz.write_results(rows, tmp_path / f"z.{ending}", overwrite=True)
        assert_same(pcaz.read_results(tmp_path / f"z.{ending}"), rows, exactly=True)


def test_other_programs_read_the_fits_file(table, tmp_path):
    pcaz.write_results(table, tmp_path / "z.fits")
    with fits.open(tmp_path / "z.fits") as hdus:
        hdus.verify("exception")
        assert hdus[1].name == "REDSHIFTS"
        assert json.loads(hdus[1].header["OPTIONS"])["z_max"] == 0.4
        assert hdus[1].header["TEMPLSUM"] == pcaz.Templates.load().checksum
        data = hdus[1].data
        np.testing.assert_array_equal(data["ALT_Z"], table["ALT_Z"])
        np.testing.assert_array_equal(data["ALT_SPECTYPE"], table["ALT_SPECTYPE"])
        assert [name.encode("ascii").decode("unicode_escape") for name in data["NAME"]] == NAMES
    theirs = pytest.importorskip("fitsio").read(tmp_path / "z.fits", "REDSHIFTS")
    np.testing.assert_array_equal(theirs["COEFF"], table["COEFF"])


def test_columns_shared_with_redrock_agree(table, tmp_path, data):
    theirs = fits.getdata(next(data.glob("redrock/example-output/*.fits")), "REDSHIFTS")
    pcaz.write_results(table, tmp_path / "z.fits")
    ours = fits.getdata(tmp_path / "z.fits", "REDSHIFTS")
    for name in theirs.names:
        assert ours.columns[name].format[-1] == theirs.columns[name].format[-1], name
        assert ours[name].ndim == theirs[name].ndim, name
    for rows in (ours[ours["ZWARN"] == 0], theirs[theirs["ZWARN"] == 0]):
        assert len(rows) and set(rows["SPECTYPE"]) <= {"GALAXY", "QSO", "STAR"}
        assert np.all(rows["DELTACHI2"] > 0) and np.all(rows["ZERR"] > 0)
        assert 0.3 < np.median(rows["CHI2"] / rows["NPIXELS"]) < 3
        assert not any(row["COEFF"][row["NCOEFF"] :].any() for row in rows)


def test_csv_has_the_scalar_columns_and_no_formulas(table, tmp_path):
    pcaz.write_results(table, tmp_path / "z.csv")
    with (tmp_path / "z.csv").open(encoding="utf-8", newline="") as file:
        rows = list(csv.DictReader(file))
    assert list(rows[0]) == [name for name in table.colnames if table[name].ndim == 1]
    guarded = {"=1+1": "'=1+1", "-12": "'-12"}
    assert [row["NAME"] for row in rows] == [guarded.get(name, name) for name in NAMES]
    np.testing.assert_array_equal([float(row["Z"]) for row in rows], table["Z"])
    with pytest.raises(pcaz.FileError, match="only an export"):
        pcaz.read_results(tmp_path / "z.csv")


@pytest.mark.parametrize("separator", ",;\t")
def test_csv_has_no_formula_however_it_is_split(tmp_path, separator):
    names = ["a;=1+1", "a\t@b", "a\n+1", 'a; "=1', " =1", "a,=1", "J1136+0011;b-c"]
    table = Table({"Z": [0.1] * len(names), "NAME": names, "ZWARN": [0] * len(names)})
    pcaz.write_results(table, tmp_path / "z.csv")
    with (tmp_path / "z.csv").open(newline="") as file:
        cells = [cell for row in csv.reader(file, delimiter=separator) for cell in row]
    assert not [cell for cell in cells if cell.lstrip(' "').startswith(tuple("=+-@"))]
    assert names[-1] in (tmp_path / "z.csv").read_text()


def test_masked_values_are_saved_as_nothing(tmp_path):
    mask = [False, True]
    table = Table({"Z": MaskedColumn([0.1, 0.2], mask=mask), "ZWARN": [0, 0]})
    table["COUNT"] = MaskedColumn([3, 4], mask=mask)
    table["ID"] = MaskedColumn([2**60 + 1, 4], mask=mask)
    pcaz.write_results(vstack([table]), tmp_path / "z.fits")
    back = pcaz.read_results(tmp_path / "z.fits")
    np.testing.assert_array_equal([back["Z"], back["COUNT"]], [[0.1, np.nan], [3, np.nan]])
    assert list(back["ID"]) == [str(2**60 + 1), ""]


@pytest.mark.parametrize("ending", FORMATS)
def test_files_of_version_1_open(ending, tmp_path):
    path = FIXTURES / f"results-v1.{ending}"
    table = pcaz.read_results(path)
    assert table.meta["PCAZRES"] == 1 and table.meta["METHOD"] == "bayes"
    assert list(table["NAME"]) == ["one", "två", "missing"]
    assert list(table["SPECTYPE"]) == ["GALAXY", "GALAXY", ""]
    np.testing.assert_allclose(table["Z"], [0.1983, 0.1633, np.nan], atol=1e-4)
    assert table["ZWARN"][2] == pcaz.ZWarn.UNREADABLE | pcaz.ZWarn.NODATA
    assert table["ALT_Z"].shape == (3, 3)
    assert pcaz_main("merge", path, "-o", tmp_path / "z.fits") == 0
    assert_same(pcaz.read_results(tmp_path / "z.fits"), table, exactly=True)


@pytest.mark.parametrize("ending", FORMATS)
def test_damaged_and_newer_files_are_refused(table, tmp_path, ending):
    path = tmp_path / f"z.{ending}"
    newer = table.copy()
    newer.meta["PCAZRES"] = 2
    pcaz.write_results(newer, path)
    with pytest.raises(pcaz.FileError, match="needs a newer pcaz"):
        pcaz.read_results(path)
    pcaz.write_results(table, path, overwrite=True)
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    with pytest.raises(pcaz.FileError, match=path.name):
        pcaz.read_results(path)


def test_wrong_calls_leave_no_file(table, tmp_path):
    (tmp_path / "old.fits").write_text("precious")
    for name, match in {"old.fits": "exists already", "z.xlsx": "must end in"}.items():
        with pytest.raises(pcaz.UsageError, match=match):
            pcaz.write_results(table, tmp_path / name)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["precious"]
    with pytest.raises(pcaz.FileError, match="not a results file"):
        pcaz.read_results(FIXTURES / "templates-v1.fits")


def test_a_posterior_reads_back_from_ecsv(tmp_path):
    posterior = np.random.default_rng(0).random((2, 30_000), np.float32)
    pcaz.write_results(
        Table({"Z": [0.1, 0.2], "ZWARN": [0, 0], "PZ": posterior}), tmp_path / "z.ecsv"
    )
    np.testing.assert_array_equal(pcaz.read_results(tmp_path / "z.ecsv")["PZ"], posterior)


def test_a_row_is_refused_as_no_table(table, tmp_path):
    with pytest.raises(pcaz.UsageError, match="give a table"):
        pcaz.write_results(table[0], tmp_path / "z.fits")
