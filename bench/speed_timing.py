"""How the speed benchmarks time their contenders, and what they report."""

from __future__ import annotations

import os
import statistics
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TypeVar

Key = TypeVar("Key")
Timer = Callable[[], float]  # runs a contender once, and gives its seconds per spectrum

_CORES = sorted(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else []


@dataclass
class Row:
    """A ratio of two contenders' times, which must be at least or at most `target`."""

    name: str
    top: list[float]
    bottom: list[float]
    target: float
    at_least: bool
    agreed: bool

    @property
    def ratio(self) -> float:
        return statistics.median(self.top) / statistics.median(self.bottom)

    @property
    def spread(self) -> tuple[float, float]:
        """The quartiles of the ratios within single rounds."""
        ratios = [top / bottom for top, bottom in zip(self.top, self.bottom, strict=True)]
        low, _, high = statistics.quantiles(ratios, method="inclusive")
        return low, high

    @property
    def met(self) -> bool:
        return self.ratio >= self.target if self.at_least else self.ratio <= self.target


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


def timer(work: Callable[[], object], spectra: int = 1, cores: int = 1) -> Timer:
    def seconds() -> float:
        with on_cores(cores):
            start = time.perf_counter()
            work()
            return (time.perf_counter() - start) / spectra

    return seconds


def interleaved(timers: Mapping[Key, Timer], rounds: int) -> dict[Key, list[float]]:
    """Each round runs every contender once, so that a slow spell of the machine hits them all."""
    times: dict[Key, list[float]] = {key: [] for key in timers}
    for _ in range(rounds):
        for key, each in timers.items():
            times[key].append(each())
    return times
