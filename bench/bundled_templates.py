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


def _far(
    name: str, make: Callable[..., Iterator[Example]], z: tuple[float, float], options: str
) -> Set:
    examples = partial(make, z_min=z[0], z_max=z[1])
    return Set(name, examples, (800, 13_000), f"--z-min {z[0]} --z-max {z[1]} --balance {options}")


def _stars(name: str, counts: dict[str, int], options: str) -> Set:
    return Set(name, partial(stars, counts=counts), (3100, 11_000), options)


# The priors are round guesses at a general survey, not any one survey's counts.
_DISTANT = "--components 14 --archetypes 48 --search-step-kms 280"
_QUASAR = "--components 10 --archetypes 28 --scatter-kms"
SETS = (
    Set(
        "GALAXY_NEAR",
        galaxies.nearby,
        (1250, 22_000),
        "--z-min -0.005 --z-max 1.6 --components 16 --archetypes 96 --prior 0.68 --prior-slope -2",
    ),
    _far("GALAXY_MID", galaxies.distant, (1.6, 3.8), f"{_DISTANT} --prior 0.05"),
    _far("GALAXY_FAR", galaxies.distant, (3.8, 7.0), f"{_DISTANT} --prior 0.02 --prior-slope -3"),
    _far("QSO_NEAR", quasars, (0.01, 0.9), f"{_QUASAR} 0 --prior 0.03"),
    _far("QSO_MID", quasars, (0.9, 3.2), f"{_QUASAR} 200 --prior 0.14"),
    _far("QSO_FAR", quasars, (3.2, 7.0), f"{_QUASAR} 300 --prior 0.01 --prior-slope -6"),
    _stars(
        "STAR_HOT",
        {"O": 6, "B": 40, "A": 70, "WD": 78, "CV": 20},
        "--components 12 --archetypes 32 --prior 0.02",
    ),
    _stars("STAR_WARM", {"F": 80, "G": 60, "K": 70}, "--components 8 --archetypes 16 --prior 0.03"),
    _stars(
        "STAR_COOL",
        {"M": 160, "L": 8, "CARBON": 16},
        "--components 10 --archetypes 24 --prior 0.02",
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
            options = f"--rest-frame --resolution 2000 --classes {spectype} --name {each.name}"
            command = ["templates", "build", str(stack), "-o", str(args.output)]
            command += (
                shlex.split(f"{options} {each.options}") + ["--append"] * args.output.exists()
            )
            subprocess.run([sys.executable, "-m", "pcaz", *command], check=True)


if __name__ == "__main__":
    main()
