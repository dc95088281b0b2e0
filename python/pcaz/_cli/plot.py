"""Draw a fit, a run or templates.

Draw a picture of what FILE holds:
  spectra      each one's fit: the model, lines, masked pixels and candidates
  results      a summary of the run; or, with --rows or --name, those spectra's fits
  templates    the eigentemplates and eigenvalues; with no FILE, the bundled ones

Several fits need a PDF, which gets a page for each.

examples:
  pcaz plot spec-0266-51602-0003.fits -o fit.png
  pcaz plot z.fits --known catalogue.csv -o run.png
  pcaz plot z.fits --rows 0,5,10-19 -o fits.pdf
  pcaz plot -o templates.pdf
"""

import argparse
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from typing import Any

from .._base import Figure, FileError, UsageError
from .._fit.inspection import Inspection
from .._plots import plot_run, plot_templates, save
from .._read import open_spectra
from .._results import check_place, read_results
from .._run.reopen import inspect_rows
from .._run.setup import FIT_OPTIONS, make_job
from .._templates.collection import Templates
from . import flags
from .fit import add_fitting
from .info import content_of
from .terminal import counted, tell

_ENDINGS = (".png", ".pdf", ".svg")
_CANDIDATES = ("A", "B", "C", "D", "E")
_MOST_PAGES_UNASKED = 50
_OF_A_FIT = ("rows", "name", "candidate", "smooth")
_OF_FITTING = ("priors", *FIT_OPTIONS, *flags.READ_OPTIONS)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s [FILE] -o PICTURE [options]"
    add = parser.add_argument
    add("file", nargs="?", metavar="FILE", help="spectra, results or templates")
    flags.add_output(parser, "PICTURE", ".png, .pdf or .svg")
    add(
        "--known",
        metavar="TABLE",
        help="known redshifts to compare a run with, in a column Z; matched by any column "
        "of names, IDs or files, or else in order",
    )
    which = parser.add_mutually_exclusive_group().add_argument
    which("--rows", type=flags.rows, metavar="I,J-K", help="the spectra to draw, counting from 0")
    which("--name", action="append", help="or a spectrum's name or TARGETID; can be repeated")
    add(
        "--candidate",
        type=str.upper,
        choices=_CANDIDATES,
        help="the redshift to draw, by its letter in the picture: A is the best (default)",
    )
    add(
        "--smooth",
        type=int,
        metavar="PIXELS",
        help="the FWHM of the smoothing; 1 is none (default: to suit the S/N)",
    )
    add_fitting(parser.add_argument_group("fitting", "For a file of spectra, as in `pcaz fit`."))
    flags.add_reading(parser)


def run(args: argparse.Namespace) -> int:
    if args.output.suffix.lower() not in _ENDINGS:
        raise UsageError(f"{args.output}: a picture's name must end in .png, .pdf or .svg")
    check_place(args.output, args.overwrite)
    problems: list[str] = []
    content = content_of(args.file) if args.file else "templates"
    pages: Iterable[Figure]
    if content == "templates":
        _allow_only(args, "templates", "templates" * (not args.file))
        paths = [args.file] if args.file else args.templates or []
        sets = list(Templates.load(*paths))
        drawn = [each._eigenspectra() for each in sets]
        pages = (each.plot() for each in sets) if _has_pages(args) else [plot_templates(drawn)]
    elif content == "spectra":
        _allow_only(args, "spectra", *_OF_A_FIT, *_OF_FITTING)
        pages = _pages(_fits_of_spectra(args), args, problems)
    elif args.rows or args.name:
        _allow_only(args, "rows of results, which keep their options", *_OF_A_FIT, "templates")
        table = read_results(args.file)
        rows = _chosen(args, len(table), zip(table["NAME"], table["TARGETID"], strict=True))
        pages = _pages(inspect_rows(table, rows, args.templates, _rank(args)), args, problems)
    else:
        _allow_only(args, "the summary of a run", "known")
        pages = [plot_run(read_results(args.file), args.known)]
    count = save(pages, args.output, args.overwrite)
    tell(*problems, f"wrote {args.output}" + (f", with {count:,} pages" if count > 1 else ""))
    return int(bool(problems))


def _has_pages(args: argparse.Namespace) -> bool:
    return bool(args.output.suffix.lower() == ".pdf")


def _rank(args: argparse.Namespace) -> int:
    return _CANDIDATES.index(args.candidate or "A")


def _allow_only(args: argparse.Namespace, subject: str, *allowed: str) -> None:
    options = flags.given(args, ("known", *_OF_A_FIT, *_OF_FITTING))
    for name, value in options.items():
        if name not in allowed and value is not False:
            raise UsageError(f"--{name.replace('_', '-')} does not apply to {subject}")


def _chosen(args: argparse.Namespace, count: int, names: Iterable[Sequence[Any]]) -> list[int]:
    """The rows asked for, or all. `names` gives each row's name and ID, and is read if need be."""
    if args.name:
        matches = [set(map(str, each)).intersection(args.name) for each in names]
        if missing := set(args.name).difference(*matches):
            raise UsageError(f"{args.file}: it has no spectrum named {min(missing)}")
        rows = [row for row, found in enumerate(matches) if found]
    elif args.rows and max(span[-1] for span in args.rows) >= count:
        raise UsageError(f"{args.file}: its rows run from 0 to {count - 1}")
    else:
        rows = list(chain(*args.rows or [range(count)]))
    if len(rows) > 1 and not _has_pages(args):
        raise UsageError(f"{counted(len(rows))} need a .pdf; or choose one, with --rows or --name")
    if len(rows) > _MOST_PAGES_UNASKED and not (args.rows or args.name):
        raise UsageError(f"{args.file}: it has {counted(count)}: choose with --rows or --name")
    return rows


def _fits_of_spectra(args: argparse.Namespace) -> Iterator[Inspection]:
    job = make_job(flags.given(args, FIT_OPTIONS + flags.READ_OPTIONS), args.priors)
    with open_spectra(args.file, job.read_options) as file:
        spectra = (file[row : row + 1][0] for row in range(len(file)))
        for row in _chosen(args, len(file), ((each.name, each.targetid) for each in spectra)):
            [spectrum] = file[row : row + 1]
            [prior] = job.priors_of([spectrum], row) or [None]
            yield job.fitter.inspect(spectrum, prior=prior)


def _pages(
    fits: Iterable[Inspection | str], args: argparse.Namespace, problems: list[str]
) -> Iterator[Figure]:
    """A figure for each fit. Why there is none is added to `problems`."""
    is_empty = True
    for fit in fits:
        if not isinstance(fit, str):
            is_empty = False
            yield fit.plot(_rank(args), smooth=args.smooth)
        elif fit not in problems:
            problems.append(fit)
    if is_empty:
        raise FileError("; ".join(problems))
