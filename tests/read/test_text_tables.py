"""Text as people save it: spectra, curves and tables of redshifts."""

import gzip
import pickle
import re

import numpy as np
import pytest
from astropy.table import Table
from io_samples import FLUX, IVAR, SIGMA, WAVE, check, in_vacuum, only_segment

from pcaz._base.errors import FileError, UsageError
from pcaz._base.flags import ZWarn
from pcaz._base.spectrum import Spectrum
from pcaz._read import read, read_redshifts
from pcaz._read.curves import read_response

ROWS = "".join(f"{w},{f},{s}\n" for w, f, s in zip(WAVE, FLUX, SIGMA, strict=True))
CSV = "wavelength,flux,error\n" + ROWS
SPACED = ROWS.replace(",", "  ")
EUROPEAN = CSV.replace(",", ";").replace(".", ",")


@pytest.fixture
def saved(tmp_path):
    def save(content):
        path = tmp_path / "x.txt"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


VARIANTS = {
    "plain": CSV,
    "no header": ROWS,
    "tabs": CSV.replace(",", "\t"),
    "tabs that line up": CSV.replace(",", "\t\t"),
    "tabs and spaces": re.sub(r"(?m)^([^,]*),([^,]*),", r"\1 \2\t", CSV),
    "bars": re.sub(r"(?m)^(.+)$", r"| \1 |", CSV.replace(",", " | ")),
    "decimal commas": EUROPEAN,
    "decimal commas and spaces": SPACED.replace(".", ","),
    "quoted decimal commas": re.sub(r"[^;\n]+", r'"\g<0>"', EUROPEAN).replace(";", ","),
    "thousands": re.sub(r"(?m)^(\d)(\d{3})", r"\1.\2", EUROPEAN),
    "excel": "sep=;\nNGC 1;;\n;;\n" + EUROPEAN + ";;\n;;\n",
    "trailing commas": CSV.replace("\n", ",\n"),
    "byte-order mark": CSV.encode("utf-8-sig"),
    "utf-16": CSV.replace("\n", "\r\n").encode("utf-16"),
    "utf-16 with no mark": CSV.encode("utf-16-be"),
    "latin-1": ("# Müller\nWavelength (Å),Flux,Error\n" + ROWS).encode("latin-1"),
    "old mac": CSV.replace("\n", "\r"),
    "gzip": gzip.compress(CSV.encode()),
    "commented header": "# by me\n# WAVE FLUX SIGMA\n# ---- ---- ----\n" + SPACED,
    "units in names": "# wavelength (A) flux [erg/s/cm2/A] flux_err (erg/s/cm2/A)\n" + SPACED,
    "row of units": "wave flux err\nAngstrom erg/s/cm2/A erg/s/cm2/A\n" + SPACED,
    "titles": "Spectrum of NGC 1\nTaken 2020 03 04\n\n" + SPACED,
    "title of three words": "Spectrum of M31\n" + SPACED,
    "comments of three words": "# z = 0.1\n# Wavelengths in vacuum\n# Name: NGC 1\n" + SPACED,
    "rest wavelengths too": "rest_wave,obs_wave,flux,err\n" + re.sub(r"(?m)^(?=.)", "1,", ROWS),
    "numbered columns": "#  1 SKY\n#  2 WAVE  Centre  [Angstrom]\n#  3 FLUX\n#  4 FLUX_ERR\n"
    + re.sub(r"(?m)^(?=.)", "7 ", SPACED),
    "described columns": "# Column 1: sky\n# Column 2: wavelength (A)\n# Column 3: flux\n"
    "# Column 4: error\n" + re.sub(r"(?m)^(?=.)", "7 ", SPACED),
    "greek": "λ,flux,σ\n" + ROWS,
    "standard deviation": "lambda,flux,sd\n" + ROWS,
    "count of rows": "200\n" + SPACED,
    "footer": CSV + "\nEnd of data\n",
    "comments within": SPACED.replace("\n", "  # odd\n# gap\n\n", 1),
    "foreign": "Wellenlänge,Fluss,Fehler\n" + ROWS,
    "fortran": "".join(
        f"{w:.7E} {f:.7E} {s:.7E}\n".replace("E", "D") for w, f, s in np.c_[WAVE, FLUX, SIGMA]
    ),
    "pandas index": "".join(f"{i - 1 if i else ''},{row}\n" for i, row in enumerate(CSV.split())),
    "other order": re.sub(r"(?m)^(.*),(.*),(.*)$", r"\3,\2,\1", CSV),
}


@pytest.mark.parametrize("name", VARIANTS)
def test_variants(saved, name):
    check(only_segment(read(saved(VARIANTS[name]))))


@pytest.mark.parametrize("cell", ["", "NaN", "#N/A", "INDEF", "--"])
def test_empty_cells(saved, cell):
    segment = only_segment(read(saved(CSV.replace(f",{FLUX[0]},", f",{cell},", 1))))
    check(segment, flux=np.r_[np.nan, FLUX[1:]])


