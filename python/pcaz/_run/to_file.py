"""A run whose rows go to a results file, and which can be killed and resumed."""

import glob
import shutil
from collections.abc import Callable, Iterator
from contextlib import closing
from itertools import chain
from pathlib import Path

from .._base import FileError, UsageError
from .._base.atomic import refuse_to_overwrite
from .._results import Columns, Meta, Results, length, open_results, row_bytes, write_chunks
from .executors import Pool, run_tasks
from .job import NUMBERED, Chunk, Job
from .journal import Journal
from .plan import Place, Plan
from .setup import differences

Watcher = Callable[[Chunk, bool], None]  # also told whether the chunk is from an earlier try


def run_to_file(
    job: Job,
    plan: Plan,
    pool: Pool | None,
    output: Path,
    watch: Watcher,
    overwrite: bool,
    resume: bool,
) -> None:
    with closing(Journal(output)) as journal:
        try:
            if resume and (finished := _finished(output, job.meta)):
                for columns in finished.chunks():
                    watch(Chunk(columns, {}, plan.end, 1.0), True)
            else:
                header = job.meta | {"columns": list(job.no_rows())}
                overwrite = _begin(journal, header, output, overwrite, resume)
                _fit_the_rest(job, plan, pool, journal, output, watch)
                write_chunks(Results(job.meta, lambda: _rows(job, journal)), output, overwrite)
        except BaseException as error:
            if journal.header() is None:
                journal.path.unlink(missing_ok=True)
            elif not isinstance(error, UsageError):
                error.add_note("the rows so far are kept: run the same command with --resume")
            raise
        journal.path.unlink(missing_ok=True)


def _finished(output: Path, meta: Meta) -> Results | None:
    try:
        results = open_results(output)
    except FileError:
        return None
    return None if differences(meta, results.meta) else results


def _begin(journal: Journal, meta: Meta, output: Path, overwrite: bool, resume: bool) -> bool:
    """Start the journal, or check that it is this run's. Tells whether to replace the output."""
    earlier = journal.header()
    if earlier and resume:
        if changed := differences(meta, earlier):
            raise UsageError(
                f"{output}: cannot resume, as the {changed} changed; "
                "to start again, give --overwrite in place of --resume"
            )
        overwrite = overwrite or earlier["overwrite"]
    elif earlier and not overwrite:
        raise UsageError(
            f"{output}: an unfinished run has rows for it; "
            "give --resume to go on, or --overwrite to start again"
        )
    if resume and not overwrite and output.exists():
        raise UsageError(
            f"{output}: it exists already, and not from these inputs, options and templates; "
            "choose another name, or --overwrite"
        )
    refuse_to_overwrite(output, overwrite)
    if not (earlier and resume):
        journal.begin(meta | {"overwrite": overwrite})
    if earlier:  # it may have been killed while it wrote the output
        for draft in output.parent.glob(f".{'[0-9a-f]' * 8}.{glob.escape(output.name)}"):
            draft.unlink()
    return overwrite


def _fit_the_rest(
    job: Job, plan: Plan, pool: Pool | None, journal: Journal, output: Path, watch: Watcher
) -> None:
    start, first_row = plan.start, plan.row_at(plan.start)
    for chunk in journal.chunks():
        start, first_row = chunk.end, first_row + length(chunk.columns)
        watch(chunk, True)
    _check_room(job, plan, start, output)
    with closing(run_tasks(job, plan.tasks(start), plan.opener, pool, first_row)) as chunks:
        for chunk in chunks:
            journal.add(chunk)
            watch(chunk, False)


def _check_room(job: Job, plan: Plan, start: Place, output: Path) -> None:
    """Against the least that the rest can need: a row a file, and the first file's own rows."""
    if start >= plan.end:
        return
    rows = plan.end.file - start.file + plan.end.row - start.row
    if start.file < plan.end.file:
        rows += plan.opener.count(plan.paths[start.file]) - 1
    needed, disk = rows * row_bytes(job.no_rows()), shutil.disk_usage(output.parent)
    if disk.total and needed > disk.free:
        raise FileError(
            f"{output}: cannot be written: it needs over {needed / 1e6:,.1f} MB, "
            f"and the disk has {disk.free / 1e6:,.1f} MB free"
        )


def _rows(job: Job, journal: Journal) -> Iterator[Columns]:
    for columns in chain([job.no_rows()], (chunk.columns for chunk in journal.chunks())):
        if "SHARD" not in job.meta:
            del columns[NUMBERED]
        yield columns
