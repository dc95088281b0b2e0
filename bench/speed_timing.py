"""How the speed benchmarks time their contenders."""

from __future__ import annotations

import os
import resource
import statistics
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import NamedTuple, TypeVar

Key = TypeVar("Key")
Timer = Callable[[], float]  # runs a contender once, and gives its seconds per spectrum

_CORES = sorted(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else []


class Quartiles(NamedTuple):
    low: float
    median: float
    high: float


def quartiles(samples: list[float]) -> Quartiles:
    return Quartiles(*statistics.quantiles(samples, method="inclusive"))


def paired_ratio(top: list[float], bottom: list[float]) -> Quartiles:
    """Of the ratios within single rounds."""
    return quartiles([one / other for one, other in zip(top, bottom, strict=True)])


def cpu_seconds() -> float:
    """Of this process and its finished children."""
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + children.ru_utime + children.ru_stime


@contextmanager
def on_cores(count: int) -> Iterator[None]:
    """Where the system allows it, confine this thread and all that it starts to `count` cores."""
    if _CORES:
        os.sched_setaffinity(0, _CORES[:count])
    try:
        yield
    finally:
        if _CORES:
            os.sched_setaffinity(0, _CORES)


def timer(work: Callable[[], object], spectra: int = 1, cores: int | None = None) -> Timer:
    """CPU time on one core; or, given `cores`, the time that passes on that many."""
    clock = cpu_seconds if cores is None else time.perf_counter

    def seconds() -> float:
        with on_cores(cores or 1):
            start = clock()
            work()
            return (clock() - start) / spectra

    return seconds


def interleaved(timers: Mapping[Key, Timer], rounds: int) -> dict[Key, list[float]]:
    """Each round runs every contender once, so that a slow spell of the machine hits them all.

    A first round fills the caches, and is not counted.
    """
    times: dict[Key, list[float]] = {key: [] for key in timers}
    for _ in range(rounds + 1):
        for key, each in timers.items():
            times[key].append(each())
    return {key: samples[1:] for key, samples in times.items()}
