"""Cutting a run's inputs into tasks and shards, by their sizes, so that few need be opened."""

import hashlib
import os
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._base import Spectrum, UsageError
from .opener import Opener

TASK_ROWS = 256  # a quarter of a second: long beside a task's overhead, and little to lose
_TASK_BYTES = 2**23
_ROW_BYTES = _TASK_BYTES // TASK_ROWS  # the least that a row counts for
_SPLIT_BYTES = 2**21  # a larger file is opened to count its rows, and may be split


class Place(NamedTuple):
    """A point in the run: a file's number, and a row of that file."""

    file: int
    row: int


class Piece(NamedTuple):
    """Rows of one file; with no `stop`, all of them."""

    path: str
    start: int
    stop: int | None


class Task(NamedTuple):
    """`first_row` is its place in the whole run, if known. `done` is the share done at its end."""

    items: list[Piece] | list[Spectrum]
    first_row: int | None
    end: Place = Place(0, 0)
    done: float = 0.0


class Plan:
    """The files of a run, and the part of them that is this shard's: `start` to `end`."""

    def __init__(self, paths: list[str], opener: Opener, shard: tuple[int, int] = (1, 1)) -> None:
        if not paths:
            raise UsageError("the inputs name no files")
        self.paths, self.opener = paths, opener
        digest = hashlib.sha256()
        self._edges = np.zeros(len(paths) + 1, np.int64)
        for number, path in enumerate(paths, 1):
            size, modified = _status(path)
            digest.update(ascii((path, size, modified)).encode())
            self._edges[number] = self._edges[number - 1] + max(size, _ROW_BYTES)
        self.checksum = digest.hexdigest()[:16]
        self._span = [int(self._edges[-1]) * i // shard[1] for i in (shard[0] - 1, shard[0])]
        self.bytes = self._span[1] - self._span[0]
        self.start, self.end = map(self._place, self._span)
        self._first_rows: list[int] | None = None

    def count_rows(self) -> int:
        """Open every file, so that each task knows its place in the whole run."""
        self._first_rows = [0, *np.cumsum([self.opener.count(p) for p in self.paths]).tolist()]
        return self._first_rows[-1]

    def row_at(self, place: Place) -> int:
        """The number in the whole run; uncounted, as if each earlier file held one spectrum."""
        return place.row + (self._first_rows[place.file] if self._first_rows else place.file)

    def tasks(self, start: Place) -> Iterator[Task]:
        pieces: list[Piece] = []
        total = 0
        for piece, cost, end, position in self._pieces(start):
            pieces.append(piece)
            total += cost
            if total >= _TASK_BYTES or end == self.end:
                first_row = self.row_at(start) if self._first_rows else None
                done = (position - self._span[0]) / max(self.bytes, 1)
                yield Task(pieces, first_row, end, min(done, 1.0))
                pieces, total, start = [], 0, end

    def _pieces(self, at: Place) -> Iterator[tuple[Piece, int, Place, int]]:
        """Each piece with its cost, and where it ends: as a place, and in bytes."""
        while at < self.end:
            path, (low, high) = self.paths[at.file], self._edges[at.file : at.file + 2].tolist()
            following = Place(at.file + 1, 0)
            if high - low <= _SPLIT_BYTES and not at.row and following <= self.end:
                yield Piece(path, 0, None), high - low, following, high
                at = following
                continue
            count = self.opener.count(path)
            row_bytes = max((high - low) // count, _ROW_BYTES)
            last = self.end.row if at.file == self.end.file else count
            step = -(-_TASK_BYTES // row_bytes)
            for start in range(at.row, last, step):
                stop = min(start + step, last)
                end = following if stop == count else Place(at.file, stop)
                position = low + (high - low) * stop // count
                yield Piece(path, start, stop), (stop - start) * row_bytes, end, position
            at = following

    def _place(self, position: int) -> Place:
        """The first row that starts at or after this byte of all the files, end to end."""
        file = int(np.searchsorted(self._edges, position, "right")) - 1
        low = int(self._edges[file])
        if position == low:
            return Place(file, 0)
        count = self.opener.count(self.paths[file])
        row = -(-(position - low) * count // (int(self._edges[file + 1]) - low))
        return Place(file, row) if row < count else Place(file + 1, 0)


def _status(path: str) -> tuple[int, int]:
    """A file's unpacked size and the time of its last change."""
    try:
        status = os.stat(path)  # noqa: PTH116 - there may be millions
        size = status.st_size
        if path.endswith(".gz") and size >= 4:
            with open(path, "rb") as file:  # noqa: PTH123
                size = max(size, int.from_bytes(os.pread(file.fileno(), 4, size - 4), "little"))
    except (OSError, ValueError):
        return 0, 0
    return size, status.st_mtime_ns
