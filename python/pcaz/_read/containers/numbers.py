"""Numbers as people type them."""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress

import numpy as np

from ..._base import Array

MISSING = {"", "-", "--", "---", "...", "?", "–", "—", "nan", "-nan", "na", "n/a", "n.a.", "#n/a"}
MISSING |= {"null", "none", "indef", "masked", "#num!", "#div/0!", "#value!", "\\n"}

_GROUP_MARKS = "'’\xa0\u202f\u2009"
_DIGITS = rf"\d{{1,3}}(?:[,.{_GROUP_MARKS}]\d{{3}})+(?:[.,]\d*)?|\d+(?:[.,]\d+|\.)?|[.,]\d+"
# Fortran writes D for E, and leaves the letter out of an exponent of three digits.
_NUMBER = re.compile(rf"[-+−]?(?:(?:{_DIGITS})(?:[ed][-+−]?\d+)?|\d\.\d+[-+]\d{{3}}|inf|infinity)")
_INTEGER = re.compile(r"[-+]?(0|[1-9]\d{0,18})")
_DECIMAL = re.compile(r"([.,])(?!\d{3}(?:[.,]|$))|^\D?(?:0|\d{4,})([.,])")
_PLAIN = str.maketrans({"−": "-", "d": "e"} | dict.fromkeys(_GROUP_MARKS))
_BOOLEANS = {"true": True, "false": False, "t": True, "f": False}


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell.lower()))


def typed(cells: Sequence[str], usual_mark: str) -> tuple[Array, int | None]:
    """A column as integers, floats or booleans; else as text, with the first cell to blame."""
    if usual_mark == "." and "." in cells[0]:
        with suppress(ValueError):  # plain decimals, the usual case, need none of what follows
            return np.array(list(map(float, cells))), None
    lowered = [cell.lower() for cell in cells]
    present = [cell for cell in lowered if cell not in MISSING]
    if present and all(cell in _BOOLEANS for cell in lowered):
        return np.array([_BOOLEANS[cell] for cell in lowered]), None
    if present and all(_INTEGER.fullmatch(cell) for cell in present):
        largest = max(abs(int(cell)) for cell in present)
        if len(present) == len(cells) and largest < 2**63:
            return np.array([int(cell) for cell in cells]), None
        if largest > 2**53:  # floats would round these IDs
            return np.array(cells), None
    mark = decimal_mark(present) or usual_mark
    grouped = re.compile(rf"[-+]?[1-9]\d?\d?([^\d{mark}]\d{{3}}|([.,]\d{{3}}){{2,}})")
    values = np.full(len(cells), np.nan)
    for row, cell in enumerate(lowered):
        if cell in MISSING:
            continue
        if not _NUMBER.fullmatch(cell):
            return np.array(cells), row
        cell = cell.translate(_PLAIN)
        if "." in cell and "," in cell:  # the first groups thousands
            cell = cell.replace(min(".,", key=cell.index), "")
        elif grouped.fullmatch(cell):
            cell = re.sub("[.,]", "", cell)
        try:
            values[row] = float(re.sub(r"(?<=\d)(?=[-+])", "e", cell.replace(",", ".")))
        except ValueError:
            return np.array(cells), row
    return values, None


def decimal_mark(cells: Iterable[str]) -> str:
    """Point or comma, if some number shows which: one that cannot be grouping thousands."""
    for cell in filter(is_number, cells):
        if "." in cell and "," in cell:
            return max(".,", key=cell.rindex)
        if match := _DECIMAL.search(cell):
            return match[1] or match[2]
    return ""
