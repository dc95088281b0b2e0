"""Measure redshifts.

Measure the redshift and class of every spectrum in the inputs.

examples:
  pcaz fit spec-0266-51602-0003.fits           print one redshift
  pcaz fit night1/ -o z.fits                   fit a folder, and save the results
  pcaz fit 'raw/*.txt' --frame air --classes galaxy --z-max 1 -o z.csv
  pcaz fit @all.txt --shard 7/100 --resume -o part7.fits

Use a redshift when its ZWARN is 0. The exit status is 1 if an input could not be
read: it gets a row that says why, and the others go on.
"""

import argparse
import re
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path
from typing import Any

from .._base import FileError, UsageError
from .._fit.fitter import Fitter, options_of
from .._read import expand_inputs
from .._results import check_place, check_writable, open_results
from .._results.models import packed, writing_models
from .._run.executors import Pool, allowed_cores, run_tasks
from .._run.job import Chunk
from .._run.plan import Plan
from .._run.pools import dask_pool, mpi_pool, process_pool
from .._run.setup import FIT_OPTIONS, make_job, make_plan
from .._run.to_file import run_to_file
from . import flags
from .info import CSV_HEADING
from .summary import Summary
from .terminal import tell

# One thread reads for all the others, which it cannot keep busy beyond these. Processes can.
_MANY_FILES = 100
_MANY_CORES, _MANY_BYTES = 4, 2**28


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s INPUT... [-o RESULTS] [options]"
    flags.add_inputs(parser)
    output = parser.add_argument_group("output")
    kinds = "a .fits, .ecsv or .parquet file, or .csv for the scalar columns only"
    flags.add_output(output, "RESULTS", f"{kinds} (default: print a table)", required=False)
    output.add_argument(
        "--posterior", action="store_true", help="add the column PZ: the whole of each P(z)"
    )
    output.add_argument(
        "--models",
        type=Path,
        metavar="FILE",
        help="also write each spectrum's best model, on its own pixels, to this .fits file",
    )
    add_fitting(parser.add_argument_group("fitting"))
    flags.add_reading(parser)
    _add_scale(parser.add_argument_group("large runs"))


def add_fitting(group: Any) -> None:
    add = group.add_argument
    add(
        "--method",
        choices=["bayes", "weighted", "pcaz", "ccf"],
        help="bayes (default) gives probabilities; weighted is least squares with each pixel's "
        "error; pcaz is the 1998 paper's method, and ccf its plain cross-correlation",
    )
    add(
        "--templates",
        action="append",
        metavar="FILE",
        help="templates of pcaz, redrock or SDSS, in place of the bundled ones; can be repeated",
    )
    add("--components", type=int, metavar="N", help="use only each set's first N eigentemplates")
    add("--classes", metavar="CLASS,...", help="search only these of galaxy, qso and star")
    add("--z-min", type=float, metavar="Z", help="the lowest redshift to search")
    add("--z-max", type=float, metavar="Z", help="the highest (default: the templates' own range)")
    add(
        "--class-priors",
        type=_class_priors,
        metavar="CLASS=P,...",
        help="how likely each class is before the fit, such as qso=0.9,galaxy=0.05,star=0.05",
    )
    add(
        "--priors",
        metavar="TABLE",
        help="each object's expected redshift and its width, in columns Z and SIGMA, or its P(z), "
        "in PZ and ZGRID; matched by any column of names, IDs or files or else in order",
    )
    add(
        "--prior-nz",
        metavar="TABLE",
        help="the survey's n(z), in columns Z and NZ (or GALAXY and QSO); or an earlier run's "
        "results, to estimate it from",
    )
    flags.add_preparation(group)
    add(
        "--measure",
        action="store_true",
        help="also measure emission lines' fluxes and widths, the stars' dispersion, and Dn4000",
    )
    add(
        "--clean",
        action=argparse.BooleanOptionalAction,
        help="mask cosmic rays, bad edges and sky residuals, and check the errors "
        "(default: on, except in the paper's recipe and method)",
    )


def _add_scale(group: Any) -> None:
    add = group.add_argument
    add(
        "--threads",
        type=_count,
        metavar="N",
        help="the cores to use (default: all that are allowed; on Dask or MPI, one a task)",
    )
    add(
        "--resume",
        action="store_true",
        help="go on from where this same command was stopped; start it, if it never ran",
    )
    add(
        "--shard",
        type=flags.shard,
        metavar="I/N",
        help="fit only part I of N, counting from 1; `pcaz merge` joins the parts",
    )
    engine = group.add_mutually_exclusive_group().add_argument
    engine(
        "--scheduler",
        metavar="ADDRESS",
        help="use a Dask cluster: tcp://HOST:PORT, or its scheduler's .json file",
    )
    engine("--mpi", action="store_true", help="under mpirun: rank 0 writes, and the others fit")


