import inspect
import json
import os
import pty
import re
import shlex
import subprocess
import sys
from contextlib import suppress
from dataclasses import fields
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest
from review_samples import write_blend
from run_samples import QUICK, assert_right, pcaz_main, start, write_stack, write_text

import pcaz
from pcaz._cli import make_parser, terminal
from pcaz._cli.demo import TARGETS
from pcaz._read import ReadOptions


@pytest.fixture(autouse=True)
def z(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return write_text("a.txt")


@pytest.mark.parametrize(
    ("command", "function"), [("fit", pcaz.Fitter), ("templates build", pcaz.build_templates)]
)
def test_every_keyword_has_a_flag_in_the_help_and_the_manual(command, function, capsys):
    assert pcaz_main(*command.split(), "--help") == 0
    names = {*inspect.signature(function).parameters, *(each.name for each in fields(ReadOptions))}
    wanted = {"--" + name.replace("_", "-") for name in names - {"inputs", "read_options"}}
    offered = set(re.findall(r"--[\w-]+", capsys.readouterr().out))
    assert wanted <= offered
    manual = (Path(__file__).parents[2] / "docs/command-line.md").read_text(encoding="utf-8")
    assert offered <= set(re.findall(r"--[\w-]+", manual))


@pytest.mark.parametrize("command", ["fit", "merge", "templates build"])
def test_the_examples_in_the_help_are_valid_calls(command, capsys):
    pcaz_main(*command.split(), "--help")
    examples = re.findall(r"^  pcaz (.*?)(?:  .*)?$", capsys.readouterr().out, re.MULTILINE)
    assert examples and all(make_parser().parse_args(shlex.split(e)).run for e in examples)


def test_with_no_output_it_prints_a_table_with_flags_in_words(z, capsys):
    np.savetxt("blank.txt", np.column_stack([np.arange(4000.0, 5000), np.full(1000, np.nan)]))
    assert pcaz_main("fit", "a.txt", "blank.txt", "gone\x1b[2J.txt") == 1
    out, err = capsys.readouterr()
    heading, good, blank, gone = out.splitlines()
    assert heading.split()[:2] == ["NAME", "Z"] and good.endswith("ok") and "GALAXY" in good
    assert_right(float(good.split()[1]), z)
    assert "nodata" in blank or "unreadable" in blank
    assert gone.endswith("unreadable") and "\x1b" not in out + err
    assert "No such file" in err and "assumed" in err and "3 spectra" in err.splitlines()[-1]
    assert sorted(os.listdir()) == ["a.txt", "blank.txt"]  # noqa: PTH208


def test_flags_reach_the_fit_and_the_header(z):
    flags = "--class-priors galaxy=0.9 --sky-bands none --no-clean --z-min -1e-3 --frame air"
    assert pcaz_main("fit", "a.txt", "-o", "z.ecsv", "--flux-column", 2, *flags.split()) == 0
    table = pcaz.read_results("z.ecsv")
    options = {"class_priors": {"GALAXY": 0.9}, "sky_bands": [], "clean": False, "z_min": -1e-3}
    assert json.loads(table.meta["OPTIONS"]) == options | {"method": "bayes"}
    assert json.loads(table.meta["READOPTS"]) == {"flux_column": 2, "frame": "air"}
    assert 299_792 * (table["Z"][0] - z) / (1 + z) == pytest.approx(83, abs=15)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        ("fit a.txt -o old.fits", "exists already"),
        ("fit a.txt -o old.fits --resume", "exists already"),
        ("fit old.fits -o ./old.fits --overwrite", "one of the inputs"),
        ("fit a.txt -o nowhere/z.fits", "no folder nowhere"),
        ("fit a.txt -o . --overwrite", "must end in"),
        ("fit a.txt -o z.fits --z-min 2 --z-max 1", "z_m"),
        ("fit a.txt -o z.fits --classes comet", "comet"),
        ("fit a.txt -o z.fits --templates absent.fits", "absent.fits"),
        ("fit a.txt -o z.fits --sky-bands 5577", "write it like"),
        ("fit a.txt -o z.fits --shard 0/4", "from 1/10"),
        ("fit a.txt -o z.csv --shard 1/4", "CSV cannot"),
        ("fit a.txt --threads 0", "--threads"),
        ("fit a.txt --resume", "needs an output"),
        ("fit @absent.txt -o z.fits", "absent.txt"),
        ("merge old.fits -o z.fits", "not a results file"),
        ("templates build absent.txt -o old.fits", "exists already"),
        ("templates build old.fits --overwrite -o old.fits", "is an input"),
        ("templates build a.txt --redshifts old.fits --overwrite -o old.fits", "is an input"),
        ("templates build a.txt -o t.fits", "--rest-frame"),
        ("demo -o a.txt", "a.txt"),
    ],
)
def test_a_wrong_call_says_why_and_changes_nothing(call, cause, capsys):
    Path("old.fits").write_text("precious")
    assert pcaz_main(*call.split()) == 2
    assert cause in capsys.readouterr().err
    assert sorted(os.listdir()) == ["a.txt", "old.fits"]  # noqa: PTH208
    assert Path("old.fits").read_text() == "precious"


