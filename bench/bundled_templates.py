"""Build the bundled templates: PCAZ_DATA=... python bench/bundled_templates.py OUTPUT

Each set's training spectra are written to a rest-frame stack, and `pcaz templates build` does the
rest. The file records each of those commands.
"""

from __future__ import annotations

import argparse
import shlex
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from astropy.io import fits
from astropy.table import Table

from training import galaxies
from training.quasars import quasars
from training.rest_frame import WAVE, Example, between
from training.stars import stars


class Set(NamedTuple):
    name: str
    examples: Callable[[np.random.Generator], Iterator[Example]]
    coverage: tuple[float, float]
    options: str


def _redshifted(
    name: str, z: tuple[float, float], options: str, blue: float = 700, **recipe: float
) -> Set:
    """It reaches as far to the red as an instrument can see at its lowest redshift."""
    make: Callable[..., Iterator[Example]] = quasars if name.startswith("QSO") else galaxies.distant
    examples = partial(make, z_min=z[0], z_max=z[1], **recipe)
    coverage = (blue, _REDDEST / (1 + z[0]))
    return Set(name, examples, coverage, f"--z-min {z[0]} --z-max {z[1]} {options}")


def _stars(name: str, counts: dict[str, int], options: str, blue: float = 3000) -> Set:
    return Set(name, partial(stars, counts=counts), (blue, _REDDEST), options)


_REDDEST = 54_000  # Å, where NIRSpec ends
_DISTANT = "--search-step-kms 280"
_QUASAR = "--step-dex 2e-4 --groups 3"
# The priors are round guesses at a general survey, not any one survey's counts.
SETS = (
    Set(
        "GALAXY_NEAR",
        galaxies.nearby,
        (850, _REDDEST),
        "--z-min -0.005 --z-max 1.6 --components 20 --archetypes 120 --groups 10 --prior 0.66"
        " --prior-slope -1",
    ),
    _redshifted(
        "GALAXY_MID",
        (1.6, 3.8),
        f"{_DISTANT} --components 18 --archetypes 72 --groups 5 --prior 0.13 --prior-slope 1",
        old=0.1,
        broad_lined=0.03,
    ),
    _redshifted(
        "GALAXY_FAR",
        (3.8, 6.5),
        f"{_DISTANT} --components 16 --archetypes 64 --groups 4 --prior 0.08 --prior-slope -3",
        old=0.03,
        broad_lined=0.08,
    ),
    _redshifted(
        "GALAXY_DAWN",
        (6.5, 20),
        f"{_DISTANT} --components 14 --archetypes 48 --groups 3 --prior 0.008 --prior-slope -4",
        blue=850,
        old=0.02,
        broad_lined=0.08,
    ),
    _redshifted(
        "QSO_NEAR",
        (0.01, 0.9),
        "--groups 5 --components 20 --archetypes 96 --search-step-kms 280 --prior 0.03",
        blue=850,
        wind=-0.4,
        troughs=0,
    ),
    _redshifted(
        "QSO_MID",
        (0.9, 3.2),
        f"{_QUASAR} --components 12 --archetypes 40 --prior 0.125",
        wind=0,
        troughs=0,
    ),
    _redshifted(
        "QSO_BAL",
        (1.4, 4.5),
        f"{_QUASAR} --components 14 --archetypes 56 --scatter-kms 200"
        " --prior 0.015 --prior-slope -2",
        wind=0,
        troughs=1,
    ),
    _redshifted(
        "QSO_FAR",
        (3.2, 5.4),
        f"{_QUASAR} --components 12 --archetypes 40 --prior 0.01 --prior-slope -4",
        wind=0.6,
        troughs=0.1,
    ),
    _redshifted(
        "QSO_DAWN",
        (5.4, 10),
        f"{_QUASAR} --components 12 --archetypes 40 --scatter-kms 200"
        " --prior 0.0005 --prior-slope -6",
        wind=1.0,
        troughs=0.2,
    ),
    _stars(
        "STAR_HOT",
        {"O": 6, "B": 40, "A": 70, "WD": 78, "CV": 20},
        "--components 12 --archetypes 32 --groups 4 --prior 0.02",
    ),
    _stars(
        "STAR_WARM",
        {"F": 80, "G": 60, "K": 70},
        "--components 10 --archetypes 24 --groups 2 --prior 0.03",
    ),
    _stars(
        "STAR_COOL",
        {"M": 160, "CARBON": 16},
        "--components 10 --archetypes 24 --groups 3 --prior 0.02",
    ),
    _stars(
        "STAR_BROWN",
        {"L": 70, "T": 52},
        "--step-dex 2e-4 --components 8 --archetypes 16 --groups 2 --prior 0.003",
        blue=5000,
    ),
)


def write_stack(each: Set, path: Path) -> None:
    examples = list(each.examples(np.random.default_rng(1998)))
    covered = between(*each.coverage)
    flux = np.array([example.flux[covered] for example in examples])
    flux /= np.nanmean(np.abs(flux), axis=1, keepdims=True)
    wave = fits.ImageHDU(WAVE[covered], name="WAVELENGTH")
    wave.header.update(BUNIT="Angstrom", VACUUM=True)
    meta = Table({"SUBCLASS": [example.subtype for example in examples]})
    hdus = [
        wave,
        fits.ImageHDU(flux.astype("f4"), name="FLUX"),
        fits.BinTableHDU(meta, name="META"),
    ]
    fits.HDUList([fits.PrimaryHDU(), *hdus]).writeto(path)


def main() -> None:
    parser = argparse.ArgumentParser(description="Build the bundled templates.")
    parser.add_argument("output", type=Path, help="a template file to add the sets to")
    parser.add_argument("--sets", nargs="+", choices=[each.name for each in SETS])
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        for each in SETS:
            if args.sets and each.name not in args.sets:
                continue
            stack = Path(folder) / f"{each.name.lower()}.fits"
            write_stack(each, stack)
            spectype = each.name.partition("_")[0].lower()
            options = (
                f"--rest-frame --resolution 2000 --balance --classes {spectype} --name {each.name}"
            )
            command = ["templates", "build", str(stack), "-o", str(args.output)]
            command += (
                shlex.split(f"{options} {each.options}") + ["--append"] * args.output.exists()
            )
            subprocess.run([sys.executable, "-m", "pcaz", *command], check=True)


if __name__ == "__main__":
    main()
