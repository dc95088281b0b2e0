"""Who an object is: its name, ID, position, flags and catalogue values."""

import math
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._base import ZWarn, quietly
from ..containers import Column, Header, Sheet

_NAME_CARDS = ["SRCNAME", "DESIG", "OBJNO", "ID", "OBJNAME", "OBJECT", "TARGET", "TARGNAME"]
_NAME_CARDS += ["SOURCE", "NAME"]
_ID_CARDS = ("TARGETID", "SOURCEID", "SRCID", "SEQNUM", "CATAID", "OBJNO", "ID")
NAME_COLUMNS = ["NAME", "ID", "OBJECT", "OBJNAME", "TARGET", "SOURCE_ID", "TARGETID", "OBJECT_ID"]
NAME_COLUMNS += ["OBJ_ID", "OBJID", "TARGET_ID", "GALAXY"]
ID_COLUMNS = ("TARGETID", "SOURCE_ID", "ID", "OBJECT_ID", "OBJ_ID")
# The object's own position comes before the telescope's.
_POSITIONS = [
    (pattern.format("RA"), pattern.format("DEC"))
    for pattern in (
        *("PLUG_{}", "{}OBJ", "{}_OBJ", "SRC{}", "SOURCE_{}", "TARGET_{}", "{}"),
        *("{}_TARG", "TARG_{}", "OBJ{}", "OBS{}"),
    )
]
_FIBRE_TYPES = {"SKY": ZWarn.SKY, "BAD": ZWarn.BAD_TARGET, "NON": ZWarn.UNPLUGGED}
_FIBRE_TYPES |= {"UNUSED": ZWarn.UNPLUGGED, "DEAD": ZWarn.UNPLUGGED}


def from_header(header: Header) -> dict[str, Any]:
    """Fields of Spectrum."""
    ra, dec = position(header)
    return {
        "name": header.text(*_NAME_CARDS),
        "targetid": as_id(header.text(*_ID_CARDS)),
        "ra": ra,
        "dec": dec,
        "zwarn": int(_FIBRE_TYPES.get(header.text("FIBERTYP", "OBJTYPE").upper(), 0)),
        "catalogue_z": _as_redshift(header.number("Z", "REDSHIFT")),
        "catalogue_class": header.text("CLASS").upper(),
        "catalogue_subclass": header.text("SUBCLASS"),
    }


def from_catalogue(sheet: Sheet, rows: slice) -> dict[str, Sequence[Any]]:
    """Fields of Spectrum, each with a value per row."""

    def find(*names: str) -> Column | None:
        column = sheet.find(*names)
        return column if column and not column.shape else None

    fields: dict[str, Sequence[Any]] = {}
    if column := find(*NAME_COLUMNS):
        fields["name"] = column.texts(rows)
    if column := find(*ID_COLUMNS):
        fields["targetid"] = [as_id(text) for text in column.texts(rows)]
    for ra_name, dec_name in _POSITIONS:
        if ra_name in sheet and (ra := find(ra_name)) and (dec := find(dec_name)):
            fields["ra"], fields["dec"] = _degrees(ra, rows, 15), _degrees(dec, rows, 1)
            break
    if column := find("OBJTYPE", "SOURCETYPE"):
        fields["zwarn"] = [int(_FIBRE_TYPES.get(text.upper(), 0)) for text in column.texts(rows)]
    if (column := find("Z", "REDSHIFT")) and (values := column.load(rows)).dtype.kind in "if":
        fields["catalogue_z"] = [_as_redshift(z) for z in values.tolist()]
    if column := find("CLASS", "SPECTYPE"):
        fields["catalogue_class"] = [text.upper() for text in column.texts(rows)]
    if column := find("SUBCLASS", "SUBTYPE"):
        fields["catalogue_subclass"] = column.texts(rows)
    return fields


def as_id(text: str) -> int | None:
    """The integer of 64 bits that `text` spells. An unsigned one wraps round, from 2**63."""
    fits = re.fullmatch(r"-?\d{1,20}", text) and -(2**63) <= int(text) < 2**64
    return (int(text) + 2**63) % 2**64 - 2**63 if fits else None


def position(header: Header) -> tuple[float, float]:
    for ra_key, dec_key in _POSITIONS:
        if ra_key in header:
            ra, dec = _angle(header.text(ra_key), 15), _angle(header.text(dec_key), 1)
            if 0 <= ra <= 360 and abs(dec) <= 90:
                return from_b1950(ra, dec) if header.number("EQUINOX") == 1950 else (ra, dec)
    return math.nan, math.nan


def from_b1950(ra: float, dec: float) -> tuple[float, float]:
    from astropy.coordinates import SkyCoord

    with quietly():
        icrs = SkyCoord(ra, dec, unit="deg", frame="fk4").icrs
    return float(icrs.ra.deg), float(icrs.dec.deg)


def _as_redshift(z: float) -> float:
    return float(z) if -0.5 < z < 50 else math.nan  # catalogues write -9, -1 or 99 for none


def _degrees(column: Column, rows: slice, sexagesimal_scale: int) -> list[float]:
    values = column.load(rows)
    if values.dtype.kind == "U":
        return [_angle(text, sexagesimal_scale) for text in column.texts(rows)]
    degrees = np.degrees(values) if column.unit.lower().startswith("rad") else values
    return [float(value) for value in degrees.tolist()]


def _angle(text: str, sexagesimal_scale: int) -> float:
    """Degrees, from decimal degrees or from sexagesimal hours (scale 15) or degrees (scale 1)."""
    try:
        parts = [abs(float(part)) for part in re.split(r"[:\shdms]+", text.rstrip("sm"))]
    except ValueError:
        return math.nan
    size = sum(part / 60**i for i, part in enumerate(parts))
    return (-size if text.startswith("-") else size) * (sexagesimal_scale if parts[1:] else 1)
