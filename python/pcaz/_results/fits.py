"""Results in FITS. astropy cannot stream a table, and is slow to import, so we write it."""

import math
import re
from collections.abc import Iterator, Mapping
from typing import IO, Any

import numpy as np

from .._base import Array, quietly
from .columns import Columns, Meta, Results, length, row_type, slices

BLOCK = 2880
_GRID = "PZ_GRID"
_STRUCTURE = re.compile(
    r"XTENSION|BITPIX|NAXIS\d*|[PG]COUNT|TFIELDS|EXTNAME|LONGSTRN|CHECKSUM|DATASUM"
    r"|T(TYPE|FORM|DIM|UNIT|NULL|SCAL|ZERO|DISP)\d+"
)
_REMARKS = ("COMMENT", "COMMENTS", "HISTORY")
_CARD_TEXT = 68
_FORMATS = {"b1": "L", "u1": "B", "i2": "I", "i4": "J", "i8": "K", "f4": "E", "f8": "D"}


def write(file: IO[bytes], results: Results) -> None:
    empty, count = results.widest(_encoded)
    stored = row_type(empty).newbyteorder(">")
    file.write(_header({"SIMPLE": True, "BITPIX": 8, "NAXIS": 0, "EXTEND": True}))
    file.write(table_header(empty, count, results.units, "REDSHIFTS", results.meta))
    for chunk in results.chunks():
        rows = np.empty(length(chunk), stored)
        for name, values in chunk.items():
            rows[name] = _encoded(values)
            if values.dtype == bool:
                rows[name].view("S1")[:] = np.where(values, b"T", b"F")
        file.write(rows.tobytes())
    file.write(bytes(-count * stored.itemsize % BLOCK))
    if _GRID in results.meta:
        grid = np.array(results.meta[_GRID], ">f8")
        cards = {"XTENSION": "IMAGE", "BITPIX": -64, "NAXIS": 1, "NAXIS1": len(grid)}
        file.write(_header(cards | {"PCOUNT": 0, "GCOUNT": 1, "EXTNAME": _GRID}))
        file.write(grid.tobytes() + bytes(-grid.nbytes % BLOCK))


def table_header(
    empty: Columns, count: int, units: dict[str, str], extension: str, meta: Meta
) -> bytes:
    cards = {"XTENSION": "BINTABLE", "BITPIX": 8, "NAXIS": 2, "NAXIS1": row_type(empty).itemsize}
    cards |= {"NAXIS2": count, "PCOUNT": 0, "GCOUNT": 1, "TFIELDS": len(empty)}
    for number, (name, values) in enumerate(empty.items(), 1):
        described = _column_cards(name, values) | {"TUNIT": units.get(name)}
        cards |= {f"{key}{number}": _escaped(text) for key, text in described.items() if text}
    cards |= {"EXTNAME": extension, "LONGSTRN": "OGIP 1.0"}
    meta = {
        str(k): v
        for k, v in meta.items()
        if k != _GRID and not _STRUCTURE.fullmatch(str(k).upper())
    }
    if all(_is_plain(*card) for card in (cards | meta).items()):
        return _header(cards | meta)
    from astropy.io import fits

    header = fits.Header(list(cards.items()))
    for key, value in meta.items():
        _add_card(header, key, value)
    return bytes(header.tostring().encode())


def _is_plain(key: str, value: Any) -> bool:
    """Whether `_header` can write it, as it can all the cards that pcaz makes itself."""
    is_text = type(value) is str and re.fullmatch(r"[ -%(-~]*", value)  # no ' or &
    is_keyword = re.fullmatch(r"[A-Z0-9_]{1,8}", key) and key not in (*_REMARKS, "END", "CONTINUE")
    return bool(is_keyword and (is_text or (type(value) in (int, bool) and abs(value) < 2**63)))


