"""What the commands say to a person: messages, a progress bar and tables."""

from __future__ import annotations

import shutil
import sys
import time
from datetime import timedelta

from .._zwarn import ZWarn

_QUIET_SECONDS = 1.0  # shorter work shows no bar
_REDRAW_SECONDS = 0.1
_BAR_WIDTH = 24
_ERASE_LINE = "\r\x1b[K"


def printable(text: str) -> str:
    """A name from a file must not move the cursor or break a line."""
    return text if text.isprintable() else "".join(_shown(character) for character in text)


def _shown(character: str) -> str:
    return character if character.isprintable() else ascii(character)[1:-1]


def tell(*lines: str) -> None:
    erase = _ERASE_LINE if sys.stderr.isatty() else ""
    for line in lines:
        print(f"{erase}pcaz: {printable(line)}", file=sys.stderr, flush=True)


def counted(number: int, one: str = "spectrum", many: str = "spectra") -> str:
    return f"{number:,} {one if number == 1 else many}"


def flag_words(zwarn: int) -> str:
    words = [str(flag.name).lower().replace("_", " ") for flag in ZWarn if flag & zwarn]
    return ", ".join(words) or ("ok" if not zwarn else f"ZWARN {zwarn}")


class Progress:
    """A bar on standard error, if that is a terminal and the work is long."""

    def __init__(self) -> None:
        self._start = time.monotonic()
        self._next = self._start + _QUIET_SECONDS
        self._is_drawn = False
        self.done_before = 0.0

    def show(self, done: float, label: str) -> None:
        now = time.monotonic()
        if now < self._next or done <= self.done_before or not sys.stderr.isatty():
            return
        self._next, self._is_drawn = now + _REDRAW_SECONDS, True
        left = timedelta(
            seconds=round((now - self._start) * (1 - done) / (done - self.done_before))
        )
        bar = ("#" * round(done * _BAR_WIDTH)).ljust(_BAR_WIDTH, "-")
        line = f"[{bar}] {done:4.0%}  {label}, {left} left"
        sys.stderr.write(_ERASE_LINE + line[: shutil.get_terminal_size().columns - 1])
        sys.stderr.flush()

    def clear(self) -> None:
        if self._is_drawn:
            sys.stderr.write(_ERASE_LINE)
            sys.stderr.flush()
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
        self._widths = [
            max([w, *(len(row[i]) for row in rows)]) for i, w in enumerate(self._widths)
        ]
        for row in rows:
            cells = zip(row, self._headings.values(), self._widths, strict=True)
            print("  ".join(f"{cell:{side}{width}}" for cell, side, width in cells).rstrip())
        sys.stdout.flush()
