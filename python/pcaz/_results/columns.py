"""Results as every format takes and gives them: a header, and chunks of columns."""

from collections.abc import Callable, Iterable, Iterator
from copy import copy
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from .._base import Array, Table
from .._read.containers import filled
from .table import as_table
from .units import measured_units

Columns = dict[str, Array]
Meta = dict[str, Any]

FORMAT_VERSION = 1
_CHUNK_BYTES = 2**22


@dataclass
class Results:
    """`chunks` can be called again and again, and gives at least one chunk, if only of no rows."""

    meta: Meta
    chunks: Callable[[], Iterable[Columns]]
    units: dict[str, str] = field(default_factory=dict)

    @classmethod
    def of(cls, table: Table) -> Self:
        columns = {name: _plain(table[name]) for name in table.colnames}
        units = {n: str(u) for n in table.colnames if (u := getattr(table[n], "unit", None))}

        def chunks() -> Iterator[Columns]:
            for rows in slices(len(table), row_bytes(columns)):
                yield {name: values[rows] for name, values in columns.items()}

        return cls(dict(table.meta), chunks, units)

    def table(self, columns: Columns | None = None) -> Table:
        columns = columns or joined(self.chunks())
        table = as_table(columns, measured_units([columns], self.units))
        table.meta = {key: copy(value) for key, value in self.meta.items()}
        return table

    def widest(self, convert: Callable[[Any], Any] = np.asarray) -> tuple[Columns, int]:
        """Columns of no rows whose types hold all, once converted, and the number of rows."""
        empty: Columns = {}
        count = 0
        for chunk in self.chunks():
            count += length(chunk)
            empty = joined([{name: convert(values)[:0] for name, values in chunk.items()}, empty])
        return empty, count


def length(columns: Columns) -> int:
    return len(next(iter(columns.values())))


def joined(chunks: Iterable[Columns]) -> Columns:
    parts = [chunk for chunk in chunks if chunk]
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def row_type(columns: Columns) -> np.dtype[Any]:
    return np.dtype([(name, values.dtype, values.shape[1:]) for name, values in columns.items()])


def row_bytes(columns: Columns) -> int:
    return row_type(columns).itemsize


def rows_per_chunk(row_size: int) -> int:
    return max(_CHUNK_BYTES // max(row_size, 1), 1)


def slices(count: int, row_size: int) -> Iterator[slice]:
    step = rows_per_chunk(row_size)
    return (slice(start, start + step) for start in range(0, max(count, 1), step))


def _plain(column: Any) -> Array:
    """An ordinary array, with text as text, and NaN or nothing for what is masked."""
    values = np.asarray(getattr(column, "unmasked", column))
    if values.dtype.kind == "S":
        values = np.char.decode(values, "utf-8", "replace").astype(str)
    elif values.dtype.kind not in "biufU":
        values = values.astype(str)
    values = filled(values, np.asarray(getattr(column, "mask", False)))
    return values.astype(values.dtype.newbyteorder("="), copy=False)
