"""The executors that the command line can start: local processes, Dask's and MPI's."""

import logging
import multiprocessing
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, CancelledError, ProcessPoolExecutor
from contextlib import contextmanager
from functools import lru_cache

from .._base import PcazError, UsageError, import_extra
from .executors import Pool

_CONNECT_SECONDS = 10
_RECOUNT_SECONDS = 5


@contextmanager
def process_pool(workers: int) -> Iterator[Pool]:
    # Forked workers start at once; elsewhere than on Linux, forking is not safe.
    context = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
    executor = ProcessPoolExecutor(workers, context, initializer=_follow_parent)
    try:
        yield Pool(executor, lambda: workers)
    except BrokenExecutor as error:
        raise _failure("a worker was killed, perhaps for want of memory", error) from None
    except BaseException:
        executor.shutdown(wait=False, cancel_futures=True)
        raise
    executor.shutdown()


def _failure(message: str, cause: BaseException) -> PcazError:
    error = PcazError(message)
    error.__notes__ = getattr(cause, "__notes__", [])
    return error


def _follow_parent() -> None:
    """Leave Ctrl-C to the parent, and end when it does, however it does."""

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


@contextmanager
def dask_pool(address: str, tell: Callable[[str], None]) -> Iterator[Pool]:
    distributed = import_extra("distributed", "dask", "--scheduler")
    where = {"scheduler_file": address} if address.endswith(".json") else {"address": address}
    if "scheduler_file" in where and not os.path.lexists(address):
        raise UsageError(f"{address}: there is no such scheduler file")
    try:
        client = distributed.Client(**where, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise UsageError(f"no Dask scheduler answers at {address}: {error}") from None

    @lru_cache(maxsize=1)
    def threads(_period: float) -> int:
        return max(sum(client.nthreads().values()), 1)

    # Older versions of Dask have no ClosedClientError.
    lost = distributed.KilledWorker, getattr(distributed.client, "ClosedClientError", OSError)
    logging.disable(logging.ERROR)  # Dask logs a lost scheduler as pages of tracebacks
    with client:
        if not client.nthreads():
            tell(f"waiting for workers to join {address}")
            client.wait_for_workers(1)
        try:
            executor = client.get_executor(pure=False)
            yield Pool(executor, lambda: threads(time.monotonic() // _RECOUNT_SECONDS))
        except (PcazError, BrokenPipeError):
            raise
        except (CancelledError, *lost, OSError, ImportError) as error:
            cause = str(error) or "its scheduler has gone"
            raise _failure(f"the Dask cluster at {address} failed: {cause}", error) from None


@contextmanager
def mpi_pool() -> Iterator[Pool | None]:
    """On every rank but the first, it works until the run is over, and then gives None."""
    world = import_extra("mpi4py.MPI", "mpi", "--mpi").COMM_WORLD
    with import_extra("mpi4py.futures", "mpi", "--mpi").MPICommExecutor(world) as executor:
        yield executor and Pool(executor, lambda: max(world.size - 1, 1))
