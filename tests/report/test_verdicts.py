import numpy as np
import pytest
from astropy.table import Table
from review_samples import first_release_run, make_run, pcaz_command, write_stack

import pcaz
from pcaz._report import verdicts
from pcaz._report.verdicts import is_verdicts, key_of

HEADING = "PCAZ_KEY,NAME,AUTO_Z,REVIEW_QUALITY,REVIEW_Z,REVIEW_SPECTYPE,REVIEW_COMMENT"


@pytest.fixture(scope="module")
def table(tmp_path_factory):
    return pcaz.read_results(make_run(tmp_path_factory.mktemp("run")))


def fold_in(table, paths):
    return verdicts.fold_in(table, paths).table


def saved(path, *lines):
    path.write_text("\n".join([HEADING, *lines]), "utf-8")
    return path


def test_a_file_of_the_first_format_is_always_read(tmp_path):
    names = ["TARGETID", "NAME", "INDEX", "Z", "DIGEST"]
    old = Table(rows=[(7, "a", 0, 0.25, 1234)], names=names, meta={"TEMPLSUM": "abc"})
    path = saved(tmp_path / "v.csv", 'pcaz1_7_f8ffe296f8a6,"a",0.25000000,4,0.50000000,QSO,"\'=x"')
    assert tuple(fold_in(old, [path])[0])[-4:] == (4, 0.5, "QSO", "=x")


def test_a_file_of_the_second_format_is_always_read(tmp_path):
    old = Table(rows=[(3, "a", 0, 0.1, 1234)], names=["TARGETID", "NAME", "INDEX", "Z", "DIGEST"])
    path = saved(tmp_path / "v.csv", 'pcaz2_7_000004d28dcb51988b2f,"a",0.25,4,0.5,QSO,""')
    assert tuple(fold_in(old, [path])[0])[-4:] == (4, 0.5, "QSO", "")


def test_verdicts_of_the_first_release_reach_its_results_and_a_refit(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(first_release_run(tmp_path).parent)
    assert pcaz_command("fit", "spectra.fits.gz", "--z-max", 9, "-o", "new.fits") == 0
    assert pcaz_command("merge", "new.fits", "z-verdicts.csv", "-o", "no.fits") == 2
    assert "--earlier" in capsys.readouterr().err
    assert pcaz_command("merge", "new.fits", "--earlier", "z.fits", "-o", "no.fits") == 2
    assert "z.fits: it holds no verdicts" in capsys.readouterr().err
    for output, inputs in {
        "then.fits": ["z.fits", "z-verdicts.csv"],
        "now.fits": ["new.fits", "z-verdicts.csv", "--earlier", "z.fits"],
        "carried.fits": ["new.fits", "--earlier", "then.fits"],
    }.items():
        assert pcaz_command("merge", *inputs, "-o", output) == 0
        assert "verdicts on z.fits" not in capsys.readouterr().err  # which holds none
        near, far = pcaz.read_results(output)[verdicts.COLUMNS]
        assert tuple(near) == (4, pytest.approx(6.19999376, abs=1e-8), "GALAXY", "")
        assert tuple(far) == (3, 8.5, "GALAXY", "=beyond 7")


def test_verdicts_of_format_2_name_their_spectra_for_good(tmp_path):
    earlier = pcaz.read_results(first_release_run(tmp_path))
    path = saved(tmp_path / "v.csv", "pcaz2_1_4e97f3497dc86ab6d95e,far,1.463,3,8.5,GALAXY,red")
    for results in (earlier, pcaz.fit(tmp_path / "spectra.fits.gz")):
        near, far = fold_in(results, [path])[verdicts.COLUMNS]
        assert (near[0], *far) == (0, 3, 8.5, "GALAXY", "red")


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


def test_verdicts_follow_their_spectra_into_a_refit_and_no_others(table, tmp_path):
    path = saved(tmp_path / "v.csv", f"{key_of(table[2])},,,4,0.3,GALAXY,")
    same, others = write_stack(tmp_path / "same.fits"), write_stack(tmp_path / "b.fits", seed=9)
    refit = pcaz.fit([others, same], z_max=0.25, classes="galaxy")
    assert list(fold_in(refit, [path])["REVIEW_QUALITY"]) == [0, 0, 0, 0, 0, 0, 4, 0]
    with pytest.raises(pcaz.FileError, match=r"v\.csv.*not on these results"):
        fold_in(refit[:4], [path])

    twice = table[[2, 2]]
    twice["TARGETID"] = [1, 2]
    assert list(fold_in(twice, [path])["REVIEW_QUALITY"]) == [0, 4]
    twice["TARGETID"] = [0, 1]
    with pytest.raises(pcaz.FileError, match="several rows"):
        fold_in(twice, [path])


@pytest.mark.parametrize(
    ("first", "second", "is_disputed"),
    [
        ("4,0.1,GALAXY,", "2,0.1005,GALAXY,", False),
        ("0,,,a remark", "3,0.1,GALAXY,", False),
        ("1,,,", "1,,,", False),
        ("4,0.1,GALAXY,", "4,0.103,GALAXY,", True),
        ("4,0.1,GALAXY,", "4,0.1,QSO,", True),
        ("1,,,", "2,0.1,GALAXY,", True),
        ("3,0.1,GALAXY,", "0,,,a remark", True),
    ],
)
def test_disagreements_are_told(table, tmp_path, capsys, first, second, is_disputed):
    pcaz.write_results(table, results := tmp_path / "z.fits")
    one = saved(tmp_path / "one.csv", f"{key_of(table[0])},,,{first}")
    two = saved(tmp_path / "two.csv", f"{key_of(table[0])},,,{second}")
    assert pcaz_command("merge", results, one, two, "-o", tmp_path / "both.fits") == 0
    told = capsys.readouterr().err
    expected = "row 0, bright", "one.csv; ", "two.csv", "--rows 0 "
    assert [each in told for each in expected] == [is_disputed] * 4
    assert bool(verdicts.fold_in(fold_in(table, [one]), [two]).disputes) == is_disputed


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("{key},,,5,0.1,GALAXY,", "quality"),
        ("{key},,,good,0.1,GALAXY,", "quality"),
        ("{key},,,4,,GALAXY,", "needs a redshift"),
        ("{key},,,4,123.456.789,GALAXY,", "needs a redshift"),
        ("{key},,,4,12345678,GALAXY,", "needs a redshift"),
        ("{key},,,4,0.1,comet,", "class"),
        ("pcaz2_0_12ab,,,4,0.1,GALAXY,", "PCAZ_KEY"),
        ("17,,,4,0.1,GALAXY,", "PCAZ_KEY"),
        ("pcaz3_later,,,4,0.1,GALAXY,", "newer pcaz"),
        ('{key},"bright",0.1', "cut short"),
        ('{key},,,4,0.1,GALAXY,"cut sho', "damaged"),
        ('{key},,,4,0.1,GALAXY,"open\n{key},"bright",,1,,,""', "stray quote"),
        ("{key},,,4,0.1,GALAXY,weak, but real", "needs quotes"),
    ],
)
def test_a_bad_row_is_named(table, tmp_path, line, cause):
    path = saved(tmp_path / "v.csv", line.format(key=key_of(table[0])))
    with pytest.raises(pcaz.FileError, match=rf"v\.csv: row 2: .*{cause}"):
        fold_in(table, [path])


