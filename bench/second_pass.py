"""What a second pass gains, with the first's results as `prior_nz`."""

from __future__ import annotations

import tempfile
from pathlib import Path

import numpy as np
from astropy.table import Table

import hardships
import pcaz
import trials
from data_folder import data_path


def describe(results: Table, truth: Table) -> str:
    figures = hardships.score(results, truth)
    dv = trials.C_KMS * (results["Z"] - truth["Z"]) / (1 + truth["Z"])
    right, zprob = abs(dv) < truth["TOLERANCE"], np.nan_to_num(results["ZPROB"])
    return (
        f"right {figures['right']:.1f}%, secure {figures['secure']:.1f}%, "
        f"confident errors {figures['confident_errors']} of {figures['n']}, "
        f"mean ZPROB {zprob.mean():.3f}, Brier score {np.mean((zprob - right) ** 2):.4f}"
    )


def compare(name: str, spectra: Path, truth: Table) -> None:
    first = pcaz.fit(spectra, threads=1)
    second = pcaz.fit(spectra, threads=1, prior_nz=first)
    print(f"{name}\n  first:  {describe(first, truth)}\n  second: {describe(second, truth)}")


def main() -> None:
    for name in ("vandels-dev", "fors2-dev"):
        truth = Table.read(data_path("surveys", f"{name}.truth.ecsv"))
        compare(name, data_path("surveys", f"{name}.fits.gz"), truth)
    stack = trials.read_stack(data_path("sdss", "dev.fits.gz"))
    made = trials.TRIALS["faint1"](stack, 400, np.random.default_rng(0))
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "faint1.fits")
        compare("faint1", path, Table.read(hardships.write(made, path)))


if __name__ == "__main__":
    main()
