"""Fit a few simulated spectra.

Simulate noisy galaxies, quasars and stars from the bundled templates, fit
them, and print the true redshifts beside the measured ones.
"""

import argparse
import shlex
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .._base import FileError, Floats, replacing
from .._fit.fitter import Fitter
from .._plots import demo_figure, save
from .._read import read
from .._results import write_results
from .._run.api import fit
from .._templates.collection import Templates
from .terminal import TablePrinter, flags_in_words, number

_HEADINGS = {"NAME": "<", "S/N": ">", "TRUE CLASS": "<", "TRUE Z": ">", "CLASS": "<"}
_HEADINGS |= {"Z": ">", "ZERR": ">", "ZPROB": ">", "FLAGS": "<"}
_WAVELENGTH = 10 ** np.arange(np.log10(3650), np.log10(10300), 1e-4)  # as BOSS samples it


def add_arguments(parser: argparse.ArgumentParser) -> None:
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
        inspections = [fitter.inspect(spectrum) for spectrum in read(spectra)]
        picture = folder / "demo.png"
        save([demo_figure(inspections, [target.z for target in TARGETS])], picture, overwrite=True)
        print(f"Picture: {picture}")
    else:
        print('For a picture too, install the extra: pip install ".[plot]"')
    page = shlex.join(["pcaz", "report", str(results), "-o", str(folder / "demo.html")])
    print(f"\nReview them:   {page}\nFit your own:  pcaz fit FILE... -o z.fits")
    return 0


class Target(NamedTuple):
    name: str
    spectype: str
    subtype: str
    z: float
    snr: float  # the median, per pixel


TARGETS = (
    Target("passive", "GALAXY", "PASSIVE", 0.3142, 5),
    Target("star-forming", "GALAXY", "STARFORMING", 0.0873, 6),
    Target("faint-starburst", "GALAXY", "STARBURST", 0.8261, 1),
    Target("quasar", "QSO", "", 2.3517, 4),
    Target("m-dwarf", "STAR", "M", -0.0002, 8),
    Target("lyman-break", "GALAXY", "STARFORMING", 3.1205, 3),
    Target("seyfert", "QSO", "", 0.4409, 5),
    Target("white-dwarf", "STAR", "WD", 0.0003, 15),
    Target("too-faint", "GALAXY", "PASSIVE", 0.6180, 0.05),
)


def write_simulated(path: Path, templates: Templates) -> None:
    """A stack with a spectrum for each of `TARGETS`, the same every time."""
    from astropy.io import fits

    rng = np.random.default_rng(1998)
    flux, ivar = np.empty((2, len(TARGETS), len(_WAVELENGTH)), np.float32)
    # A spectrograph loses light towards both of its ends.
    noise = 1 + np.linspace(-1, 1, len(_WAVELENGTH)) ** 6
    for row, target in enumerate(TARGETS):
        clean = _observed(templates, target)
        sigma = noise / target.snr
        flux[row], ivar[row] = rng.normal(clean / np.median(clean), sigma), sigma**-2

    wavelength = fits.ImageHDU(_WAVELENGTH, name="WAVELENGTH")
    wavelength.header.update(BUNIT="Angstrom", VACUUM=True)
    names = fits.Column("NAME", "20A", array=[target.name for target in TARGETS])
    hdus = [fits.PrimaryHDU(), wavelength, fits.ImageHDU(flux, name="FLUX")]
    hdus += [fits.ImageHDU(ivar, name="IVAR"), fits.BinTableHDU.from_columns([names], name="META")]
    hdus[0].header["COMMENT"] = "Simulated by pcaz demo. These are not observations."
    with replacing(path, overwrite=True) as draft:
        fits.HDUList(hdus).writeto(draft)


def _observed(templates: Templates, target: Target) -> Floats:
    """The commonest archetype of the target's subtype or, failing that, of its class."""
    choices = [
        (subtype == target.subtype, each.archetypes.priors[row], row, each)
        for each in templates
        if each.spectype == target.spectype and each.z_min <= target.z <= each.z_max
        for row, subtype in enumerate(each.archetypes.subtypes)
    ]
    *_, row, each = max(choices, key=lambda choice: choice[:2])
    features = each.archetypes.coefficients[row] @ each.eigentemplates
    nodes = each.archetypes.continua[row]
    continuum = np.interp(np.linspace(0, 1, len(features)), np.linspace(0, 1, len(nodes)), nodes)
    observed = each.wavelength * (1 + target.z)
    return np.asarray(np.interp(_WAVELENGTH, observed, features + continuum))
