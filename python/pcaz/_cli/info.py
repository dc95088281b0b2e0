"""`pcaz info`."""

import argparse
import math
from typing import Any

import numpy as np

from .._base.errors import FileError
from .._base.flags import ZWarn
from .._base.paths import PathLike
from .._base.spectrum import Segment, Spectrum
from .._read import ReadOptions, checked_options, expand_inputs, open_spectra
from .._results import open_results
from .._templates.collection import Templates
from . import flags
from .content import content_of
from .terminal import printable, tell

_MOST_SPECTRA = 5
_MOST_PARTS = 8


def add_parser(commands: Any) -> None:
    parser = commands.add_parser(
        "info",
        usage="%(prog)s INPUT... [options]",
        help="show what is read from a file, and what is assumed",
        description="Show what `pcaz fit` would read from each file, and each thing that it would\n"
        "assume. For a template file it lists the sets, and for results, the header.",
    )
    parser.set_defaults(run=run)
    flags.add_inputs(parser)
    flags.add_reading(parser)


def run(args: argparse.Namespace) -> int:
    options, status = checked_options(flags.given(args, flags.READ_OPTIONS)), 0
    for path in expand_inputs(args.inputs):
        try:
            print("\n".join(map(printable, _description(path, options))), flush=True)
        except FileError as error:
            tell(str(error))
            status = 1
    return status


def _description(path: str, options: ReadOptions) -> list[str]:
    content = "spectra" if options.format else content_of(path)
    if content == "spectra":
        return describe(path, options)
    if content == "results":
        meta = open_results(path).meta
        cards = [f"  {card}: {value}" for card, value in meta.items() if card != "PZ_GRID"]
        return [path, "  format: pcaz results", *cards]
    templates = Templates.load(path)
    lines = [path, "  format: templates", f"  checksum: {templates.checksum}"]
    for each in templates:
        lines.append("  " + repr(each).removeprefix("<TemplateSet ").removesuffix(">"))
        lines += [f"      {line}" for line in each.history.splitlines()]
    return lines


def describe(path: PathLike, options: ReadOptions) -> list[str]:
    """What is read from a file, and each thing that is assumed."""
    with open_spectra(path, options) as file:
        spectra = file[:_MOST_SPECTRA]
    lines = [file.path, f"  format: {file.format}", f"  spectra: {len(file)}"]
    lines += _at_most([f"  read: {origin}" for origin in file.origins])
    assumptions = dict.fromkeys(note for spectrum in spectra for note in spectrum.assumptions)
    lines += [f"  assumed: {note}" for note in assumptions or ["nothing"]]
    for spectrum in spectra:
        lines.append(f"  [{spectrum.index}] {_identity(spectrum)}")
        lines += _at_most([f"      {_segment(segment)}" for segment in spectrum.segments])
    if len(file) > len(spectra):
        lines.append(f"  and {len(file) - len(spectra)} more")
    return lines


def _at_most(lines: list[str]) -> list[str]:
    more = len(lines) - _MOST_PARTS
    return lines[:_MOST_PARTS] + [f"      and {more} more"] * (more > 0)


def _identity(spectrum: Spectrum) -> str:
    parts = [spectrum.name, f"stored in {spectrum.frame}"]
    if spectrum.targetid is not None:
        parts.append(f"TARGETID {spectrum.targetid}")
    if not math.isnan(spectrum.ra):
        parts.append(f"RA {spectrum.ra:.5f} DEC {spectrum.dec:+.5f}")
    if not math.isnan(spectrum.catalogue_z):
        parts.append(f"catalogue z {spectrum.catalogue_z:.5f} {spectrum.catalogue_class}".strip())
    if spectrum.zwarn:
        parts.append(f"flagged {ZWarn(spectrum.zwarn).name}")
    return ", ".join(parts)


def _segment(segment: Segment) -> str:
    wavelength, ivar = segment.wavelength, segment.ivar
    if not len(wavelength):
        return "no pixels"
    usable = np.isfinite(segment.flux)
    if ivar is not None:
        usable &= np.isfinite(ivar) & (ivar > 0)
    parts = [f"{wavelength.min():.1f} to {wavelength.max():.1f} Å in vacuum"]
    parts.append(f"{usable.sum()} of {len(usable)} pixels usable")
    if ivar is not None and usable.any():
        parts.append(f"median S/N {np.median(segment.flux[usable] * np.sqrt(ivar[usable])):.1f}")
    if segment.resolution is not None:
        parts.append(f"R {np.median(segment.resolution):.0f}")
    if segment.velocity_kms:
        parts.append(f"corrected by {segment.velocity_kms:+.1f} km/s")
    if not segment.atmosphere:
        parts.append("from space")
    return ", ".join(parts)
