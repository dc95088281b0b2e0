"""The HDUs of a FITS file, found and read only as far as they are needed.

Plain images and binary tables are read here: astropy takes several times a fit's cost to open a
file, and cannot read some rows of a table, or of a gzipped image, in bounded memory and time.
Every other kind of HDU goes to astropy.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property, partial
from itertools import count
from typing import Any

import numpy as np

from ..._base import Array, Unreadable, quietly
from ..limits import MAX_HEADER_BYTES, check_pixels, check_unpacked
from .fields import Field, Repeated, Scaling, repeated_cards, table_layout
from .header import Header, fits_cards
from .source import Source
from .table import Column, Sheet, from_astropy, listing

_BLOCK = 2880
_LENGTH_CARD = 4 * 80  # where the standard puts NAXIS2
_HEADER_STEP = 5 * _BLOCK
_TABLE_STEP = 2**24  # bytes of a table that are held at once
_PIXEL_TYPES = {8: "u1", 16: ">i2", 32: ">i4", 64: ">i8", -32: ">f4", -64: ">f8"}


class Hdu:
    def __init__(self, source: Source, index: int, offset: int, primary: Header | None) -> None:
        self._source = source
        self.index = index
        text = self._header_text(offset)
        if text.startswith("XTENSION= 'BINTABLE'") and text.startswith("NAXIS2 ", _LENGTH_CARD):
            # Without their lengths, the tables of a survey's files have the same headers.
            before, after = text[:_LENGTH_CARD], text[_LENGTH_CARD + 80 :]
            self._text = Repeated(before + after)
            cards = repeated_cards(self._text) | fits_cards(text[_LENGTH_CARD : _LENGTH_CARD + 80])
        else:
            self._text, cards = Repeated(text), fits_cards(text)
        self.header = Header(cards, primary)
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
        self._held: tuple[range, Array] | None = None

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
        return Scaling.of(self._own, "BSCALE", "BZERO", "BLANK").applied(values.reshape(-1, length))

    @cached_property
    def sheet(self) -> Sheet:
        if self._kind != "TABLE":
            fields, names, width, has_heap = table_layout(self._text, self._integer("TFIELDS"))
            if width != self.shape[1]:
                raise Unreadable(f"the columns of {self} do not add up to its width")
            if not has_heap:

                def column(i: int) -> Column:
                    field = fields[i]
                    load = partial(self._load, field)
                    return Column(field.name, load, field.shape, *field.unit_and_meaning)

                return Sheet(self.header, self.shape[0], names, column, self.name)
        from astropy.table import Table

        with self._in_astropy() as hdu:
            return from_astropy(Table.read(hdu), self.header, self.name)

    def _load(self, field: Field, rows: slice) -> Array:
        span, width = range(self.shape[0])[rows], self.shape[1]
        if len(span) > 1 and len(span) * width > _TABLE_STEP:
            step = max(1, _TABLE_STEP // width)
            parts = (span[i : i + step] for i in range(0, len(span), step))
            return np.concatenate([self._load(field, slice(p.start, p.stop)) for p in parts])
        # The other columns of these rows are usually wanted next.
        if self._held is None or self._held[0] != span:
            self._held = (
                span,
                np.frombuffer(self._bytes(span, width), "u1").reshape(len(span), width),
            )
        return field.values(self._held[1])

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
            end = _end_card(block)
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


def _end_card(block: bytes) -> int | None:
    letters = block[2::80]  # a search of every byte takes ten times as long
    card = letters.find(b"D")
    while card >= 0 and not block.startswith(b"END     ", 80 * card):
        card = letters.find(b"D", card + 1)
    return 80 * card if card >= 0 else None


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
