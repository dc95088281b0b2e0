"""`pcaz info`."""

from __future__ import annotations

import argparse
from typing import Any

from .._base.errors import FileError
from .._read import ReadOptions, checked_options, describe, expand_inputs
from .._results import open_results
from .._templates.collection import Templates
from . import flags
from .content import content_of
from .terminal import printable, tell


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
        return describe(path, options).split("\n")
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
