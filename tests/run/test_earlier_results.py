"""Results and unfinished runs of the first release, which has no ZWINDOW or Z2."""

from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from review_samples import as_of_the_first_release, first_release_run
from run_samples import QUICK, pcaz_main, write_stack

import pcaz
from pcaz._run.job import Chunk
from pcaz._run.journal import Journal
from pcaz._run.plan import Place
from pcaz._run.reopen import inspect_rows


@pytest.fixture(autouse=True)
def stack(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_stack("stack.fits", 4)


def earlier_results(path, *options):
    assert pcaz_main("fit", "stack.fits", *QUICK, *options, "-o", path) == 0
    table = pcaz.read_results(path)
    checksum = table.meta["TEMPLSUM"]
    as_of_the_first_release(table).meta["TEMPLSUM"] = checksum
    pcaz.write_results(table, path, overwrite=True)
    return table


def test_their_own_redshifts_are_drawn_and_a_better_one_is_offered(tmp_path):
    table = pcaz.read_results(first_release_run(tmp_path))
    with pytest.warns(UserWarning, match="another version of pcaz"):
        near, far = inspect_rows(table, [0, 1])
    assert [each.z for each in near.candidates] == [table["Z"][0], *table["ALT_Z"][0]]
    assert [each.z for each in far.candidates[:-1]] == [table["Z"][1], *table["ALT_Z"][1]]
    assert far.candidates[-1].z == pytest.approx(8.5, abs=0.002)
    # That version took Hβ for Paα, and so does the model at its redshift.
    assert far.wavelength[np.argmax(far.model)] == pytest.approx(9.5 * 4862.68, rel=0.001)

    pytest.importorskip("matplotlib")
    for letter, words in ("A", "z = 1.46312 ±"), ("E", "pcaz now gives galaxy"):
        options = "--name", "far", "--candidate", letter, "-o", f"{letter}.svg"
        assert pcaz_main("plot", "z.fits", *options) == 0
        assert words in Path(f"{letter}.svg").read_text("utf-8")


def test_a_result_that_this_version_does_not_repeat_is_still_drawn():
    table = pcaz.fit("stack.fits", classes="galaxy", z_max=0.5)
    right, table["Z"][0] = table["Z"][0], 0.45
    [fit] = inspect_rows(table, [0])
    assert (fit.candidates[0].z, fit.candidates[-1].z) == (0.45, right)
    assert np.isfinite(fit.model).all()


def test_other_bundled_templates_mean_another_version():
    table = pcaz.fit("stack.fits", classes="galaxy", z_max=0.5)
    table.meta["TEMPLSUM"] = "other bundled ones"
    with pytest.warns(UserWarning, match="another version of pcaz"):
        assert next(inspect_rows(table, [0])).candidates[0].z == table["Z"][0]


def test_they_are_drawn_and_converted():
    pytest.importorskip("matplotlib")
    table = earlier_results("z.fits")
    table["Z"][1] = 0.45
    pcaz.write_results(table, "z.fits", overwrite=True)
    assert pcaz_main("plot", "z.fits", "--rows", "0-1", "-o", "fits.pdf") == 0
    assert pcaz_main("plot", "z.fits", "--known", "z.fits", "-o", "run.png") == 0
    assert pcaz_main("merge", "z.fits", "-o", "z.ecsv") == 0
    assert pcaz.read_results("z.ecsv").colnames == table.colnames


def test_their_shards_merge_but_not_with_later_ones(capsys):
    for number in (1, 2):
        earlier_results(f"old{number}.fits", "--shard", f"{number}/2")
    assert pcaz_main("merge", "old1.fits", "old2.fits", "-o", "z.fits") == 0
    assert list(pcaz.read_results("z.fits")["TARGETID"]) == [0, 1, 2, 3]
    assert pcaz_main("fit", "stack.fits", *QUICK, "--shard", "2/2", "-o", "new2.fits") == 0
    assert pcaz_main("merge", "old1.fits", "new2.fits", "-o", "mixed.fits") == 2
    assert "another version of pcaz" in capsys.readouterr().err


def test_a_finished_run_is_kept_and_an_unfinished_one_is_refused(capsys):
    table = earlier_results("z.fits")
    command = ("fit", "stack.fits", *QUICK, "--resume", "-o", "z.fits")
    assert pcaz_main(*command) == 0
    assert "4 were done before" in capsys.readouterr().err

    Path("z.fits").unlink()
    with closing(Journal(Path("z.fits"))) as journal:
        journal.begin(table.meta | {"overwrite": False})
        journal.add(Chunk({name: table[name][:2] for name in table.colnames}, {}, Place(0, 2), 0.5))
    assert pcaz_main(*command) == 2
    assert "cannot resume, as the version of pcaz changed" in capsys.readouterr().err
    assert journal.path.exists()
