"""What must hold for any text, any header card, and any real FITS file."""

import csv
import io
import re
import warnings
from contextlib import closing

import numpy as np
import pytest
from astropy.io import fits
from core_samples import templates
from hypothesis import HealthCheck, assume, given, settings
from hypothesis import strategies as st
from io_samples import FLUX, IVAR, LINEAR, SIGMA, WAVE, check, save, save_stack, wat
from test_conventions import WITH_ERRORS, sir
from test_fits_layouts import LAYOUTS

import pcaz
from pcaz._read.containers.fits import FitsFile
from pcaz._read.containers.source import Source
from pcaz._read.containers.table import ALL

seeded = settings(
    max_examples=200,
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
ROWS = 40
CELLS = st.one_of(
    st.text(st.characters(min_codepoint=32, exclude_categories=["Cs", "Cc"]), max_size=12),
    st.text(' \t,;|"#%!\\/-.019e', max_size=8),
    st.sampled_from(["", "nan", "7", "1,5", "2.500", "flux", "wavelength", "#a", "a\nb", "nm"]),
)


@st.composite
def extra_columns(draw):
    """Runs of one value, so that no part of the table is like the rest."""
    columns = {}
    for name in draw(st.lists(st.sampled_from(["note", "seen by", "run", "in", "x1"]), max_size=4)):
        values = draw(st.lists(CELLS, min_size=1, max_size=4))
        edges = draw(st.lists(st.integers(0, ROWS), min_size=3, max_size=3))
        columns[name] = [values[i % len(values)] for i in np.digitize(range(ROWS), sorted(edges))]
    return columns


@seeded
@given(
    extras=extra_columns(),
    delimiter=st.sampled_from(",;\t| "),
    decimal=st.sampled_from(".,"),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    ending=st.sampled_from(["\n", "\r\n", "\r"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    title=st.sampled_from(["", "# a comment\n", "NGC 1, seen in 2020\n\n"]),
    data=st.data(),
)
def test_text_reads_back_whole(
    tmp_path, extras, delimiter, decimal, quoting, ending, encoding, title, data
):
    numbers = {"wavelength": WAVE, "flux": FLUX, "error": SIGMA}
    columns = {k: [str(x).replace(".", decimal) for x in v[:ROWS]] for k, v in numbers.items()}
    columns |= extras
    order = data.draw(st.permutations(list(columns)))
    firsts = [cell.strip() for cell in columns[order[0]]]
    for cell in firsts:  # "#7" among numbers, or "#a" among "a", is a row struck out
        bare = cell.lstrip("#%!/\\ ")
        assume(bare == cell or not (bare in firsts or re.search(r"\d|inf", bare, re.IGNORECASE)))
    if delimiter == " " and extras:  # or an empty cell would vanish
        quoting = csv.QUOTE_ALL
    text = io.StringIO()
    writer = csv.writer(text, delimiter=delimiter, quoting=quoting, lineterminator="\n")
    writer.writerows([order, *zip(*(columns[name] for name in order), strict=True)])
    (tmp_path / "x").write_bytes((title + text.getvalue()).replace("\n", ending).encode(encoding))
    (spectrum,) = pcaz.read(tmp_path / "x")
    (segment,) = spectrum.segments
    check(segment, WAVE[:ROWS], FLUX[:ROWS], IVAR[:ROWS])


@pytest.fixture(scope="module")
def originals(tmp_path_factory):
    path = tmp_path_factory.mktemp("originals") / "x.fits"
    writers = [*LAYOUTS.values(), *WITH_ERRORS.values(), save_stack, lambda p: save(p, sir("A"))]
    writers.append(lambda p: save(p, data=[FLUX], **wat("1 1 0 4000 9 200 0 1 2")))
    contents = []
    for write in writers:
        path.unlink(missing_ok=True)
        write(path)
        contents.append(path.read_bytes())
    return [content for content in contents if content.startswith(b"SIMPLE")]


KEYS = """VEL_CORR HELIO_RV HELIOCOR BERV SPEC_RES CRVAL1 CDELT1 CRPIX1 CD1_1 CTYPE1 CUNIT1 BUNIT
    DC-FLAG COEFF0 BSCALE BZERO BLANK TNULL2 TSCAL1 TUNIT1 OBJECT TARGETID RA EQUINOX LSF_SIG
    EXTVER EXTNAME TELESCOP INSTRUME ORIGIN PYP_SPEC LTV1 WAT2_001 ZIMAGE CONTINUE"""
VALUES = st.one_of(
    st.sampled_from(["", "T", "0", "-1", "1E300", "1E-300", "NAN", "INF", "9" * 30, "'", "'VOPT'"]),
    st.integers().map(str),
    st.floats().map(str),
    st.text(st.characters(max_codepoint=255), max_size=20).map("'{}'".format),
)


@seeded
@given(key=st.none() | st.sampled_from(KEYS.split()), value=VALUES, data=st.data())
def test_no_card_stops_a_run(tmp_path, originals, key, value, data):
    content = originals[data.draw(st.integers(0, len(originals) - 1))]
    cards = [i for i in range(0, len(content), 80) if content[i + 8 : i + 10] == b"= "]
    at = data.draw(st.sampled_from(cards))
    start = content[at : at + 10] if key is None else f"{key:8}= ".encode()
    card = (start + value.encode("latin-1")).ljust(80)[:80]
    odd, good = tmp_path / "odd.fits", save(tmp_path / "good.fits", data=FLUX, **LINEAR)
    odd.write_bytes(content[:at] + card + content[at + 80 :])
    table = pcaz.fit([odd, good], templates=templates(), threads=1)
    assert {*table["FILE"][:-1]} == {str(odd)} and table["FILE"][-1] == str(good)
    assert np.isfinite(table["Z"][-1])
    for row in table[~np.isfinite(table["Z"])]:
        assert row["ZWARN"] and row["MESSAGE"]


def assert_same_header(ours, theirs):
    for key in set(theirs) - {"", "COMMENT", "HISTORY", "CONTINUE"}:
        try:
            value = theirs[key]
        except fits.VerifyError:  # astropy cannot parse it
            continue
        if isinstance(value, bool):
            assert ours.flag(key.upper()) == value, key
        elif isinstance(value, int | float):
            assert ours.number(key.upper()) == float(value), key
        elif isinstance(value, str) and theirs.cards[key].image[8] == "=":
            assert ours.text(key.upper()) == value.strip(), key


def assert_same_table(ours, theirs):
    assert list(ours.names) == theirs.columns.names
    for i, described in enumerate(theirs.columns):
        values, expected = ours.column(i).load(ALL), np.asarray(theirs.data.field(i))
        if expected.dtype.kind in "SU":
            texts = [
                re.sub(r"[ \0]", "", "".join(each.astype(str).ravel()))
                for each in (values, expected)
            ]
            assert texts[0] == texts[1], described.name
        elif expected.dtype.kind != "O" and "X" not in described.format:
            present = expected.ravel() != described.null
            np.testing.assert_array_equal(values.ravel()[present], expected.ravel()[present])


@pytest.mark.slow
def test_our_fits_parser_agrees_with_astropy(data):
    paths = [path for path in sorted(data.rglob("*")) if ".fit" in path.name]
    assert paths
    for path in paths:
        with (
            warnings.catch_warnings(action="ignore"),
            closing(Source(str(path))) as source,
            fits.open(path, memmap=False) as hdus,
        ):
            for ours, theirs in zip(FitsFile(source), hdus, strict=True):
                assert_same_header(ours.header.own(), theirs.header)
                if ours.is_image:
                    assert ours.shape == theirs.data.shape, path
                    # astropy scales integers in single precision
                    slack = 1e-6 * abs(ours.header.own().number("BZERO", default=0))
                    values = ours.rows(ALL).ravel()
                    np.testing.assert_allclose(values, theirs.data.ravel(), 1e-6, slack)
                elif ours.is_table:
                    assert_same_table(ours.sheet, theirs)
                else:
                    assert theirs.data is None or not theirs.data.size, path
