import numpy as np
import pytest
from astropy.table import Table
from review_samples import make_run

import pcaz
from pcaz._report.verdicts import fold_in, is_verdicts, key_of

HEADING = "PCAZ_KEY,NAME,AUTO_Z,REVIEW_QUALITY,REVIEW_Z,REVIEW_SPECTYPE,REVIEW_COMMENT"


@pytest.fixture(scope="module")
def table(tmp_path_factory):
    return pcaz.read_results(make_run(tmp_path_factory.mktemp("run")))


def saved(path, *lines):
    path.write_text("\n".join([HEADING, *lines]), "utf-8")
    return path


def test_a_file_of_the_first_format_is_always_read(tmp_path):
    names = ["TARGETID", "NAME", "INDEX", "Z", "DIGEST"]
    old = Table(rows=[(7, "a", 0, 0.25, 1234)], names=names, meta={"TEMPLSUM": "abc"})
    path = saved(tmp_path / "v.csv", 'pcaz1_7_f8ffe296f8a6,"a",0.25000000,4,0.50000000,QSO,"\'=x"')
    assert tuple(fold_in(old, [path])[0])[-4:] == (4, 0.5, "QSO", "=x")


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ('{heading}\r\n{key},"x",0.1,3,0.25,GALAXY,"café, 2; ok"\r\n', "utf-8-sig"),
        ('{semicolons}\r\n{key};x;0,1;3;0,25;GALAXY;"café, 2; ok"\r\n;;;;;;\r\n', "cp1252"),
        ('sep=;\n{semicolons}\n{key};x;0,1;3,0;2,5E-01;galaxy;"café, 2; ok"', "utf-8"),
        ("{tabs}\r{key}\tx\t0.1\t3\t0.25\tGALAXY\tcafé, 2; ok\r", "utf-16"),
        ('{heading};\n"{key},""x"",0.1,3,0.25,GALAXY,""café, 2";" ok"""\n', "utf-8"),
        (
            "review_comment,REVIEW_Z,mine,REVIEW_SPECTYPE,REVIEW_QUALITY,PCAZ_KEY\n"
            '"café, 2; ok",.25,,GALAXY,3,{key}',
            "utf-8",
        ),
    ],
)
def test_a_spreadsheet_may_save_it_again(table, tmp_path, text, encoding):
    headings = {"semicolons": HEADING.replace(",", ";"), "tabs": HEADING.replace(",", "\t")}
    path = tmp_path / "v.csv"
    path.write_bytes(
        text.format(heading=HEADING, key=key_of(table[2]), **headings).encode(encoding)
    )
    assert is_verdicts(path)
    reviewed = fold_in(table, [path])
    assert tuple(reviewed[2])[-4:] == (3, 0.25, "GALAXY", "café, 2; ok")
    assert list(reviewed["REVIEW_QUALITY"]) == [0, 0, 3, 0, 0]
    assert "REVIEW_Z" not in table.colnames


def test_later_verdicts_replace_earlier_ones_in_any_order_of_rows(table, tmp_path):
    one, two = key_of(table[0]), key_of(table[1])
    first = saved(tmp_path / "1.csv", f"{one},,,4,0.1,GALAXY,kept", f"{two},,,2,0.7,QSO,old")
    second = saved(tmp_path / "2.csv", f"{two},,,1,,,a longer comment")
    for reviewed in (
        fold_in(table[::-1], [first, second])[::-1],
        fold_in(fold_in(table, [first]), [second, saved(tmp_path / "none.csv")]),
    ):
        assert list(reviewed["REVIEW_COMMENT"][:3]) == ["kept", "a longer comment", ""]
        np.testing.assert_array_equal(reviewed["REVIEW_Z"][:2], [0.1, np.nan])


@pytest.mark.parametrize("ending", ["ecsv", "fits.gz"])
def test_converted_results_are_the_same_run(table, tmp_path, ending):
    pcaz.write_results(table, tmp_path / f"z.{ending}")
    assert not is_verdicts(tmp_path / f"z.{ending}")
    path = saved(tmp_path / "v.csv", *(f"{key_of(row)},,,1,,," for row in table))
    assert all(fold_in(pcaz.read_results(tmp_path / f"z.{ending}"), [path])["REVIEW_QUALITY"] == 1)


def test_verdicts_of_another_run_are_refused(table, tmp_path):
    other = pcaz.read_results(make_run(tmp_path, "--z-max", 3))
    path = saved(tmp_path / "v.csv", f"{key_of(other[0])},,,4,0.1,GALAXY,")
    with pytest.raises(pcaz.FileError, match=r"v\.csv.*another run"):
        fold_in(table, [path])


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("{key},,,5,0.1,GALAXY,", "quality"),
        ("{key},,,good,0.1,GALAXY,", "quality"),
        ("{key},,,4,,GALAXY,", "needs a redshift"),
        ("{key},,,4,123.456.789,GALAXY,", "needs a redshift"),
        ("{key},,,4,12345678,GALAXY,", "needs a redshift"),
        ("{key},,,4,0.1,comet,", "class"),
        ("17,,,4,0.1,GALAXY,", "PCAZ_KEY"),
        ("pcaz2_later,,,4,0.1,GALAXY,", "newer pcaz"),
    ],
)
def test_a_bad_row_is_named(table, tmp_path, line, cause):
    path = saved(tmp_path / "v.csv", line.format(key=key_of(table[0])))
    with pytest.raises(pcaz.FileError, match=rf"v\.csv: row 2: .*{cause}"):
        fold_in(table, [path])
