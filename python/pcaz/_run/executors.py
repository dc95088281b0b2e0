"""Doing tasks in order: in this process, or on any `concurrent.futures.Executor`."""

import os
import pickle
import threading
import uuid
from collections import deque
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ThreadPoolExecutor, wait
from contextlib import ExitStack, closing
from typing import NamedTuple

from .._fit.fitter import options_of
from .job import Chunk, Job, number_rows
from .opener import Opener
from .plan import Task

Chunks = Generator[Chunk, None, None]

_TASKS_PER_WORKER = 3  # in flight: enough that none idles while an earlier task is awaited
_JOBS_KEPT = 4


class Pool(NamedTuple):
    """`workers` tells how many tasks the executor can run at a time, which may change."""

    executor: Executor
    workers: Callable[[], int]


def allowed_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def run_tasks(
    job: Job,
    tasks: Iterator[Task],
    opener: Opener,
    pool: Pool | None,
    first_row: int = 0,
    read_ahead: bool = True,
) -> Chunks:
    """Each task's rows, in order and numbered. `opener`, which `tasks` draws on, is closed."""
    with ExitStack() as stack:
        if read_ahead and not pool and (options_of(job.fitter)["threads"] or allowed_cores()) > 1:
            chunks = _reading_ahead(job, tasks, opener)
        else:
            stack.callback(opener.close)
            in_turn = (job.fit(job.load(task, opener)) for task in tasks)
            chunks = _on_pool(job, tasks, pool) if pool else in_turn
        for chunk in stack.enter_context(closing(chunks)):
            first_row = number_rows(chunk.columns, first_row)
            yield chunk


def _reading_ahead(job: Job, tasks: Iterator[Task], opener: Opener) -> Chunks:
    """The fit stays on the calling thread, where Ctrl-C reaches it."""
    batches = (job.load(task, opener) for task in tasks)
    reader = ThreadPoolExecutor(1, "pcaz-reader")
    try:
        ahead = reader.submit(next, batches, None)
        while batch := ahead.result():
            ahead = reader.submit(next, batches, None)
            yield job.fit(batch)
    finally:
        reader.submit(opener.close)
        reader.shutdown(wait=False)


def _on_pool(job: Job, tasks: Iterator[Task], pool: Pool) -> Chunks:
    """The job goes with each worker's first task, and again only to a worker that lacks it."""
    key, packed = uuid.uuid4().hex, pickle.dumps(job)
    queue: deque[tuple[Task, Future[Chunk | None]]] = deque()
    sent = 0

    def submit(task: Task, with_job: bool) -> tuple[Task, Future[Chunk | None]]:
        return task, pool.executor.submit(_work, key, packed if with_job else None, task)

    try:
        while True:
            workers = pool.workers()
            while len(queue) < _TASKS_PER_WORKER * workers and (task := next(tasks, None)):
                queue.append(submit(task, sent < workers))
                sent += 1
            if not queue:
                return
            if not queue[0][1].done():
                wait([future for _, future in queue if not future.done()], 1, FIRST_COMPLETED)
            for i, (task, future) in enumerate(list(queue)):
                if future.done() and future.result() is None:
                    queue[i] = submit(task, True)
            while queue and queue[0][1].done() and (chunk := queue[0][1].result()):
                queue.popleft()
                yield chunk
    finally:
        for _, future in queue:
            future.cancel()


_jobs: dict[str, tuple[Job, threading.local]] = {}
_jobs_lock = threading.Lock()


def _work(key: str, packed: bytes | None, task: Task) -> Chunk | None:
    """Runs on a worker. None asks for the task again, with the job."""
    with _jobs_lock:
        if key not in _jobs:
            if packed is None:
                return None
            if len(_jobs) == _JOBS_KEPT:
                del _jobs[next(iter(_jobs))]
            _jobs[key] = pickle.loads(packed), threading.local()
        job, own = _jobs[key]
    if not hasattr(own, "opener"):
        own.opener = job.opener()
    return job.fit(job.load(task, own.opener))
