"""`pcaz.fit` keeps its last fitters, which nobody should be able to tell."""

import gc
import os
import time
from dataclasses import replace

import numpy as np
import pytest
from run_samples import NOISE, WAVELENGTH, assert_same, galaxies

import pcaz
from pcaz._fit.kept import kept_fitter

FLUX = galaxies(1)[1][0]
ARRAYS = WAVELENGTH, FLUX, np.full(len(FLUX), NOISE**-2)


@pytest.fixture(scope="module")
def one_set():
    return next(each for each in pcaz.Templates.load() if each.spectype == "GALAXY")


def long_ago(path):
    os.utime(path, (time.time() - 100,) * 2)


def test_equal_options_share_a_fitter_and_few_are_kept(one_set):
    def options(z_max):
        return {"templates": pcaz.Templates([one_set]), "z_max": z_max}

    assert kept_fitter(options(0.5)) is kept_fitter(options(0.5))
    for z_max in (0.6, 0.7, 0.8, 0.9):
        kept_fitter(options(z_max))
    gc.collect()
    fitters = [each for each in gc.get_objects() if type(each) is pcaz.Fitter]
    assert sum(len(each.templates) == 1 for each in fitters) <= 2


def test_results_share_nothing():
    first = pcaz.fit(*ARRAYS, posterior=True, z_max=0.4)
    saved = first.copy()
    first["Z"][0], first["Z"].unit = 9, "m"
    first["Z"].meta["note"] = "mine"
    first.meta["PZ_GRID"].clear()
    first.add_index("Z")
    second = pcaz.fit(*ARRAYS, posterior=True, z_max=0.4)
    assert_same(second, saved, exactly=True)
    assert second.meta == saved.meta and not second.indices
    assert second["Z"].unit is None and not second["Z"].meta


def test_options_that_change_in_place(one_set):
    own = replace(one_set, eigentemplates=one_set.eigentemplates.copy())
    options = {"templates": pcaz.Templates([own]), "sky_bands": [[5000.0, 5100.0]], "z_max": 0.4}
    pcaz.fit(*ARRAYS, **options)
    for change in (
        lambda: options["sky_bands"].append([7000, 7500]),
        lambda: own.eigentemplates[1].fill(0),
    ):
        before = pcaz.fit(*ARRAYS, **options)
        change()
        after = pcaz.fit(*ARRAYS, **options)
        assert (
            after["CHI2"][0] == pcaz.Fitter(**options).fit(*ARRAYS)["CHI2"][0] != before["CHI2"][0]
        )


@pytest.mark.parametrize("settle", [long_ago, lambda path: None])
def test_files_that_change(one_set, tmp_path, settle):
    path = tmp_path / "templates.fits"
    for name in ("ONE", "TWO"):
        pcaz.Templates([replace(one_set, name=name)]).save(path, overwrite=True)
        settle(path)
        assert pcaz.fit(*ARRAYS, templates=path, z_max=0.4)["TEMPLATE_SET"][0] == name
    settle(path)
    curve, found = tmp_path / "response.txt", set()
    for last in (1, 9):
        curve.write_text(f"3000 1\n4000 1\n7000 1\n8000 {last}\n9900 {last}\n")
        settle(curve)
        found.add(pcaz.fit(*ARRAYS, templates=path, z_max=0.4, response=curve).meta["RESPSUM"])
    assert len(found) == 2
    path.unlink()
    with pytest.raises(pcaz.FileError, match=r"templates\.fits"):
        pcaz.fit(*ARRAYS, templates=path, z_max=0.4)


def test_options_that_cannot_be_compared():
    for name in ("galaxy", "star"):
        assert pcaz.fit(*ARRAYS, classes=(n for n in [name]))["SPECTYPE"][0] == name.upper()
