"""What a FITS header says of its data: where a table's columns lie, and how values are stored."""

import re
from functools import cached_property, lru_cache
from typing import Any, NamedTuple, Self

import numpy as np

from ..._base import Array, Unreadable
from .header import Header, fits_cards
from .table import decoded, filled

_CELL_TYPES = {"L": "S1", "A": "S1", "X": "u1", "B": "u1", "I": ">i2", "J": ">i4", "K": ">i8"}
_CELL_TYPES |= {"E": ">f4", "D": ">f8", "C": ">c8", "M": ">c16", "P": "V8", "Q": "V16"}


class Scaling(NamedTuple):
    scale: float
    zero: float
    blank: int | None

    @classmethod
    def of(cls, header: Header, scale: str, zero: str, blank: str) -> Self:
        text = header.text(blank)
        missing = int(text) if re.fullmatch(r"[-+]?\d{1,19}", text) else None
        return cls(header.number(scale, default=1), header.number(zero, default=0), missing)

    def applied(self, values: Array) -> Array:
        if self == (1, 0, None):
            return values
        is_integer = values.dtype.kind in "iu"
        missing = values == self.blank if is_integer and self.blank is not None else False
        if is_integer and self.scale == 1 and self.zero == 2 ** (8 * values.itemsize - 1):
            unsigned = np.dtype(f"u{values.itemsize}")
            values = values.astype(unsigned) ^ unsigned.type(self.zero)
        elif self.scale != 1 or self.zero != 0:
            values = values.astype(float) * self.scale + self.zero
        return filled(values, missing)


class Field:
    """A column of a binary table."""

    def __init__(self, header: Header, number: int, offset: int) -> None:
        self._header, self._number, self._offset = header, number, offset
        self.code, repeat, self.size = _form(header.cards.get(f"TFORM{number}", ""))
        self.name = header.text(f"TTYPE{number}") or f"col{number}"
        self.shape = () if repeat == 1 or self.code == "A" else (repeat,)

    @cached_property
    def unit_and_meaning(self) -> tuple[str, str]:
        unit, ucd, utype = (
            self._header.text(f"T{k}{self._number}") for k in ("UNIT", "UCD", "UTYP")
        )
        return unit, f"{ucd} {utype}".lower()

    @cached_property
    def _storage(self) -> tuple[np.dtype[Any], Scaling]:
        keys = (f"T{key}{self._number}" for key in ("SCAL", "ZERO", "NULL"))
        cell = f"S{self.size}" if self.code == "A" else _CELL_TYPES[self.code]
        return np.dtype(cell), Scaling.of(self._header, *keys)

    def values(self, rows: Array) -> Array:
        """From the table's bytes, with a row each."""
        if self.code == "A" and not self.size:
            return np.full(len(rows), "")
        dtype, scaling = self._storage
        cells = rows[:, self._offset : self._offset + self.size].view(dtype)
        cells = cells if self.shape else cells[:, 0]
        if self.code == "A":
            return decoded(cells)
        return np.asarray(cells == b"T") if self.code == "L" else scaling.applied(cells.copy())


class Layout(NamedTuple):
    fields: list[Field]
    names: tuple[str, ...]
    width: int
    has_heap: bool


class Repeated(str):
    """Header text that a survey's files may share. It is quicker to compare than to hash."""

    __hash__ = str.__len__


repeated_cards = lru_cache(maxsize=16)(fits_cards)


@lru_cache(maxsize=16)
def table_layout(text: Repeated, count: int) -> Layout:
    header = Header(repeated_cards(text))
    fields, offset = [], 0
    for number in range(1, count + 1):
        fields.append(Field(header, number, offset))
        offset += fields[-1].size
    names = tuple(field.name for field in fields)
    return Layout(fields, names, offset, any(field.code in "PQ" for field in fields))


@lru_cache(maxsize=256)
def _form(card: str) -> tuple[str, int, int]:
    """A TFORM card's type, repeat count and size in bytes."""
    form = re.match(r"[ ']*(\d*)([A-Z])", card.upper())
    if not form or form[2] not in _CELL_TYPES:
        raise Unreadable(f"a table has a column with no valid TFORM card: {card.strip()[:20]}")
    code, repeat = form[2], int(form[1] or 1)
    size = -(-repeat // 8) if code == "X" else repeat * np.dtype(_CELL_TYPES[code]).itemsize
    return code, repeat, size
