"""Show what is read from a file, and what is assumed.

Show what `pcaz fit` would read from each file, and each thing that it would
assume. For a template file it lists the sets, and for results, the header.
"""

import argparse
import math
from contextlib import closing
from itertools import takewhile
from typing import Literal

import numpy as np

from .._base import FileError, PathLike, Segment, Spectrum, ZWarn, blaming
from .._read import ReadOptions, checked_options, expand_inputs, open_spectra
from .._read.containers import Source
from .._read.formats.registry import plugin_for
from .._results import open_results
from .._templates.collection import Templates
from . import flags
from .terminal import printable, tell

_MOST_SPECTRA = 5
_MOST_PARTS = 8
CSV_HEADING = b"TARGETID,NAME,FILE,INDEX,"
_CARD_BYTES = 80
# The keywords that mark the templates of pcaz, of redrock, and of SDSS in two kinds.
_TEMPLATE_MARKS = ({b"PCAZTMPL"}, {b"RRTYPE"}, {b"COEFF0", b"EIGEN0"}, {b"COEFF0", b"NAME0"})


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s INPUT... [options]"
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


def content_of(path: str) -> Literal["templates", "results", "spectra"]:
    with blaming(path), closing(Source(path)) as source:
        start = source.read(0, 2**16)
    keywords = (start[i : i + 8].rstrip() for i in range(0, len(start), _CARD_BYTES))
    primary = set(takewhile(lambda keyword: keyword != b"END", keywords))
    if any(marks <= primary for marks in _TEMPLATE_MARKS):
        return "templates"
    if start.startswith(b"PAR1"):  # Parquet, whose header is at its end
        return "spectra" if plugin_for(path, installed_too=True) else "results"
    return "results" if b"PCAZRES" in start or start.startswith(CSV_HEADING) else "spectra"
