"""Write a web page for reviewing redshifts by eye.

Write one web page, which works offline, for checking redshifts by eye. It shows each
spectrum with its model and candidates, the most doubtful first. Press ? there for its keys.

The spectra are read again from their files. One that has moved or changed since the fit
is named, here and on the page, and the exit status is then 1.

examples:
  pcaz report z.fits -o review.html
  (open it in a browser, give each spectrum a quality, and click "Save verdicts")
  pcaz merge z.fits z-verdicts.csv -o reviewed.fits
  pcaz report z.fits --shard 2/3 -o second-reviewer.html
"""

import argparse
from contextlib import closing
from itertools import chain
from pathlib import Path

import numpy as np

from .._base import Table, UsageError, replacing
from .._report.content import describe_run, describe_target, most_doubtful_first
from .._report.page import render
from .._report.sky import SkyReader
from .._report.templates import page_templates
from .._results import check_place, read_results
from .._run.reopen import inspect_rows, read_options_of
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
    add("--rows", type=flags.rows, metavar="I,J-K", help="only these rows, counting from 0")
    add(
        "--shard",
        type=flags.shard,
        metavar="I/N",
        help="only share I of N, counting from 1; each gets as many doubtful spectra",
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
    table = read_results(args.results)
    if not len(table):
        raise UsageError(f"{args.results}: it has no rows to review")
    share = _share(args, table)
    rows = share[: args.limit]
    most_bytes = _PIXEL_BYTES // min(len(rows), _USUAL_LIMIT)
    progress, targets, in_order, templates = Progress(), {}, sorted(rows), None
    with closing(SkyReader(read_options_of(table))) as skies:
        for row, fit in zip(in_order, inspect_rows(table, in_order, args.templates), strict=True):
            if not isinstance(fit, str):
                templates = fit.fitter.templates
            targets[row] = describe_target(table[row], fit, skies, most_bytes)
            progress.show(len(targets) / len(rows), counted(len(targets)))
    progress.clear()
    name = Path(args.results).name
    content = describe_run(table, [targets[row] for row in rows], name, share, args.shard)
    page = render(content | {"templates": page_templates(templates)})
    with replacing(args.output, args.overwrite) as draft:
        draft.write_text(page, "utf-8")

    lost = [each["lost"] for each in targets.values() if each["lost"]]
    tell(*list(dict.fromkeys(lost))[:_MOST_PROBLEMS_NAMED])
    held = counted(len(rows))
    if len(rows) < len(share):
        held = f"the {len(rows):,} most doubtful of {counted(len(share))} (see --limit)"
    missing = f"; {len(lost):,} cannot be shown" if lost else ""
    tell(f"wrote {args.output} ({len(page) / 1e6:.1f} MB), with {held}{missing}")
    return int(bool(lost))


def _share(args: argparse.Namespace, table: Table) -> list[int]:
    """The rows to review, the most doubtful first. Shards are dealt from them like cards."""
    rows = most_doubtful_first(table)
    if args.rows:
        if max(span[-1] for span in args.rows) >= len(table):
            raise UsageError(f"{args.results}: its rows run from 0 to {len(table) - 1}")
        rows = rows[np.isin(rows, list(chain(*args.rows)))]
    number, count = args.shard or (1, 1)
    if number > len(rows):
        raise UsageError(
            f"shard {number}/{count} is empty, with only {counted(len(rows))} to share"
        )
    return list(rows[number - 1 :: count].tolist())
