import ctypes.util
import importlib.util
import os
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from build_tools import run

pytestmark = pytest.mark.slow

SCENARIOS = Path(__file__).with_name("fftw_scenarios.py")
PYFFTW = Path(importlib.util.find_spec("pyfftw").origin).parent
NEIGHBOURS = {
    "pyfftw": "pyfftw",
    "pyfftw's library": next(PYFFTW.parent.glob("py[fF]*.libs/libfftw3f-*"), None),
    "the system's library": ctypes.util.find_library("fftw3f"),
}


def play(*scenario, **variables):
    assert run(sys.executable, SCENARIOS, *scenario, **variables) == "done\n"


def version_of(path):
    status = path.stat()
    return status.st_ino, status.st_mtime_ns


@pytest.mark.parametrize("order", ["pcaz-first", "pcaz-last"])
@pytest.mark.parametrize("neighbour", NEIGHBOURS)
def test_another_fftw_plans_at_the_same_time(neighbour, order, tmp_path):
    if NEIGHBOURS[neighbour] is None:
        pytest.skip(f"{neighbour} is not installed")
    play("share_process", NEIGHBOURS[neighbour], order, PCAZ_CACHE=tmp_path)


def test_a_child_forked_during_planning_plans_and_fits(tmp_path):
    play("fork", PCAZ_CACHE=tmp_path)


def test_a_first_fit_measures_no_plan(tmp_path):
    play("fit", PCAZ_CACHE=tmp_path)
    assert not list(tmp_path.iterdir())


def test_many_processes_share_a_cache_and_later_ones_measure_nothing(tmp_path):
    cache = tmp_path / "new" / "folder"
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda _: play("correlate", 64, PCAZ_CACHE=cache), range(4)))
    (wisdom,) = cache.iterdir()
    saved = version_of(wisdom)
    play("correlate", 64, PCAZ_CACHE=cache)
    assert version_of(wisdom) == saved
    play("correlate", 128, PCAZ_CACHE=cache)
    added = version_of(wisdom)
    play("correlate", 64, 128, PCAZ_CACHE=cache)
    assert version_of(wisdom) == added != saved


def test_damaged_wisdom_is_replaced(tmp_path, monkeypatch):
    monkeypatch.delenv("PCAZ_CACHE", raising=False)
    home = {"HOME": tmp_path, "XDG_CACHE_HOME": ""}
    play("correlate", 64, **home)
    (wisdom,) = (tmp_path / ".cache" / "pcaz").iterdir()
    good = wisdom.read_bytes()
    for damaged in (good[: len(good) // 2], bytes(range(256)) * 9):
        wisdom.write_bytes(damaged)
        play("correlate", 64, **home)
        assert wisdom.read_bytes().startswith(good.splitlines()[0])
        assert wisdom.read_bytes().endswith(b"\n)\n")


@pytest.mark.parametrize("folder", ["read-only", "read-only/new", f"{os.devnull}/pcaz", ""])
def test_a_cache_that_cannot_be_written_is_no_error(folder, tmp_path):
    (tmp_path / "read-only").mkdir(0o555)
    play("correlate", 64, cwd=tmp_path, PCAZ_CACHE=folder)
    assert [path.name for path in tmp_path.iterdir()] == ["read-only"]
