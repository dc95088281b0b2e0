"""Opening a file as FITS or as a single table, by its content and never by its name."""

import csv
import io
import re
from dataclasses import replace
from typing import Any, NamedTuple

from ..._base import Unreadable, quietly
from . import text
from .fits import FitsFile
from .header import Header
from .source import Source
from .table import Sheet, from_astropy

_FOREIGN = {
    b"\x89PNG": "a PNG picture",
    b"\xff\xd8\xff": "a JPEG picture",
    b"%PDF": "a PDF document",
    b"PK\x03\x04": "a zip archive or a spreadsheet: unpack it, or save it as CSV",
    b"BZh9": "packed with bzip2: unpack it, or use gzip",
    b"\xfd7zXZ": "packed with xz: unpack it, or use gzip",
    b"\x93NUMPY": "a NumPy file: load it in Python, and give pcaz.fit the arrays",
    b"PAR1": "a Parquet file, for which no reader is registered",
    b"\x89HDF": "an HDF5 file, for which no reader is registered",
    b"version https://git-lfs": "a Git LFS pointer, not the file itself",
}
_IPAC_TYPES = re.compile(r"\|\s*\n(\|[ -]*(double|float|real|int|long|char|date)[ -]*){2,}\|\s*\n")
# The IVOA Spectrum model's parameters, as the header cards that mean the same.
_VO_CARDS = {
    "target.name": "OBJECT",
    "target.redshift": "Z",
    "target.class": "CLASS",
    "target.spectralclass": "SUBCLASS",
    "spectralaxis.respower": "SPEC_RES",
    "spectralaxis.unit": "WAVEUNIT",
    "fluxaxis.unit": "BUNIT",
    "spectralframe.refpos": "SPECSYS",
    "timeaxis.coverage.location.value": "MJD-AVG",
    "spatialaxis.coverage.location.value": "POSITION",
    "target.pos": "POSITION",
}


class TableFile(NamedTuple):
    format: str
    sheets: list[Sheet]


def open_container(
    source: Source, words: text.Vocabulary, floats: bool = False
) -> FitsFile | TableFile:
    start = source.read(0, 2048)
    if start.startswith(b"SIMPLE  ="):
        return FitsFile(source)
    if start.startswith((b"XTENSION=", b"BITPIX  =")):
        raise Unreadable("it is a damaged FITS file: its primary header is missing")
    for magic, kind in _FOREIGN.items():
        if start.startswith(magic):
            raise Unreadable(f"it is {kind}")
    text.decode(start)  # refuses a large binary file before it is read
    content = source.whole()
    decoded = text.decode(content).lstrip("\n")
    if decoded.lstrip().startswith("<") and "VOTABLE" in decoded[:4096]:
        return TableFile("votable", _votable_sheets(content))
    if decoded.startswith("# %ECSV"):
        return TableFile("ecsv", [_astropy_text(decoded, "ecsv")])
    if decoded.startswith("Title:") and "Byte-by-byte" in decoded:
        return TableFile("text", [_astropy_text(decoded, "mrt")])
    if _IPAC_TYPES.search(decoded, 0, 2**16):
        return TableFile("text", [_astropy_text(decoded, "ipac")])
    return TableFile("text", [text.parse(decoded, words, floats)])


def _astropy_text(content: str, format_name: str) -> Sheet:
    from astropy.io import ascii

    try:
        with quietly():
            table = ascii.read(content.split("\n"), format=format_name, guess=False)
    except (ValueError, TypeError, KeyError, csv.Error) as error:
        cause = str(error).partition("\n")[0]
        raise Unreadable(f"it is damaged or truncated {format_name.upper()}: {cause}") from None
    return from_astropy(table, Header.from_values(table.meta))


def _votable_sheets(content: bytes) -> list[Sheet]:
    from astropy.io import votable

    if b"<STREAM" in content and b"href" in content.partition(b"<STREAM")[2].partition(b">")[0]:
        raise Unreadable("it is a VOTable whose data are in another file")
    try:
        with quietly():
            document = votable.parse(io.BytesIO(content), verify="ignore")
            sheets = [_votable_sheet(document, table) for table in document.iter_tables()]
    except ValueError as error:
        raise Unreadable(f"it is a damaged or truncated VOTable: {error}") from None
    if not sheets:
        raise Unreadable("it is a VOTable with no table")
    return sheets


def _votable_sheet(document: Any, table: Any) -> Sheet:
    cards = {}
    for param in document.iter_fields_and_params():
        if (value := getattr(param, "value", None)) is not None:
            utype = (param.utype or "").lower()
            cards[next((v for k, v in _VO_CARDS.items() if utype.endswith(k)), param.name)] = value
    position = str(cards.get("POSITION", "")).strip("[]").replace(",", " ").split()
    cards |= dict(zip(("RA", "DEC"), position, strict=False))
    header = Header.from_values(cards)
    sheet = from_astropy(table.to_table(use_names_over_ids=True), header, table.name or "")
    columns = []
    for i, field in enumerate(table.fields):
        meaning = f"{field.ucd or ''} {field.utype or ''}".lower()
        unit = header.text("WAVEUNIT") if "spectralaxis.value" in meaning else ""
        column = sheet.column(i)
        columns.append(replace(column, meaning=meaning, unit=column.unit or unit))
    return Sheet.of(header, sheet.length, columns, sheet.name)