@pytest.mark.parametrize(
    ("values", "header"),
    [
        (WAVE / 10, ""),
        (WAVE / 1e4, ""),
        (WAVE / 1e10, ""),
        (np.log10(WAVE), ""),
        (2.99792458e18 / WAVE, ""),
        (WAVE / 1e3, "wave[100nm] flux"),
        (WAVE / 10, "wavelength_nm flux"),
        (np.log(WAVE), "ln(lambda) flux"),
    ],
)
def test_wavelength_units(tmp_path, values, header):
    np.savetxt(tmp_path / "x.dat", np.c_[values, FLUX], header=header)
    check(only_segment(read(tmp_path / "x.dat")), ivar=None)


@pytest.mark.parametrize("top", ["wave_air,flux,err", "# Wavelengths are in air", "# VACUUM = F"])
def test_air_is_noticed(saved, top):
    check(only_segment(read(saved(f"{top}\n{ROWS}"))), in_vacuum(WAVE))


def test_an_unnamed_inverse_variance_is_noticed(tmp_path):
    np.savetxt(tmp_path / "x.dat", np.c_[WAVE, FLUX * 1e-17, IVAR * 1e34])
    check(only_segment(read(tmp_path / "x.dat")), WAVE, FLUX * 1e-17, IVAR * 1e34)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (CSV.replace(".", ","), "names 3 columns but its rows have 6"),
        (ROWS.replace(".", ","), "decimal commas"),
        (SPACED.replace(f" {FLUX[3]} ", "", 1), "line 4 has 2 values"),
        (CSV.replace(str(FLUX[3]), "high", 1), "line 5 has 'high'"),
        ("mjd,flux,error\n" + ROWS, "no spectrum"),
        ("Dear reader,\nthere are no numbers here.\n", "no table of numbers"),
        ("".join(f"{i} {f}\n" for i, f in enumerate(FLUX)), "pixel numbers"),
    ],
)
def test_ambiguous_text_names_the_cause(saved, content, cause):
    with pytest.raises(FileError, match=cause):
        read(saved(content))


def test_table_keeps_long_ids_and_names(saved):
    content = "TargetID;Name;z\n39633345008634465;Zoë 1;0,5\n39633345008634464;b;0,25\n2;c;\n"
    table = read_redshifts(saved(content.encode("utf-16")))
    np.testing.assert_equal(table.z, [0.5, 0.25, np.nan])
    assert table.lookup(Spectrum([], targetid=39633345008634464), 0)[0] == 0.25
    assert table.lookup(Spectrum([], name="Zoë 1"), 2)[0] == 0.5


@pytest.mark.parametrize(
    "content",
    [
        "3500 0.5\n9000 1\n",
        "3,500.000\t0.500\n9,000.000\t1.000\n",
        "3.500,000;0,500\n9.000,000;1,000\n",
        "Response;Wavelength (nm)\n1;900\n0,5;350\n",
        'wave,weight\n"3,500",0.5\n"9,000",1\n',
    ],
)
def test_response(saved, content):
    np.testing.assert_allclose(read_response(saved(content)), [[3500, 9000], [0.5, 1]])


SPECTRA = [
    Spectrum([], name="NGC 1", targetid=2**60 + 1, file="run/a.fits", index=0),
    Spectrum([], name="007", targetid=2**60 + 2, file="run/a.fits", index=1),
    Spectrum([], name="other", targetid=5, file="run/b.fits", index=0),
]


@pytest.mark.parametrize(
    "content",
    [
        f"TARGETID,Z,ZERR\n{2**60 + 2},1.5,0.2\n{2**60 + 1},0.1,0.01\n",
        "name;photo-z;sigma\n007;1,5;0,2\nNGC 1;0,1;0,01\nother;-99;1\n",
        "# FILE INDEX Z_PHOT Z_PHOT_ERR\na.fits 1 1.5 0.2\na.fits 0 0.1 0.01\n",
        '"NGC 1" 0.1 0.01\n007 1.5 0.2\n',
        "0.1 0.01\n1.5 0.2\n",
        "Name,Redshift,dz\n,-,-\nNGC\xa01,0.1,0.01\n007,1.5,0.2\nother,,\n",
    ],
)
def test_redshifts_find_their_spectra(saved, content):
    table = pickle.loads(pickle.dumps(read_redshifts(saved(content))))
    found = [table.lookup(spectrum, i) for i, spectrum in enumerate(SPECTRA)]
    assert found == [(0.1, 0.01), (1.5, 0.2), None]


def test_redshifts_by_order_keep_their_places(saved, tmp_path):
    Table({"Z": [0.1, np.nan, 0.3]}).write(tmp_path / "z.fits")
    for path in (tmp_path / "z.fits", saved("z\n0,1\nnan\n0,3\n")):
        table = read_redshifts(path)
        assert (table.lookup(SPECTRA[0], 1), table.lookup(SPECTRA[0], 2)[0]) == (None, 0.3)


