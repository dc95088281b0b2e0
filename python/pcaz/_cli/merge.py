"""Join shards, or fold review verdicts into results.

Join the shards of a run (`pcaz fit --shard`) into the results of an unbroken one. It
refuses if a shard is missing, repeated, or from another run.

Verdicts saved from the review page (`pcaz report`) become new columns, beside the
automatic values. They hold for any fit of the same spectra. Where two files disagree, the
later wins, and both are shown. One results file alone is converted to the output's format.

examples:
  pcaz merge parts/ -o z.fits
  pcaz merge z.fits verdicts.csv -o reviewed.fits
  pcaz merge refit.fits --earlier reviewed.fits -o refit-reviewed.fits
  pcaz merge z.fits -o z.csv
"""

import argparse
import shlex

from .._base import UsageError
from .._read import expand_inputs
from .._report.verdicts import fold_in, is_verdicts
from .._results import Results, check_writable, open_results, write_chunks
from .._run.merge import merged
from . import flags
from .terminal import counted, tell

_MOST_DISPUTES_SHOWN = 20


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "inputs",
        nargs="+",
        metavar="FILE",
        help="results and verdicts, in any order: files, folders, globs in quotes or @list.txt",
    )
    flags.add_output(parser, "RESULTS", "a .fits, .ecsv, .parquet or .csv file")
    parser.add_argument(
        "--earlier",
        metavar="RESULTS",
        help="an earlier fit of these spectra, to take over its verdicts; it also lets those that "
        "pcaz 1.0 saved for it be merged here",
    )


def run(args: argparse.Namespace) -> int:
    check_writable(args.output, args.overwrite)
    paths = expand_inputs(args.inputs)
    verdicts = [path for path in paths if is_verdicts(path)]
    if flags.same_files(args.output, verdicts):
        raise UsageError(f"{args.output}: it holds the verdicts; choose another name")
    parts = [path for path in paths if path not in verdicts]
    if len(parts) > 1:  # an earlier output may lie among the shards
        same = flags.same_files(args.output, parts)
        parts = [path for path in parts if path not in same or "SHARD" in open_results(path).meta]
    if not parts:
        raise UsageError("there are no results among the inputs")
    for path in parts:  # so that a file of neither kind is blamed, and not the results beside it
        open_results(path)
    results, disputes, overruled = merged(parts), dict[int, str](), list[int]()
    if verdicts or args.earlier:
        table, disputes, overruled = fold_in(results.table(), verdicts, args.earlier)
        results = Results.of(table)
    write_chunks(results, args.output, args.overwrite)
    sources = [counted(len(parts), "results file", "shards")]
    sources += [counted(len(verdicts), "file of verdicts", "files of verdicts")] * bool(verdicts)
    sources += [str(args.earlier)] * bool(args.earlier)
    tell(*[f"row {row}, {text}" for row, text in disputes.items()][:_MOST_DISPUTES_SHOWN])
    if disputes:
        rows = ",".join(map(str, disputes))
        tell(
            f"verdicts disagree on {counted(len(disputes))}, and the last given stands. To look:",
            f"pcaz report {shlex.quote(str(args.output))} --rows {rows} -o disputed.html",
        )
    if overruled:
        tell(
            f"verdicts differ only in quality or comment on {counted(len(overruled))}, and the "
            f"last given stands: rows {','.join(map(str, overruled))}"
        )
    tell(f"wrote {args.output}, from {' and '.join(sources)}")
    return 0
