"""`pcaz templates build` and `pcaz templates export`."""

import argparse
import inspect
import re
import shlex
import warnings
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import Any

from .._base.errors import FileError, UsageError
from .._read import expand_inputs
from .._results import check_place
from .._templates.build import SkippedInputWarning, build_templates
from .._templates.collection import Templates
from .._templates.data import RECIPES, TemplateSet
from . import flags
from .terminal import TablePrinter, counted, tell, ticking

_PARAMETERS = inspect.signature(build_templates).parameters
_OPTIONS = tuple(name for name, each in _PARAMETERS.items() if each.kind is each.KEYWORD_ONLY)
_LONGEST_COMMAND = 40  # words recorded; a shell's glob may name thousands of files

_EPILOG = """\
examples:
  pcaz templates build kennicutt/ --rest-frame --frame air --recipe paper -o paper.fits
  pcaz templates build survey/ --redshifts z.csv --classes galaxy -o mine.fits
  pcaz templates build quasars/ --classes qso --append -o mine.fits
  pcaz fit new/ --templates mine.fits -o z.fits"""


def add_parser(commands: Any) -> None:
    parser = commands.add_parser(
        "templates",
        help="build templates, or export them for redrock",
        description="Build and export templates. `pcaz info FILE` lists a template file's sets.",
    )
    actions = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    _add_build(actions)
    _add_export(actions)


def _add_build(actions: Any) -> None:
    parser = actions.add_parser(
        "build",
        usage="%(prog)s INPUT... -o FILE [options]",
        help="make eigentemplates from spectra of known redshift",
        description="Make eigentemplates and archetypes from a few rest-frame spectra, or from\n"
        "many noisy ones of known redshift: one set for each class among them.",
        epilog=_EPILOG,
    )
    parser.set_defaults(run=run_build)
    flags.add_inputs(parser)
    group = parser.add_argument_group("output")
    group.add_argument(
        "-o", "--output", type=Path, required=True, metavar="FILE", help="the FITS file to write"
    )
    choice = group.add_mutually_exclusive_group()
    flags.add_overwrite(choice)
    choice.add_argument("--append", action="store_true", help="add to the sets already in FILE")
    group.add_argument("--name", help="the set's name (default: its class)")
    _add_training(parser.add_argument_group("the inputs"))
    _add_decomposition(parser.add_argument_group("the decomposition"))
    _add_search(parser.add_argument_group("how fits will use the set"))
    flags.add_reading(parser)


def _add_training(group: Any) -> None:
    choice = group.add_mutually_exclusive_group().add_argument
    choice("--rest-frame", action="store_true", help="the inputs are at redshift zero")
    choice(
        "--redshifts",
        metavar="TABLE",
        help="their redshifts, in a column Z; matched by a column TARGETID, NAME or FILE, or else "
        "in order (default: those in their own files)",
    )
    group.add_argument(
        "--classes",
        metavar="CLASS,...",
        help="keep only these of galaxy, qso and star; inputs of no stated class count as the "
        "first (default: as galaxies)",
    )
    _add_number(group, "align_kms", "V", "correct each redshift by up to this, to match the rest")
    flags.add_preparation(group)


def _add_decomposition(group: Any) -> None:
    add = group.add_argument
    add(
        "--recipe",
        choices=list(RECIPES),
        help="the grid, continuum and sky bands; paper follows Glazebrook et al. 1998",
    )
    add(
        "--step-dex",
        type=float,
        metavar="STEP",
        help="the pixel in log10(wavelength); coarser suits low resolution (default: the recipe's)",
    )
    add("--components", type=int, metavar="N", help="eigentemplates kept (default: 8; paper: 5)")
    _add_number(group, "archetypes", "N", "typical objects kept, for the bayes method")
    add("--balance", action="store_true", help="keep the strongest lines from ruling the set")
    add("--weights", metavar="FILE", help="a table of rest wavelength and weight")
    add(
        "--lines",
        type=_numbers,
        metavar="Å,...",
        help="give weight only around these rest wavelengths in vacuum, such as 3728,5008,6565",
    )
    _add_number(group, "line_width_kms", "V", "the whole width kept around each of those")


def _add_search(group: Any) -> None:
    add = group.add_argument
    add("--z-min", type=float, metavar="Z", help="the lowest redshift (default: by class)")
    add("--z-max", type=float, metavar="Z", help="the highest (default: 7; stars 0.004)")
    _add_number(group, "prior", "P", "the set's probability before a fit, relative to other sets")
    _add_number(group, "prior_slope", "S", "the prior per ln(1 + z) goes as (1 + z) to this power")
    add(
        "--search-step-kms",
        type=float,
        metavar="V",
        help="about the width of the narrowest feature (default: by class)",
    )
    add(
        "--groups",
        type=int,
        metavar="N",
        help="kinds of archetype that the search tells apart; fewer is faster (default: about the "
        "square root of their number)",
    )
    _add_number(group, "scatter_kms", "V", "how far features stray from systemic; added to ZERR")


