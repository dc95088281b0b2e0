"""The HDUs of a FITS file, found and read only as far as they are needed.

Plain images and binary tables are read here: astropy takes several times a fit's cost to open a
file, and cannot read some rows of a table, or of a gzipped image, in bounded memory and time.
Every other kind of HDU goes to astropy.
"""

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property, lru_cache
from itertools import count
from typing import Any

import numpy as np

from ..._base import Array, Unreadable, quietly
from ..limits import MAX_HEADER_BYTES, check_pixels, check_unpacked
from .header import Header, fits_cards
from .source import Source
from .table import Column, Sheet, decoded, filled, from_astropy, listing

_Field = tuple[str, int, int, int]  # a column's type, repeat count, size and offset

_BLOCK = 2880
_HEADER_STEP = 5 * _BLOCK
_TABLE_STEP = 2**24  # bytes of a table that are held at once
_END = re.compile(rb"END {5}")
_PIXEL_TYPES = {8: "u1", 16: ">i2", 32: ">i4", 64: ">i8", -32: ">f4", -64: ">f8"}
_CELL_TYPES = {"L": "S1", "A": "S1", "X": "u1", "B": "u1", "I": ">i2", "J": ">i4", "K": ">i8"}
_CELL_TYPES |= {"E": ">f4", "D": ">f8", "C": ">c8", "M": ">c16", "P": "V8", "Q": "V16"}


