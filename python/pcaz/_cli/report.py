"""Write a web page for reviewing redshifts by eye.

Write one web page, which works offline, for checking redshifts by eye. It shows each
spectrum with its model and candidates, the most doubtful first. Press ? there for its keys.

The spectra are read again from their files. One that has moved or changed since the fit
is named, here and on the page, and the exit status is then 1.

example:
  pcaz report z.fits -o review.html
  (open it in a browser, give each spectrum a quality, and click "Save verdicts")
  pcaz merge z.fits z-verdicts.csv -o reviewed.fits
"""

import argparse
from pathlib import Path

from .._base import UsageError, replacing
from .._report.content import describe_run, describe_target, most_doubtful_first
from .._report.page import render, uplot_folder
from .._results import check_place, read_results
from .._run.reopen import inspect_rows
from . import flags
from .terminal import Progress, counted, tell

_USUAL_LIMIT = 500
_PIXEL_BYTES = 18_000_000  # of a page of the usual number of spectra, so that it is under 20 MB
_MOST_PROBLEMS_NAMED = 20


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("results", metavar="RESULTS", help="a results file from `pcaz fit` or `pcaz merge`")
    flags.add_output(parser, "REPORT.html", "the page")
    add(
        "--limit",
        type=int,
        default=_USUAL_LIMIT,
        metavar="N",
        help="the most spectra to put in the page (default: %(default)s)",
    )
    add(
        "--templates",
        action="append",
        metavar="FILE",
        help="the templates of the fit, if they have moved; can be repeated",
    )


def run(args: argparse.Namespace) -> int:
    if args.limit < 1:
        raise UsageError(f"--limit must be at least 1, not {args.limit}")
    if args.output.suffix.lower() not in (".html", ".htm"):
        raise UsageError(f"{args.output}: the page's name must end in .html")
    check_place(args.output, args.overwrite)
    uplot = uplot_folder()
    table = read_results(args.results)
    if not len(table):
        raise UsageError(f"{args.results}: it has no rows to review")
    rows = most_doubtful_first(table)[: args.limit].tolist()
    most_bytes = _PIXEL_BYTES // min(len(rows), _USUAL_LIMIT)
    progress, targets, in_order = Progress(), {}, sorted(rows)
    for row, fit in zip(in_order, inspect_rows(table, in_order, args.templates), strict=True):
        targets[row] = describe_target(table[row], fit, most_bytes)
        progress.show(len(targets) / len(rows), counted(len(targets)))
    progress.clear()
    content = describe_run(table, [targets[row] for row in rows], Path(args.results).name)
    page = render(content, uplot)
    with replacing(args.output, args.overwrite) as draft:
        draft.write_text(page, "utf-8")

    lost = [each["lost"] for each in targets.values() if each["lost"]]
    tell(*list(dict.fromkeys(lost))[:_MOST_PROBLEMS_NAMED])
    held = counted(len(rows))
    if len(rows) < len(table):
        held = f"the {len(rows):,} most doubtful of {counted(len(table))} (see --limit)"
    missing = f"; {len(lost):,} cannot be shown" if lost else ""
    tell(f"wrote {args.output} ({len(page) / 1e6:.1f} MB), with {held}{missing}")
    return int(bool(lost))