def _add_number(group: Any, name: str, metavar: str, meaning: str) -> None:
    default = _PARAMETERS[name].default
    flag, text = "--" + name.replace("_", "-"), f"{meaning} (default: {default:g})"
    group.add_argument(flag, type=type(default), metavar=metavar, help=text)


def _numbers(text: str) -> list[float]:
    try:
        return [float(each) for each in text.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError("give numbers with commas between them") from None


def _add_export(actions: Any) -> None:
    parser = actions.add_parser(
        "export",
        help="write templates that redrock can fit with",
        description="Write each set as an rrtemplate-*.fits file, for redrock's --templates.",
    )
    parser.set_defaults(run=run_export)
    parser.add_argument(
        "file", nargs="?", metavar="FILE", help="a template file (default: the bundled one)"
    )
    parser.add_argument(
        "-o", "--output", type=Path, required=True, metavar="DIR", help="the folder to write to"
    )
    flags.add_overwrite(parser)


def run_export(args: argparse.Namespace) -> int:
    templates = Templates.load(args.file) if args.file else Templates.load()
    print(*templates.export_redrock(args.output, overwrite=args.overwrite), sep="\n")
    return 0


def run_build(args: argparse.Namespace) -> int:
    check_place(args.output, args.overwrite or args.append)
    earlier = list(Templates.load(args.output)) if args.append and args.output.exists() else []
    if args.name in [each.name for each in earlier]:
        raise UsageError(f"{args.output}: it has a set named {args.name}; give another --name")
    paths = expand_inputs(args.inputs)
    tables = filter(None, (args.redshifts, args.weights, args.response, args.error_file))
    if same := flags.same_files(args.output, [*paths, *tables]):
        try:
            Templates.load(args.output)  # an earlier output may lie in the inputs' folder
        except FileError:
            raise UsageError(f"{args.output}: it is an input; choose another name") from None
        paths = [path for path in paths if path not in same]

    unreadable = []

    def show(warning: Any, *_: Any) -> None:
        unreadable.append(isinstance(warning, SkippedInputWarning) and warning.unreadable)
        tell(str(warning))

    with (
        warnings.catch_warnings(action="always", category=SkippedInputWarning),
        ticking("building"),
    ):
        warnings.showwarning = show  # type: ignore[assignment]
        built = build_templates(paths, **flags.given(args, _OPTIONS + flags.READ_OPTIONS))
    sets = [replace(each, history=_command(args.arguments)) for each in built]
    Templates([*earlier, *sets]).save(args.output, overwrite=args.overwrite or args.append)
    for each in sets:
        _print_shares(each)
    tell(f"wrote {counted(len(earlier) + len(sets), 'set', 'sets')} to {args.output}")
    return int(any(unreadable))


def _command(arguments: list[str]) -> str:
    """Without folders, which would tie the file to one machine and tell who made it."""
    words = []
    for before, word in pairwise(["", *arguments]):
        lead, value = re.findall(r"(?s)^(--[\w-]+=|-o|@|)(.*)", word)[0]
        is_text = (lead.rstrip("=") or before).endswith(("-unit", "-column", "--name", "--hdu"))
        words.append(word if is_text else lead + (Path(value).name or value))
    if len(words) > _LONGEST_COMMAND:
        plain = [not a.startswith("-") and not b.startswith("-") for a, b in pairwise(["", *words])]
        dropped = [i for i, is_plain in enumerate(plain) if is_plain][4:]
        if dropped:
            words[dropped[0]] = f"and {len(dropped)} more"
        gone = set(dropped[1:])
        words = [word for i, word in enumerate(words) if i not in gone]
    return shlex.join(["pcaz", *words])


def _print_shares(each: TemplateSet) -> None:
    low, high = each.wavelength[[0, -1]]
    print(f"{each.name}: from {counted(each.n_inputs)}, {low:.0f} to {high:.0f} Å at rest")
    columns = zip(each.eigenvalues, each.shares, each.shares.cumsum(), strict=True)
    rows = [
        [str(number), f"{value:.4g}", f"{share:.2%}", f"{total:.2%}"]
        for number, (value, share, total) in enumerate(columns, 1)
    ]
    TablePrinter(dict.fromkeys(["component", "eigenvalue", "share", "cumulative"], ">")).add(rows)
