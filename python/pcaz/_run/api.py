"""`pcaz.fit` and `pcaz.iter_fit`."""

import os
import warnings
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import closing
from itertools import chain, islice
from typing import Any

import numpy as np

from .._base import FileError, Spectrum, Table, UsageError, ZWarn
from .._read import expand_inputs
from .._read.arrays import spectra_from
from .._results import Columns, Results, joined, length
from .executors import Pool, allowed_cores, run_tasks
from .job import NUMBERED, Job
from .plan import TASK_ROWS, Task
from .setup import check_prior_count, make_job, make_plan


def fit(
    source: Any,
    flux: Any = None,
    ivar: Any = None,
    *,
    priors: Any = None,
    executor: Executor | None = None,
    workers: int | None = None,
    **options: Any,
) -> Table:
    """Measure redshifts: a table with a row for each spectrum, in order.

    Give wavelengths, `flux` and optionally `ivar` (or `sigma=`, and `mask=`), as arrays or
    `Quantity`s with a row per spectrum; or `Spectrum` objects, ours or specutils'; or files,
    folders, globs and `@list.txt`. A file that cannot be read gets a row with a MESSAGE or, if it
    is the one path given, raises `FileError`.

    `priors` is a table of redshifts and their widths or of P(z), or its file; or, for each
    spectrum, None, (z, σ) or arrays (z, P). `executor` does the work elsewhere, and `workers` is
    how many tasks it can run at a time. The `options` are the keywords of `Fitter` and of `read`.
    """
    results = _start(source, flux, ivar, priors, _pool(executor, workers), options)
    chunks = list(results.chunks())
    columns = joined(chunks) if chunks[1:] else chunks[0]
    is_lone = isinstance(source, str | os.PathLike) and list(columns["FILE"]) == [os.fspath(source)]
    if is_lone and columns["ZWARN"][0] & ZWarn.UNREADABLE:
        raise FileError(str(columns["MESSAGE"][0]))
    return results.table(columns)


def iter_fit(
    source: Any,
    flux: Any = None,
    ivar: Any = None,
    *,
    priors: Any = None,
    executor: Executor | None = None,
    workers: int | None = None,
    **options: Any,
) -> Iterator[Table]:
    """The rows of `fit` as tables of a few hundred, so that memory does not grow with the run.

    `source` may also be a generator of spectra. A file that cannot be read always gets a row.
    """
    results = _start(source, flux, ivar, priors, _pool(executor, workers), options)
    return (results.table(columns) for columns in results.chunks() if length(columns))


def _start(
    source: Any, flux: Any, ivar: Any, priors: Any, pool: Pool | None, options: dict[str, Any]
) -> Results:
    sigma, mask = options.pop("sigma", None), options.pop("mask", None)
    arrays = {"flux": flux, "ivar": ivar, "sigma": sigma, "mask": mask}
    if pool and options.get("threads") is None:
        options["threads"] = 1
    job = make_job(options, priors, keep=True)

    first = source
    if isinstance(source, Iterator):
        head = list(islice(source, 1))
        first, source = head[0] if head else None, chain(head, source)
    elif isinstance(source, list | tuple) or (isinstance(source, np.ndarray) and source.ndim):
        first = source[0] if len(source) else None
    if isinstance(first, str | os.PathLike):
        if any(array is not None for array in arrays.values()):
            raise UsageError("flux, ivar, sigma and mask go with wavelengths; put paths in a list")
        plan = make_plan(job, expand_inputs(source))
        tasks, opener = plan.tasks(plan.start), plan.opener
    else:
        tasks, opener = _tasks(job, _spectra(job, source, arrays)), job.opener()
    is_read = isinstance(first, str | os.PathLike) or isinstance(source, Iterator)

    def chunks() -> Iterator[Columns]:
        count, has_prior = 0, False
        with closing(run_tasks(job, tasks, opener, pool, read_ahead=is_read)) as done:
            for columns in (chunk.columns for chunk in done):
                count += len(columns.pop(NUMBERED))
                has_prior = has_prior or bool(job.priors and np.isfinite(columns["PRIOR_Z"]).any())
                yield columns
        if not count:
            yield {name: values for name, values in job.no_rows().items() if name != NUMBERED}
        if job.priors and job.priors.rows and count and not has_prior:
            warnings.warn(f"{job.priors.path}: no row matches a spectrum", stacklevel=2)

    return Results(job.meta, chunks)


def _pool(executor: Any, workers: int | None) -> Pool | None:
    if executor is None:
        return None
    if not isinstance(executor, Executor):
        raise UsageError("executor must be an Executor; Dask's is client.get_executor()")
    if workers is not None and not (isinstance(workers, int) and workers > 0):
        raise UsageError(f"workers must be a number from 1, not {workers!r}")
    count = workers or getattr(executor, "_max_workers", None) or allowed_cores()
    return Pool(executor, lambda: count)


def _spectra(job: Job, source: Any, arrays: dict[str, Any]) -> Iterator[Spectrum]:
    options = arrays | {"settings": job.read_options}
    if isinstance(source, Iterator):
        return (spectrum for item in source for spectrum in spectra_from(item, **options))
    spectra = spectra_from(source, **options)
    check_prior_count(job, len(spectra))
    return iter(spectra)


def _tasks(job: Job, spectra: Iterator[Spectrum]) -> Iterator[Task]:
    count = 0
    while batch := list(islice(spectra, TASK_ROWS)):
        for index, spectrum in enumerate(batch, count):
            spectrum.index = spectrum.index if spectrum.file else index
        yield Task(batch, count)
        count += len(batch)
    check_prior_count(job, count)