def _class_priors(text: str) -> dict[str, float]:
    try:
        pairs = [re.split("[=:]", each) for each in text.split(",")]
        return {name: float(value) for name, value in pairs}
    except ValueError:
        raise argparse.ArgumentTypeError("write it like qso=0.9,galaxy=0.1") from None


def _count(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"it must be a whole number from 1, not {text}")
    return int(text)


def run(args: argparse.Namespace) -> int:
    with ExitStack() as stack:
        pool = stack.enter_context(mpi_pool()) if args.mpi else None
        if args.mpi and pool is None:  # a worker's rank, and the run is over
            return 0
        summary = Summary(prints_rows=not args.output)
        stack.callback(summary.progress.clear)
        _check_output(args)
        if args.models:
            _check_models(args)
        job = make_job(flags.given(args, FIT_OPTIONS + flags.READ_OPTIONS), args.priors)
        plan = make_plan(job, _inputs(args), args.shard)
        stack.enter_context(closing(plan.opener))
        if pool := pool or _pool(args, plan, stack):
            threads = args.threads if args.threads and (args.mpi or args.scheduler) else 1
            options: dict[str, Any] = options_of(job.fitter) | {"threads": threads}
            job = replace(job, fitter=Fitter(job.fitter.templates, **options))

        if args.models:
            job = replace(job, wants_models=True)
            models = stack.enter_context(writing_models(args.models, args.overwrite))
            models.add(job.no_rows(), *packed([], []))

        def watch(chunk: Chunk, is_earlier: bool = False) -> None:
            if chunk.models:
                models.add(chunk.columns, *chunk.models)
            summary.add(chunk, is_earlier)

        if args.output:
            choices = {"overwrite": args.overwrite, "resume": args.resume}
            run_to_file(job, plan, pool, args.output, watch, **choices)
        else:
            for chunk in run_tasks(job, plan.tasks(plan.start), plan.opener, pool):
                watch(chunk)
    summary.finish(args.output, bool(args.priors))
    return int(summary.unreadable > 0)


def _check_output(args: argparse.Namespace) -> None:
    if args.output is None:
        if needing := [name for name in ("resume", "posterior", "measure") if getattr(args, name)]:
            raise UsageError(f"--{needing[0]} needs an output: give -o RESULTS")
        return
    check_writable(args.output, args.overwrite or args.resume)
    if args.output.suffix.lower() == ".csv" and (args.shard or args.posterior):
        cannot = "be merged" if args.shard else "hold the posterior"
        raise UsageError(f"{args.output}: CSV cannot {cannot}; use .fits, .ecsv or .parquet")


def _check_models(args: argparse.Namespace) -> None:
    if args.resume:
        raise UsageError(
            "a run with --models cannot be resumed: leave out --models, or give --overwrite in "
            "place of --resume. Each --shard can have its own models"
        )
    if args.models.suffix.lower() != ".fits":
        raise UsageError(f"{args.models}: the models' name must end in .fits")
    if args.output and args.models.resolve() == args.output.resolve():
        raise UsageError(f"{args.models}: the models and the results need names of their own")
    check_place(args.models, args.overwrite)


def _inputs(args: argparse.Namespace) -> list[str]:
    """Without the outputs, which a folder or a glob may hold from an earlier run."""
    paths = expand_inputs(args.inputs)
    if args.prior_nz:  # a first pass's results may lie among the spectra
        first_pass = flags.same_files(Path(args.prior_nz), paths)
        paths = [path for path in paths if path not in first_pass]
    others = [*(args.templates or []), args.priors, args.prior_nz, args.response, args.error_file]
    for output, is_ours in ((args.output, _is_results), (args.models, _is_models)):
        if output is None or not output.exists():
            continue
        same = flags.same_files(output, [*paths, *filter(None, others)])
        if same and not is_ours(output):
            raise UsageError(f"{output}: it is one of the inputs; choose another name")
        paths = [path for path in paths if path not in same]
    return paths


def _is_models(path: Path) -> bool:
    with path.open("rb") as file:
        return b"PCAZMOD =" in file.read(2**14)


def _is_results(path: Path) -> bool:
    try:
        return bool(open_results(path))
    except FileError:
        with path.open("rb") as file:
            return file.readline().startswith(CSV_HEADING + b"Z,")


def _pool(args: argparse.Namespace, plan: Plan, stack: ExitStack) -> Pool | None:
    if args.scheduler:
        return stack.enter_context(dask_pool(args.scheduler, tell))
    cores = min(args.threads or allowed_cores(), allowed_cores())
    files = plan.end.file - plan.start.file
    if cores > 1 and (files >= _MANY_FILES or (cores > _MANY_CORES and plan.bytes > _MANY_BYTES)):
        return stack.enter_context(process_pool(cores))
    return None