def test_bad_tables_of_redshifts(saved):
    with pytest.raises(UsageError, match="several rows"):
        read_redshifts(saved("name,z\n007,1\n007,2\n")).lookup(SPECTRA[1])
    causes = {
        "name,mag\na,1\n": "no column Z",
        "name,z\na,3000\n": "not a redshift",
        "targetid,z\n3.96E+16,1\n": "rounded",
        "z\n0.1\n\n0.3\n": "line 3 is empty",
    }
    for content, cause in causes.items():
        with pytest.raises(FileError, match=cause):
            read_redshifts(saved(content))


@pytest.mark.parametrize("names", [("NGC5", "1234"), ("007", "M 31"), ("#1", "#2")])
@pytest.mark.parametrize("pattern", ["{row},{name}", "{name},{row}"])
def test_objects_in_turn(saved, names, pattern):
    lines = [pattern.format(row=row, name=name) for name in names for row in ROWS.split()]
    header = pattern.format(row="wavelength,flux,error", name="name")
    spectra = read(saved("\n".join([header, *lines])))
    assert tuple(spectrum.name for spectrum in spectra) == names
    for spectrum in spectra:
        check(only_segment([spectrum]))


@pytest.mark.parametrize(
    ("content", "where"),
    [
        ("200\n" + SPACED, "line 1"),
        (CSV + "mean,10.1\n", "line 202"),
        (CSV + "#7000,1,1\n# 7001,1,1\n", "line 202 and 1 more"),
    ],
)
def test_no_line_of_numbers_is_left_out_in_silence(saved, content, where):
    (spectrum,) = read(saved(content))
    check(spectrum.segments[0])
    assert f"the numbers of {where} are no part" in spectrum.assumptions[0]


def test_a_stray_quote_swallows_no_rows(saved):
    content = re.sub(r"(?m)(?<=\d)$", ',"', CSV.replace("error", "error,note"))
    with pytest.raises(FileError, match="line 2 opens a quotation"):
        read(saved(content))


def test_a_long_line_is_refused(saved):
    with pytest.raises(FileError, match="line 202 is over the limit of 65,536 characters"):
        read(saved(CSV + "1," * 10**6))


@pytest.mark.parametrize(
    "content",
    [
        "galaxy,Z,SIGMA\n007,1.5,0.2\nNGC 1,0.1,0.01\n",
        f"Z,SIGMA,cat no\n1.5,0.2,{2**60 + 2}\n0.1,0.01,{2**60 + 1}\n",
        "ID,class,who,Z,SIGMA\n91,other,007,1.5,0.2\n92,star,NGC 1,0.1,0.01\n",
        "n,survey,Z,SIGMA\n1,mine,0.1,0.01\n2,mine,1.5,0.2\n",
        "NAME,Z_SPEC,Z_PHOT,Z_PHOT_ERR\n007,9,1.5,0.2\nNGC 1,,0.1,0.01\n",
    ],
)
def test_priors_are_matched_on_any_column_of_names(saved, content):
    table = read_redshifts(saved(content), as_priors=True)
    found = [table.lookup(spectrum, i) for i, spectrum in enumerate(SPECTRA)]
    assert found == [(0.1, 0.01), (1.5, 0.2), None]
    assert ("in order" in "".join(table.notes)) == content.startswith("n,")


def test_names_that_match_nothing_are_not_paired_by_order(saved):
    table = read_redshifts(saved("galaxy,Z\nx,0.1\ny,0.2\nw,0.3\n"))
    assert [table.lookup(spectrum, i) for i, spectrum in enumerate(SPECTRA)] == [None] * 3


def test_a_stray_name_costs_no_other_object(saved):
    rows = [f"a,{row}" for row in ROWS.split()]
    whole, stray = read(saved("\n".join(["name,wavelength,flux,error", *rows, "total,1,2,3"])))
    check(whole.segments[0])
    assert (stray.name, stray.zwarn) == ("total", ZWarn.NODATA)


def test_an_ipac_table(tmp_path):
    table = Table({"wave": WAVE / 10, "flux": FLUX, "err": SIGMA}, units={"wave": "nm"})
    table.write(tmp_path / "x.tbl", format="ascii.ipac")
    check(only_segment(read(tmp_path / "x.tbl")))


def test_fluxes_side_by_side_are_not_dropped_in_silence(saved):
    path = saved("wave,flux_a,err_a,flux_b\n" + ROWS.replace("\n", ",1\n"))
    (first,), (second,) = read(path), read(path, flux_column="flux_b")
    check(only_segment([first]))
    assert any("not flux_b" in note for note in first.assumptions)
    assert np.all(second.segments[0].flux == 1)
    assert not any("flux_a" in note for note in second.assumptions)


def test_arrays_saved_by_numpy_are_refused_with_a_remedy(tmp_path):
    np.savetxt(tmp_path / "rows.txt", [WAVE, FLUX, SIGMA])
    np.save(tmp_path / "rows.npy", [WAVE, FLUX, SIGMA])
    for name, remedy in [("rows.txt", "transpose it"), ("rows.npy", "load it in Python")]:
        with pytest.raises(FileError, match=f"{name}: .*{remedy}"):
            read(tmp_path / name)
