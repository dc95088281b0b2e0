"""A table of any origin, as the readers see it."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Self

import numpy as np

from ..._base import Array, Unreadable
from .header import Header

Loader = Callable[[slice], Array]
"""Gives some rows of an array, which may still be on disk."""

ALL = slice(None)


@dataclass
class Column:
    name: str
    load: Loader
    shape: tuple[int, ...] = ()  # of one cell
    unit: str = ""
    meaning: str = ""  # its UCD and utype, in lower case
    why_text: str = ""  # what stops a column of a text file from being numbers
    as_typed: Sequence[str] = ()  # its cells in a text file: "007" is a name, not 7

    def numbers(self, rows: slice = ALL) -> Array:
        values = self.load(rows)
        if values.dtype.kind not in "biuf":
            raise Unreadable(f"column {self.name!r} is not numeric{self.why_text}")
        return values

    def texts(self, rows: slice = ALL) -> list[str]:
        values = self.as_typed[rows] or self.load(rows).tolist()
        return [_as_text(value) for value in values]


@dataclass
class Sheet:
    """`column` makes a column from its position, so that those never used cost nothing."""

    header: Header
    length: int
    names: tuple[str, ...]
    column: Callable[[int], Column]
    name: str = ""
    notes: tuple[str, ...] = ()  # what its reader left out

    @classmethod
    def of(cls, header: Header, length: int, columns: list[Column], name: str = "") -> Self:
        return cls(header, length, tuple(c.name for c in columns), columns.__getitem__, name)

    def __post_init__(self) -> None:
        self._positions = _positions(self.names)

    def __contains__(self, name: str) -> bool:
        return name in self._positions

    def find(self, *names: str) -> Column | None:
        """The first of these columns, named in upper case, that exists."""
        for name in names:
            if name in self._positions:
                return self.column(self._positions[name])
        return None

    def require(self, name: str | int) -> Column:
        """A column by its name in any case, or by its number from 1."""
        if column := self.find(str(name).upper()):
            return column
        if str(name).isdigit() and 1 <= int(name) <= len(self.names):
            return self.column(int(name) - 1)
        raise Unreadable(f"it has no column {name!r}: its columns are {listing(self.names)}")


@lru_cache(maxsize=16)  # a survey's files repeat the same columns
def _positions(names: tuple[str, ...]) -> dict[str, int]:
    return {name.upper(): i for i, name in reversed(list(enumerate(names)))}


def _as_text(value: object) -> str:
    if isinstance(value, float) and abs(value) < 2**53 and value.is_integer():
        value = int(value)  # an ID that went through floats
    return "" if value != value else str(value).strip()


def listing(names: Iterable[str], most: int = 12) -> str:
    names = list(names)
    return ", ".join(name[:40] for name in names[:most]) + (", ..." if len(names) > most else "")


def decoded(values: Array) -> Array:
    """Byte strings as text: UTF-8 where they are that, else Latin-1."""
    if values.dtype.kind != "S":
        return values
    cells = values.ravel().tolist()
    try:
        texts = [cell.decode() for cell in cells]
    except UnicodeDecodeError:
        texts = [cell.decode("latin-1") for cell in cells]
    return np.array(texts, str).reshape(values.shape)


def from_astropy(table: Any, header: Header, name: str = "") -> Sheet:
    columns = []
    for column in table.itercols():
        values = _plain(column)
        meta = getattr(column, "meta", None) or {}
        meaning = f"{meta.get('ucd', '')} {meta.get('utype', '')}".lower()
        unit = str(getattr(column, "unit", None) or "")
        load, shape = values.__getitem__, values.shape[1:]
        columns.append(Column(column.info.name, load, shape, unit, meaning))
    return Sheet.of(header, len(table), columns, name)


def _plain(column: Any) -> Array:
    values = decoded(np.asarray(column))
    if values.dtype.kind == "O" and len(values):
        if not isinstance(values[0], np.ndarray):
            return values.astype(str)
        padded = np.full((len(values), max(cell.size for cell in values)), np.nan)
        for row, cell in zip(padded, values, strict=True):  # arrays of variable length
            row[: cell.size] = np.ma.filled(cell.astype(float), np.nan).ravel()
        return padded
    return filled(values, np.ma.getmask(column))


def filled(values: Array, missing: Any) -> Array:
    """With NaN or "" for the values that are missing."""
    if not np.any(missing):
        return values
    is_long = values.dtype.kind in "iu" and np.any(abs(values[~missing]) > 2**53)
    if values.dtype.kind == "U" or is_long:
        return np.where(missing, "", values.astype(str))  # floats would round long IDs
    return np.where(missing, np.nan, values)