def _header(cards: Mapping[str, Any]) -> bytes:
    lines = []
    for key, value in cards.items():
        if not isinstance(value, str):
            lines.append(f"{key:8}= {'FT'[value] if isinstance(value, bool) else value:>20}")
            continue
        start = f"{key:8}= "
        while len(value) > _CARD_TEXT:
            lines.append(f"{start}'{value[: _CARD_TEXT - 1]}&'")
            start, value = "CONTINUE  ", value[_CARD_TEXT - 1 :]
        lines.append(f"{start}'{value:8}'")
    text = "".join(line.ljust(80) for line in [*lines, "END"])
    return (text + " " * (-len(text) % BLOCK)).encode()


def _add_card(header: Any, key: str, value: Any) -> None:
    if key.upper() in _REMARKS:
        for line in np.atleast_1d(value):
            header[key.upper()[:7]] = _escaped(str(line))
        return
    if not (isinstance(value, int | float | np.number | np.bool_) and np.isfinite(value)):
        value = str(value)
        value = value if value.isascii() and value.isprintable() else _escaped(value)
    is_standard = re.fullmatch(r"[A-Za-z0-9_-]{1,8}", key)
    header[key if is_standard else f"HIERARCH {_escaped(key)}"] = value


def _column_cards(name: str, values: Array) -> dict[str, str | None]:
    shape, code = values.shape[1:], _FORMATS.get(values.dtype.str[1:], "A")
    if code == "A":
        shape = (*shape, values.dtype.itemsize)
    dim = f"({','.join(map(str, shape[::-1]))})" if values.ndim > 1 else None
    return {"TTYPE": name, "TFORM": f"{math.prod(shape) if shape else ''}{code}", "TDIM": dim}


def _encoded(values: Array) -> Array:
    if values.dtype.kind == "U":
        return _as_ascii(values)
    if values.dtype.str[1:] in _FORMATS:
        return values
    return values.astype(np.float64 if values.dtype.kind == "f" else np.int64)


def _as_ascii(values: Array) -> Array:
    codes = np.ascontiguousarray(values).ravel().view(np.uint32)
    if np.all((codes == 0) | ((codes > ord(" ")) & (codes <= ord("~")) & (codes != ord("\\")))):
        return codes.astype(np.uint8).view(f"S{values.itemsize // 4}").reshape(values.shape)
    texts = values.ravel().tolist()
    distinct = {text: _escaped(text).encode() for text in set(texts)}
    return np.array([distinct[text] for text in texts], bytes).reshape(values.shape)


def _escaped(text: str) -> str:
    """FITS holds only printable ASCII, and drops spaces at the end."""
    text = text.encode("unicode_escape").decode()
    return text[:-1] + r"\x20" if text.endswith(" ") else text


def read(path: str) -> Results:
    from astropy.io import fits

    with quietly(), fits.open(path) as hdus:
        if len(hdus) < 2 or not isinstance(hdus[1], fits.BinTableHDU):
            return Results({}, list)
        header = hdus[1].header
        meta = {
            key: list(value) if key in ("COMMENT", "HISTORY") else value
            for key in header
            if key and not _STRUCTURE.fullmatch(key)
            for value in [header[key]]
        }
        units = {column.name: column.unit for column in hdus[1].columns if column.unit}
        if "PZ" in hdus[1].columns.names and _GRID in hdus:
            meta[_GRID] = hdus[_GRID].data.tolist()

    def chunks() -> Iterator[Columns]:
        with quietly():
            hdus = fits.open(path)
            data = hdus[1].data
        with hdus:
            for rows in slices(len(data), header["NAXIS1"]):
                part = data[rows]
                yield {name: _decoded(part, name) for name in part.names}

    return Results(meta, chunks, units)


def _decoded(rows: Any, name: str) -> Array:
    values: Array = rows.view(np.ndarray)[name]
    if values.dtype.kind != "S":
        values = np.reshape(rows[name], values.shape)  # with truth values and scales applied
        return np.array(values, values.dtype.newbyteorder("="))
    texts = values.ravel().tolist()
    distinct = {text: text.rstrip().decode("unicode_escape", "replace") for text in set(texts)}
    return np.array([distinct[text] for text in texts], str).reshape(values.shape)