@pytest.mark.parametrize(
    ("module", "flag", "extra"),
    [
        ("pyarrow.parquet", "-o z.parquet", "parquet"),
        ("distributed", "--scheduler absent.json", "dask"),
        ("mpi4py.MPI", "--mpi", "mpi"),
    ],
)
def test_a_missing_extra_is_named(module, flag, extra, monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, module, None)
    assert pcaz_main("fit", "a.txt", *flag.split()) == 2
    assert f".[{extra}]" in capsys.readouterr().err


@pytest.mark.parametrize("output", ["z.fits", "z.csv"])
def test_results_may_lie_among_the_inputs(output, capsys):
    for _ in range(2):
        assert pcaz_main("fit", ".", "-o", output, "--overwrite", *QUICK) == 0
        assert "1 spectrum in" in capsys.readouterr().err


def test_info_describes_spectra_results_and_templates(capsys):
    pcaz_main("fit", "a.txt", "-o", "z.fits", *QUICK)
    templates = Path(pcaz.__file__).parent / "data/templates.fits"
    assert pcaz_main("info", "a.txt", "absent.txt", "z.fits", templates) == 1
    out, err = capsys.readouterr()
    assert "format: text" in out and "assumed: " in out and "absent.txt" in err
    assert out.count(pcaz.Templates.load().checksum) == 2


def test_info_knows_templates_for_redrock(capsys):
    own = pcaz.Templates.load(Path(__file__).parents[1] / "fixtures/templates-v1.fits")
    assert pcaz_main("info", own.export_redrock("rr")[0]) == 0
    out = capsys.readouterr().out
    assert "format: templates" in out and f"{own[0].spectype} eigentemplates" in out


def test_an_empty_folder_is_called_one(capsys):
    Path("night/sub").mkdir(parents=True)
    assert pcaz_main("info", "night") == 1
    assert "night: it is a folder with no files" in capsys.readouterr().err


def test_merge_never_replaces_the_verdicts(capsys):
    Path("v.csv").write_text("PCAZ_KEY\n")
    assert pcaz_main("merge", "z.fits", "v.csv", "-o", "v.csv", "--overwrite") == 2
    assert "holds the verdicts" in capsys.readouterr().err


def test_the_demo_is_right_and_can_be_run_twice(capsys):
    assert [pcaz_main("demo"), pcaz_main("demo")] == [0, 0]
    assert "simulated" in capsys.readouterr().out
    *bright, faint = pcaz.read_results("pcaz-demo/demo-results.fits")
    for row, target in zip(bright, TARGETS, strict=False):
        assert (row["SPECTYPE"], row["ZWARN"]) == (target.spectype, 0)
        assert row["Z"] == pytest.approx(target.z, abs=0.0015 * (1 + target.z))
    assert faint["ZWARN"]
    assert Path("pcaz-demo/demo.png").exists() == bool(find_spec("matplotlib"))