@pytest.mark.parametrize("text", [None, "", "pcaz2_0_0,a,0.1,4,0.1,GALAXY,no heading"])
def test_a_file_of_neither_kind_is_the_one_named(table, tmp_path, capsys, text):
    pcaz.write_results(table, results := tmp_path / "z.fits")
    if text is not None:
        (tmp_path / "v.csv").write_text(text)
    assert pcaz_command("merge", results, tmp_path / "v.csv", "-o", tmp_path / "no.fits") == 2
    assert "v.csv: " in capsys.readouterr().err


def test_the_verdicts_that_a_refit_lacks_are_named(table, tmp_path):
    path = saved(tmp_path / "v.csv", f"{key_of(table[2])},kept,,1", f"{key_of(table[0])},bright,,1")
    pcaz.write_results(fold_in(table, [path]), tmp_path / "reviewed.fits")
    for paths, earlier in ([path], None), ([], tmp_path / "reviewed.fits"):
        with pytest.raises(pcaz.FileError, match=r"1 of its 2 .* on bright$"):
            verdicts.fold_in(table[1:], paths, earlier)


@pytest.mark.parametrize(
    ("first", "second", "is_told"),
    [
        ("4,0.1,GALAXY,", "2,0.1,GALAXY,", True),
        ("4,0.1,GALAXY,a remark", "4,0.1,GALAXY,", True),
        ("4,0.1,GALAXY,a remark", "4,0.1,GALAXY,a remark; and mine", False),
        ("0,,,", "4,0.1,GALAXY,", False),
        ("1,,,", "1,,,", False),
    ],
)
def test_a_lost_quality_or_comment_is_told(table, tmp_path, capsys, first, second, is_told):
    pcaz.write_results(table, results := tmp_path / "z.fits")
    one = saved(tmp_path / "one.csv", f"{key_of(table[2])},,,{first}")
    two = saved(tmp_path / "two.csv", f"{key_of(table[2])},,,{second}")
    assert pcaz_command("merge", results, one, two, "-o", tmp_path / "both.fits") == 0
    assert ("stands: rows 2\n" in capsys.readouterr().err) == is_told