class Hdu:
    def __init__(self, source: Source, index: int, offset: int, primary: Header | None) -> None:
        self._source = source
        self.index = index
        self._text = text = self._header_text(offset)
        self.header = Header(fits_cards(text), primary)
        self._own = own = self.header.own()
        self.name = own.text("EXTNAME").upper()
        self._start = offset + -(-(len(text) + 80) // _BLOCK) * _BLOCK
        self._bitpix = self._integer("BITPIX", lowest=-64)
        if self._bitpix not in _PIXEL_TYPES:
            raise Unreadable(f"{self} has a wrong BITPIX")
        self.shape = self._axes("NAXIS")
        self._size = abs(self._bitpix) // 8 * math.prod(self.shape) if self.shape else 0
        self._size += self._integer("PCOUNT") if index and "PCOUNT" in own else 0
        self.end = self._start + -(-self._size // _BLOCK) * _BLOCK
        if source.size is not None and self._size and self._start + self._size > source.size:
            raise self._truncated()
        self._kind = own.text("XTENSION") if index else "IMAGE"
        self._tiled = bool(own.flag("ZIMAGE"))
        if self._tiled:
            self.shape = self._axes("ZNAXIS")
        self.is_image = (self._kind == "IMAGE" or self._tiled) and min(self.shape, default=0) > 0
        self.is_table = self._kind.endswith("TABLE") and not self._tiled and len(self.shape) == 2
        if self.is_image:  # now, before a gzipped file is unpacked to find its other HDUs
            check_pixels(self.shape[-1])
        self._held: tuple[range, bytes] = (range(0), b"")

    def __str__(self) -> str:
        return f"HDU {self.index} ({self.name})" if self.name else f"HDU {self.index}"

    def rows(self, rows: slice, length: int | None = None) -> Array:
        """Some rows of an image seen as 2-D, with rows of `length`: by default, NAXIS1."""
        length = length or self.shape[-1]
        if self._tiled:
            return self._tiles.reshape(-1, length)[rows]
        dtype = np.dtype(_PIXEL_TYPES[self._bitpix])
        span = range(math.prod(self.shape) // length)[rows]
        values = np.frombuffer(self._bytes(span, length * dtype.itemsize), dtype)
        return self._scaled(values.reshape(-1, length), "BSCALE", "BZERO", "BLANK")

    @cached_property
    def sheet(self) -> Sheet:
        if self._kind != "TABLE":
            names, fields, width = _fields(self._text, self._integer("TFIELDS"))
            if width != self.shape[1]:
                raise Unreadable(f"the columns of {self} do not add up to its width")
            if not any(field[0] in "PQ" for field in fields):

                def column(i: int) -> Column:
                    return self._column(i + 1, names[i], *fields[i])

                return Sheet(self.header, self.shape[0], names, column, self.name)
        from astropy.table import Table

        with self._in_astropy() as hdu:
            return from_astropy(Table.read(hdu), self.header, self.name)

    def _column(self, n: int, name: str, code: str, repeat: int, size: int, offset: int) -> Column:
        width = self.shape[1]

        def load_part(span: range) -> Array:
            if self._held[0] != span:  # the other columns of these rows are usually wanted next
                self._held = (span, self._bytes(span, width))
            cells = np.frombuffer(self._held[1], "u1").reshape(len(span), width)
            cells = cells[:, offset : offset + size]
            if code == "A":
                texts = cells.view(f"S{size}")[:, 0].copy() if size else np.full(len(span), "")
                return decoded(texts)
            values = cells.view(_CELL_TYPES[code]).copy()
            values = values[:, 0] if repeat == 1 else values
            if code == "L":
                return np.asarray(values == b"T")
            return self._scaled(values, f"TSCAL{n}", f"TZERO{n}", f"TNULL{n}")

        def load(rows: slice) -> Array:
            span = range(self.shape[0])[rows]
            step = max(1, _TABLE_STEP // max(1, width))
            parts = [load_part(span[i : i + step]) for i in range(0, max(len(span), 1), step)]
            return np.concatenate(parts) if parts[1:] else parts[0]

        meaning = f"{self._own.text(f'TUCD{n}')} {self._own.text(f'TUTYP{n}')}".lower()
        shape = () if repeat == 1 or code == "A" else (repeat,)
        return Column(name, load, shape, self._own.text(f"TUNIT{n}"), meaning)

    def _scaled(self, values: Array, scale_key: str, zero_key: str, blank_key: str) -> Array:
        scale = self._own.number(scale_key, default=1)
        zero = self._own.number(zero_key, default=0)
        is_integer = values.dtype.kind in "iu"
        blank = self._own.text(blank_key) if is_integer else ""
        missing = values == int(blank) if re.fullmatch(r"[-+]?\d{1,19}", blank) else False
        if is_integer and scale == 1 and zero == 2 ** (8 * values.itemsize - 1):
            unsigned = np.dtype(f"u{values.itemsize}")
            values = values.astype(unsigned) ^ unsigned.type(zero)
        elif scale != 1 or zero != 0:
            values = values.astype(float) * scale + zero
        return values if missing is False else filled(values, missing)

    @cached_property
    def _tiles(self) -> Array:
        check_unpacked(math.prod(self.shape) * 4)
        with self._in_astropy() as hdu:
            return np.asarray(hdu.data)

    @contextmanager
    def _in_astropy(self) -> Iterator[Any]:
        from astropy.io import fits

        check_unpacked(self._size)
        with quietly(), open(self._source.path, "rb") as file:  # noqa: PTH123
            try:
                yield fits.open(file, memmap=False)[self.index]
            except Exception as error:  # astropy raises many kinds for a bad header
                raise Unreadable(f"{self} is damaged: {error}") from None

    def _bytes(self, span: range, row_size: int) -> bytes:
        content = self._source.read(self._start + span.start * row_size, len(span) * row_size)
        if len(content) < len(span) * row_size:
            raise self._truncated()
        return content

    def check_complete(self) -> None:
        if self._size and not self._source.read(self._start + self._size - 1, 1):
            raise self._truncated()

    def _truncated(self) -> Unreadable:
        return Unreadable(f"the file is truncated: it ends within the data of {self}")

    def _header_text(self, offset: int) -> str:
        blocks = []
        for start in range(offset, offset + MAX_HEADER_BYTES, _HEADER_STEP):
            block = self._source.read(start, _HEADER_STEP)
            end = next((m.start() for m in _END.finditer(block) if m.start() % 80 == 0), None)
            blocks.append(block[:end])
            if end is not None:
                return b"".join(blocks).decode("latin-1")
            if len(block) < _HEADER_STEP:
                break
        raise Unreadable(f"the file is truncated: the header of HDU {self.index} has no end")

    def _integer(self, key: str, lowest: int = 0) -> int:
        value = self._own.number(key)
        if not (value >= lowest and value.is_integer()):
            raise Unreadable(f"{self} has no valid {key} card")
        return int(value)

    def _axes(self, key: str) -> tuple[int, ...]:
        return tuple(self._integer(f"{key}{n}") for n in range(self._integer(key), 0, -1))


@lru_cache(maxsize=8)
def _fields(header_text: str, number: int) -> tuple[tuple[str, ...], list[_Field], int]:
    """A binary table's column names, where each column lies in a row, and the row's size."""
    header = Header(fits_cards(header_text))
    names, fields, offset = [], [], 0
    for n in range(1, number + 1):
        code, repeat, size = _form(header.cards.get(f"TFORM{n}", ""))
        names.append(header.text(f"TTYPE{n}") or f"col{n}")
        fields.append((code, repeat, size, offset))
        offset += size
    return tuple(names), fields, offset


@lru_cache(maxsize=256)
def _form(card: str) -> tuple[str, int, int]:
    """A TFORM card's type, repeat count and size in bytes."""
    form = re.match(r"[ ']*(\d*)([A-Z])", card.upper())
    if not form or form[2] not in _CELL_TYPES:
        raise Unreadable(f"a table has a column with no valid TFORM card: {card.strip()[:20]}")
    code, repeat = form[2], int(form[1] or 1)
    size = -(-repeat // 8) if code == "X" else repeat * np.dtype(_CELL_TYPES[code]).itemsize
    return code, repeat, size


class FitsFile:
    def __init__(self, source: Source) -> None:
        self._source = source
        self.path = source.path
        self.primary = Hdu(source, 0, 0, None)
        self.header = self.primary.header
        self._hdus = [self.primary]
        self._at_end = False
        if source.size is not None and source.size % _BLOCK:
            list(self)  # probably cut short: find out now, even if the part we need is whole

    def __iter__(self) -> Iterator[Hdu]:
        for index in count():
            if (hdu := self.at(index)) is None:
                return
            yield hdu

    def at(self, index: int) -> Hdu | None:
        while index >= len(self._hdus) and not self._at_end:
            last = self._hdus[-1]
            if self._source.gzipped:
                last.check_complete()
            start = self._source.read(last.end, 8)
            if start and b"XTENSION".startswith(start):
                self._hdus.append(Hdu(self._source, len(self._hdus), last.end, self.header))
            elif start.strip(b"\0 \r\n") and self._source.read(last.end + _BLOCK - 1, 1):
                raise Unreadable(f"the file is damaged: what follows {last} is no HDU")
            else:
                self._at_end = True
        return self._hdus[index] if index < len(self._hdus) else None

    def find(self, *names: str) -> Hdu | None:
        """The first HDU that has one of these names, given in upper case."""
        return next((hdu for hdu in self if hdu.name in names), None)

    def has_table(self, *columns: str) -> bool:
        """Whether the first extension is a table with all these columns."""
        hdu = self.at(1)
        return hdu is not None and hdu.is_table and all(name in hdu.sheet for name in columns)

    def require(self, which: int | str) -> Hdu:
        hdu = self.at(int(which)) if str(which).isdigit() else self.find(str(which).upper())
        if hdu is None:
            names = listing(hdu.name or str(hdu.index) for hdu in self)
            raise Unreadable(f"it has no HDU {which!r}: its HDUs are {names}")
        return hdu
