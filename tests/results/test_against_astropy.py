"""The tables and FITS headers that pcaz makes without astropy's constructors."""

import pickle
import subprocess
import sys

import numpy as np
import pytest
from astropy.io import fits
from astropy.table import QTable, Table, vstack
from run_samples import write_stack

import pcaz
from pcaz._results.table import as_table

UNITS = {"V": "km / s"}


@pytest.mark.parametrize("rows", [0, 1, 3])
def test_a_table_is_the_one_that_astropy_makes(rows):
    columns = {
        "V": np.array([3.0, 1.0, 2.0])[:rows],
        "NAME": np.array(["c", "å", ""])[:rows],
        "WIDE": np.arange(12).reshape(3, 4)[:rows, ::2],
        "NONE": np.empty((rows, 0)),
    }
    ours, theirs = as_table(columns, UNITS), Table(columns, units=UNITS)
    assert type(ours) is Table and vars(ours).keys() == vars(theirs).keys()
    for name, column in ours.columns.items():
        assert type(column) is type(theirs[name]) and column.info.parent_table is ours
        assert vars(column).keys() == vars(theirs[name]).keys()
    for use in (
        Table.copy,
        QTable,
        lambda t: vstack([t, t]),
        lambda t: pickle.loads(pickle.dumps(t)),
    ):
        assert repr(use(ours)) == repr(use(theirs))
    for table in (ours, theirs):
        table.add_row([0.5, "new", [7, 8], []])
        table.sort("V")
        table.rename_column("V", "SPEED")
    assert repr(ours) == repr(theirs)


@pytest.mark.parametrize("length", [0, 7, 67, 68, 69, 134, 135, 136, 500])
def test_astropy_reads_cards_of_any_length(tmp_path, length):
    meta = {"TEXT": ('a/b "c" ' * 70)[:length].rstrip(), "COUNT": -length, "YES": True, "NO": False}
    pcaz.write_results(Table({"Z": [0.1], "ZWARN": [0]}, meta=meta), tmp_path / "z.fits")
    with fits.open(tmp_path / "z.fits") as hdus:
        hdus.verify("exception")
        assert {key: hdus[1].header[key] for key in meta} == meta


def test_a_plain_run_does_not_wait_for_astropy(tmp_path):
    write_stack(tmp_path / "stack.fits", 1)
    run = "from pcaz._cli import main; assert not main(['fit', 'stack.fits', '-o', 'z.fits'])"
    code = f"{run}; import sys; assert 'astropy' not in sys.modules"
    subprocess.run([sys.executable, "-c", code], cwd=tmp_path, check=True)
