"""Verdicts from the review page: their CSV file, and their columns in the results."""

import csv
import hashlib
import io
import math
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .._base import FileError, PathLike, Table, Unreadable, blaming
from .._base.options import CLASSES
from .._read.containers.text import decode

FORMAT_VERSION = 1
REDSHIFT_LIMITS = (-0.02, 30.0)

_KEY = "PCAZ_KEY"
_RUN_CARDS = ("INPUTSUM", "TEMPLSUM", "OPTIONS", "READOPTS")
_SAVED_Z_STEP = 1e-8


class Verdict(NamedTuple):
    """Each field is the column REVIEW_<FIELD>. The defaults are those of a row not reviewed."""

    quality: int = 0
    z: float = math.nan
    spectype: str = ""
    comment: str = ""


COLUMNS = tuple(f"REVIEW_{field.upper()}" for field in Verdict._fields)


def key_of(row: Any) -> str:
    """Names one result of one run, wherever its row moves, in a form that spreadsheets keep."""
    run = [str(row.meta.get(card)) for card in _RUN_CARDS]
    digest = int(row["DIGEST"]) if "DIGEST" in row.colnames else 0
    facts = ascii([*run, digest, str(row["NAME"]), int(row["INDEX"]), f"{row['Z']:.5f}"])
    checksum = hashlib.sha256(facts.encode()).hexdigest()[:12]
    return f"pcaz{FORMAT_VERSION}_{row['TARGETID']}_{checksum}"


def merged_verdict(row: Any) -> Verdict | None:
    """The verdict that a row of results already has."""
    if not set(COLUMNS) <= set(row.colnames):
        return None
    verdict = Verdict(*(np.asarray(row[name]).item() for name in COLUMNS))
    return verdict if verdict.quality or verdict.comment else None


def is_verdicts(path: PathLike) -> bool:
    with suppress(OSError, ValueError, Unreadable):
        if Path(path).is_file():
            with Path(path).open("rb") as file:
                start = decode(file.read(1024))
            return any(_KEY in line.upper() for line in start.split("\n")[:2])
    return False


def fold_in(table: Table, paths: Iterable[PathLike]) -> Table:
    """A copy of the results with the verdicts as columns. A later verdict replaces an earlier."""
    verdicts: dict[int, Verdict] = {}
    for path in paths:
        with blaming(str(path)):
            saved = dict(_read(Path(path)))
        ids = [int(key.split("_")[1]) for key in saved]
        rows = {int(i): key_of(table[i]) for i in np.flatnonzero(np.isin(table["TARGETID"], ids))}
        if strangers := saved.keys() - rows.values():
            raise FileError(
                f"{path}: {len(strangers)} of its {len(saved)} verdicts are not on these results:"
                " they come from another run, or from rows that have been removed"
            )
        verdicts |= {i: _exact(saved[key], table[i]) for i, key in rows.items() if key in saved}
    reviewed = table.copy(copy_data=False)
    for field, (name, blank) in enumerate(zip(COLUMNS, Verdict(), strict=True)):
        old = np.asarray(table[name]) if name in table.colnames else np.full(len(table), blank)
        new = np.array([blank, *(verdict[field] for verdict in verdicts.values())])[1:]
        column = old.astype(np.result_type(old, new))
        column[list(verdicts)] = new
        reviewed[name] = column
    return reviewed


def _exact(verdict: Verdict, row: Any) -> Verdict:
    """With a candidate's redshift in full, which the CSV holds rounded."""
    for z in (row["Z"], *(row["ALT_Z"] if "ALT_Z" in row.colnames else ())):
        if abs(z - verdict.z) <= _SAVED_Z_STEP:
            return verdict._replace(z=float(z))
    return verdict


def _read(path: Path) -> Iterator[tuple[str, Verdict]]:
    heading, *rows = _cells(decode(path.read_bytes()))
    names = [name.strip().upper() for name in heading]
    if missing := [name for name in (_KEY, *COLUMNS) if name not in names]:
        raise Unreadable(f"it has no column {missing[0]}, so it is not a whole file of verdicts")
    for number, row in enumerate(rows, 2):
        cells = dict(zip(names, row, strict=False))
        if any(map(str.strip, row)):
            try:
                key = _checked_key(cells.get(_KEY, ""))
                yield key, _verdict(*(cells.get(name, "") for name in COLUMNS))
            except ValueError as error:
                raise Unreadable(f"row {number}: {error}") from None


def _cells(text: str) -> list[list[str]]:
    """Rows as the page saved them, or as a spreadsheet of any country saved them again."""
    text = re.sub(r"\A\"?sep=.\"?\n", "", text)
    heading = text.partition("\n")[0]
    delimiter = next((mark for mark in "\t;" if mark in heading), ",")
    rows = list(csv.reader(io.StringIO(text), delimiter=delimiter))
    if rows and rows[0] and "," in rows[0][0]:  # one that split at ";" kept each line as one cell
        return list(csv.reader(";".join(row).rstrip(";") for row in rows))
    return rows or [[]]


def _checked_key(text: str) -> str:
    key = text.strip().lower()
    if (found := re.match(r"pcaz(\d+)_", key)) and int(found[1]) > FORMAT_VERSION:
        raise ValueError(f"its format version, {found[1]}, needs a newer pcaz")
    if not re.fullmatch(r"pcaz\d+_-?\d{1,19}_[0-9a-f]{12}", key):
        raise ValueError(f"{_KEY} has been changed, to {text!r}")
    return key


def _verdict(quality: str, z: str, spectype: str, comment: str) -> Verdict:
    grade, redshift = _number(quality or "0"), _number(z.strip() or "nan")
    if grade not in range(5):
        raise ValueError(f"the quality must be from 0 to 4, not {quality!r}")
    comment = re.sub(r"""(^|;)'(?=[\s"]*[=+\-@'])""", r"\1", comment)  # the guard against formulas
    if grade < 2:
        return Verdict(int(grade), comment=comment)
    if not REDSHIFT_LIMITS[0] < redshift < REDSHIFT_LIMITS[1]:
        raise ValueError(f"a quality of {grade:.0f} needs a redshift, and {z!r} is not one")
    if spectype.strip().upper() not in CLASSES:
        raise ValueError(f"the class must be GALAXY, QSO or STAR, not {spectype!r}")
    return Verdict(int(grade), redshift, spectype.strip().upper(), comment)


def _number(text: str) -> float:
    try:
        return float(text.replace(",", ".").replace("−", "-"))
    except ValueError:
        return math.nan