def test_templates_are_built_extended_and_used(z, tmp_path, capsys):
    known = write_stack("train.fits", 30, seed=5)
    np.savetxt("z.txt", known, header="Z")
    build = ["templates", "build", tmp_path / "train.fits", f"--redshifts={tmp_path}/z.txt"]
    assert pcaz_main(*build, "--components", 3, "-o", "t.fits") == 0
    shares = re.findall(r"([\d.]+)% +[\d.]+%", capsys.readouterr().out)
    (first,) = pcaz.Templates.load("t.fits")
    np.testing.assert_allclose(np.array(shares, float), 100 * first.shares, atol=0.006)
    assert first.history == (
        "pcaz templates build train.fits --redshifts=z.txt --components 3 -o t.fits"
    )
    assert pcaz_main(*build, "absent.txt", "--append", "--name", "more", "-o", "t.fits") == 1
    assert "left out: absent.txt" in capsys.readouterr().err
    assert [each.name for each in pcaz.Templates.load("t.fits")] == ["GALAXY", "more"]
    assert pcaz_main("fit", "a.txt", "--templates", "t.fits", "-o", "z.fits") == 0
    assert_right(pcaz.read_results("z.fits")["Z"], z)
    assert pcaz_main("templates", "export", "t.fits", "-o", "redrock") == 0
    assert len(list(Path("redrock").glob("rrtemplate-*.fits"))) == 2


def test_a_closed_pipe_is_quiet():
    process = start("fit", "a.txt", *QUICK, stdout=subprocess.PIPE)
    process.stdout.close()
    assert process.stderr.read() == ""
    assert process.wait() == 141


def test_a_terminal_gets_a_progress_bar(monkeypatch):
    monkeypatch.setattr(terminal, "_QUIET_SECONDS", 0)
    ours, theirs = pty.openpty()
    with open(theirs, "w", encoding="utf-8") as screen:  # noqa: PTH123
        monkeypatch.setattr(sys, "stderr", screen)
        assert pcaz_main("fit", "a.txt", "-o", "z.fits", *QUICK) == 0
        os.set_blocking(ours, False)
        shown = b""
        with suppress(BlockingIOError):
            while b"z.fits" not in shown:
                shown += os.read(ours, 4096)
    os.close(ours)
    assert re.search(rb"\[#+\] 100%", shown)


def test_one_file_needs_no_heavy_imports():
    script = (
        "import sys, pcaz._cli as c; c.main(['fit', 'a.txt', '-o', 'z.fits']); print(*sys.modules)"
    )
    modules = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert "pcaz._core" in modules
    assert not {"matplotlib", "astropy.table", "astropy.wcs", "pyarrow", "pyfftw"} & set(modules)


@pytest.mark.parametrize(
    ("content", "said"),
    [("Z,SIGMA\n0.1,0.1\n", "in order"), ("who,Z,SIGMA\nx,0.1,0.1\n", "no row")],
)
def test_priors_that_are_not_matched_by_name_are_spoken_of(content, said, capsys):
    Path("p.csv").write_text(content)
    assert pcaz_main("fit", "a.txt", "--priors", "p.csv", "--classes", "quasar") == 0
    assert said in capsys.readouterr().err


def test_the_table_names_a_second_object(capsys):
    assert pcaz_main("fit", write_blend("blend.txt"), "a.txt") == 0
    _, blend, single = capsys.readouterr().out.splitlines()
    assert float(blend.split("also a galaxy at z = ")[1]) == pytest.approx(0.27, abs=2e-4)
    assert "also" not in single
