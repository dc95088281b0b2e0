"""Every sample with known redshifts that the benchmarks use, real or simulated, by name."""

from __future__ import annotations

import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
from astropy.table import Table

import hardships
import pcaz
import trials
from cousins import COUSINS
from data_folder import data_path

SURVEYS = (
    "surveys/vandels-dev",
    "surveys/fors2-dev",
    "distant/prism-dev",
    "distant/grating-dev",
    "distant/quasars-dev",
    "distant/euclid-dev",
)
RECIPES = trials.TRIALS | hardships.HARDSHIPS | COUSINS


class Sample(NamedTuple):
    spectra: list[pcaz.Spectrum]
    truth: Table


def survey(name: str) -> Sample:
    """A stack, or a folder of files, with its answers beside it."""
    truth = Table.read(data_path(f"{name}.truth.ecsv"))
    if "FILE" not in truth.colnames:
        return Sample(pcaz.read(data_path(f"{name}.fits.gz")), truth)
    return Sample([pcaz.read(data_path(name, file))[0] for file in truth["FILE"]], truth)


def simulated(name: str, stack: trials.Stack, n: int, seed: int) -> Sample:
    made = RECIPES[name](stack, n, np.random.default_rng(seed))
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / f"{name}.fits"
        truth = Table.read(hardships.write(made, path))
        return Sample(pcaz.read(path), truth)
