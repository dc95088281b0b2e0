"""Results as every format takes and gives them: a header, and chunks of columns."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    from astropy.table import Table

Columns = dict[str, NDArray[Any]]
Meta = dict[str, Any]
Chunks = Callable[[], Iterable[Columns]]

FORMAT_VERSION = 1
_CHUNK_BYTES = 2**22


@dataclass
class Results:
    """`chunks` can be called again and again, and gives at least one chunk, if only of no rows."""

    meta: Meta
    chunks: Chunks
    units: dict[str, str] = field(default_factory=dict)

    @classmethod
    def of(cls, table: Table) -> Results:
        columns = {name: _plain(table[name]) for name in table.colnames}
        units = {n: str(u) for n in table.colnames if (u := getattr(table[n], "unit", None))}

        def chunks() -> Iterator[Columns]:
            for rows in slices(len(table), row_bytes(columns)):
                yield {name: values[rows] for name, values in columns.items()}

        return cls(dict(table.meta), chunks, units)

    def table(self, columns: Columns | None = None) -> Table:
        from astropy.table import Table

        columns = columns or joined(self.chunks())
        return Table(columns, meta=dict(self.meta), units=self.units or None, copy=False)

    def widest(self, convert: Callable[[Columns], Columns] = dict) -> tuple[Columns, int]:
        """Columns of no rows whose types hold every converted chunk, and the number of rows."""
        empty: Columns = {}
        count = 0
        for chunk in map(convert, self.chunks()):
            count += length(chunk)
            empty = joined([{name: values[:0] for name, values in chunk.items()}, empty or None])
        return empty, count


def length(columns: Columns) -> int:
    return len(next(iter(columns.values())))


def joined(chunks: Iterable[Columns | None]) -> Columns:
    parts = [chunk for chunk in chunks if chunk]
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def row_bytes(columns: Columns) -> int:
    return sum(values.itemsize * math.prod(values.shape[1:]) for values in columns.values())


def rows_per_chunk(row_size: int) -> int:
    return max(_CHUNK_BYTES // max(row_size, 1), 1)


def slices(count: int, row_size: int) -> Iterator[slice]:
    step = rows_per_chunk(row_size)
    return (slice(start, start + step) for start in range(0, max(count, 1), step))


def _plain(column: Any) -> NDArray[Any]:
    """An ordinary array, with text as text, and NaN or nothing for what is masked."""
    values = np.asarray(getattr(column, "unmasked", column))
    if values.dtype.kind == "S":
        values = np.char.decode(values, "utf-8", "replace").astype(str)
    elif values.dtype.kind not in "biufU":
        values = values.astype(str)
    if (mask := np.asarray(getattr(column, "mask", False))).any():
        if values.dtype.kind in "biu":
            is_exact = np.all(np.abs(values[~mask].astype(np.float64)) < 2**53)
            values = values.astype(np.float64 if is_exact else str)
        values = np.where(mask, "" if values.dtype.kind == "U" else np.nan, values)
    return values.astype(values.dtype.newbyteorder("="), copy=False)
