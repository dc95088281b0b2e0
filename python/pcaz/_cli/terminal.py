"""What the commands say to a person: messages, a progress bar and tables."""

import math
import re
import shutil
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta

from .._plots.words import flag_words

_QUIET_SECONDS = 1.0  # shorter work shows no bar
_REDRAW_SECONDS = 0.1
_BAR_WIDTH = 24
_ERASE_LINE = "\r\x1b[K"


def printable(text: str) -> str:
    """A name from a file must not move the cursor or break a line."""
    return re.sub(r"[^ -~]", lambda c: c[0] if c[0].isprintable() else ascii(c[0])[1:-1], text)


def tell(*lines: str) -> None:
    erase = _ERASE_LINE if sys.stderr.isatty() else ""
    for line in lines:
        print(f"{erase}pcaz: {printable(line)}", file=sys.stderr, flush=True)


def counted(number: int, one: str = "spectrum", many: str = "spectra") -> str:
    return f"{number:,} {one if number == 1 else many}"


def number(value: float, style: str) -> str:
    return "-" if math.isnan(value) else format(value, style)


def flags_in_words(zwarn: int) -> str:
    return ", ".join(flag_words(zwarn)) or "ok"


@contextmanager
def ticking(label: str) -> Iterator[None]:
    """For work of unknown length: shows the time so far, on a terminal."""
    start, is_done = time.monotonic(), threading.Event()

    def tick() -> None:
        while sys.stderr.isatty() and not is_done.wait(_QUIET_SECONDS):
            _draw(f"{label}, {timedelta(seconds=round(time.monotonic() - start))} so far")

    (thread := threading.Thread(target=tick, daemon=True)).start()
    try:
        yield
    finally:
        is_done.set()
        thread.join()
        _draw("")


def _draw(line: str) -> None:
    if sys.stderr.isatty():
        sys.stderr.write(_ERASE_LINE + line[: shutil.get_terminal_size().columns - 1])
        sys.stderr.flush()


class Progress:
    """A bar on standard error, if that is a terminal and the work is long."""

    def __init__(self) -> None:
        self._start = time.monotonic()
        self._next = self._start + _QUIET_SECONDS
        self._is_drawn = False
        self.done_before = 0.0

    def show(self, done: float, label: str) -> None:
        now = time.monotonic()
        if now < self._next or done <= self.done_before:
            return
        self._next, self._is_drawn = now + _REDRAW_SECONDS, True
        left = round((now - self._start) * (1 - done) / (done - self.done_before))
        bar = ("#" * round(done * _BAR_WIDTH)).ljust(_BAR_WIDTH, "-")
        _draw(f"[{bar}] {done:4.0%}  {label}, {timedelta(seconds=left)} left")

    def clear(self) -> None:
        if self._is_drawn:
            _draw("")
            self._is_drawn = False


class TablePrinter:
    """Prints rows as they come, under headings. Columns widen when they must."""

    def __init__(self, headings: dict[str, str]) -> None:
        """Each heading comes with its alignment, "<" or ">"."""
        self._headings, self._is_begun = headings, False
        self._widths = [0] * len(headings)

    def add(self, rows: list[list[str]]) -> None:
        rows = [list(map(printable, row)) for row in rows]
        if not self._is_begun:
            rows, self._is_begun = [list(self._headings), *rows], True
        self._widths = [max([w, *(len(r[i]) for r in rows)]) for i, w in enumerate(self._widths)]
        for row in rows:
            cells = zip(row, self._headings.values(), self._widths, strict=True)
            print("  ".join(f"{cell:{side}{width}}" for cell, side, width in cells).rstrip())
        sys.stdout.flush()
