"""`pcaz demo`."""

from __future__ import annotations

import argparse
import shlex
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from .._base.errors import FileError
from .._fit.fitter import Fitter
from .._read import read
from .._results import write_results
from .._run.api import fit
from .simulated import TARGETS, write_simulated
from .terminal import TablePrinter, flags_in_words, number

_HEADINGS = {"NAME": "<", "S/N": ">", "TRUE CLASS": "<", "TRUE Z": ">", "CLASS": "<"}
_HEADINGS |= {"Z": ">", "ZERR": ">", "ZPROB": ">", "FLAGS": "<"}


def add_parser(commands: Any) -> None:
    parser = commands.add_parser(
        "demo",
        help="fit a few simulated spectra",
        description="Simulate noisy galaxies, quasars and stars from the bundled templates, fit\n"
        "them, and print the true redshifts beside the measured ones.",
    )
    parser.set_defaults(run=run)
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        default=Path("pcaz-demo"),
        metavar="DIR",
        help="the folder for demo-spectra.fits, demo-results.fits and, with matplotlib, demo.png; "
        "those of an earlier demo are replaced (default: %(default)s)",
    )


def run(args: argparse.Namespace) -> int:
    folder = args.output
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise FileError(f"{folder}: cannot be made a folder: {error.strerror}") from None
    spectra, results = folder / "demo-spectra.fits", folder / "demo-results.fits"
    fitter = Fitter()
    write_simulated(spectra, fitter.templates)
    table = fit(spectra)
    write_results(table, results, overwrite=True)

    print("These spectra are simulated: the bundled templates, redshifted, with noise added.")
    print("The last is too faint to measure, and should be flagged.\n")
    rows = [
        [
            *(target.name, f"{target.snr:g}", target.spectype, f"{target.z:.5f}", row["SPECTYPE"]),
            *(number(row["Z"], ".5f"), number(row["ZERR"], ".5f"), number(row["ZPROB"], ".3f")),
            flags_in_words(row["ZWARN"]),
        ]
        for target, row in zip(TARGETS, table, strict=True)
    ]
    TablePrinter(_HEADINGS).add(rows)
    print(f"\nSpectra: {spectra}\nResults: {results}")
    if find_spec("matplotlib"):
        from .._plots import demo_figure, save

        inspections = [fitter.inspect(spectrum) for spectrum in read(spectra)]
        picture = folder / "demo.png"
        save([demo_figure(inspections, [target.z for target in TARGETS])], picture, overwrite=True)
        print(f"Picture: {picture}")
    else:
        print('For a picture too, install the extra: pip install ".[plot]"')
    page = shlex.join(["pcaz", "report", str(results), "-o", str(folder / "demo.html")])
    print(f"\nReview them:   {page}\nFit your own:  pcaz fit FILE... -o z.fits")
    return 0
