"""Verdicts from the review page: their CSV file, and their columns in the results."""

from __future__ import annotations

import csv
import io
import math
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .._base import PathLike, Table, Unreadable, UsageError, blaming
from .._base.options import CLASSES
from .._plots.words import kind
from .._read.containers.text import decode
from .._read.conventions.units import C_KMS
from .._results import read_results
from .keys import checked_key, key_of, rows_of

REDSHIFT_LIMITS = (-0.02, 30.0)

_KEY = "PCAZ_KEY"
_SAVED_Z_STEP = 1e-8
_USUAL_WINDOW_KMS = 1000.0  # for results that state none


class Verdict(NamedTuple):
    """Each field is the column REVIEW_<FIELD>. The defaults are those of a row not reviewed."""

    quality: int = 0
    z: float = math.nan
    spectype: str = ""
    comment: str = ""

    def __str__(self) -> str:
        if self.quality < 2:
            return "no redshift" if self.quality else "no quality"
        return f"{kind(self.spectype)} at z = {self.z:.5f}, quality {self.quality}"


class Review(NamedTuple):
    """A copy of the results with the verdicts as columns; and the disagreements, by row.

    `overruled` is the other rows where one file's quality or comment gave way to another's.
    """

    table: Table
    disputes: dict[int, str]
    overruled: list[int]


_Saved = tuple[str, str, Verdict]  # with its spectrum's key and name

COLUMNS = tuple(f"REVIEW_{field.upper()}" for field in Verdict._fields)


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


def fold_in(table: Table, paths: Iterable[PathLike], earlier: PathLike | None = None) -> Review:
    """A later verdict replaces an earlier. `earlier` is results of the same spectra.

    Their verdicts come first, and they tell which spectra the keys of the first format name.
    """
    opinions: dict[int, list[tuple[str, Verdict]]] = defaultdict(list)
    old = None if earlier is None else read_results(earlier)
    if not (sources := list(_sources(paths, earlier, old))):
        raise UsageError(f"{earlier}: it holds no verdicts, and no file of them is given")
    for source, saved in sources:
        with blaming(source):
            rows = rows_of({key: name for key, name, _ in saved}, table, old)
        for key, _, verdict in saved:
            for row in rows[key]:
                opinions[row].append((source, _exact(verdict, table[row])))
    reviewed = table.copy(copy_data=False)
    for field, (name, blank) in enumerate(zip(COLUMNS, Verdict(), strict=True)):
        held = np.asarray(table[name]) if name in table.colnames else np.full(len(table), blank)
        new = np.array([blank, *(given[-1][1][field] for given in opinions.values())])[1:]
        column = held.astype(np.result_type(held, new))
        column[list(opinions)] = new
        reviewed[name] = column
    disputes = {row: _dispute(table[row], opinions[row]) for row in sorted(opinions)}
    overruled = [row for row, text in disputes.items() if not text and _overrules(opinions[row])]
    return Review(reviewed, {row: text for row, text in disputes.items() if text}, overruled)


def _sources(
    paths: Iterable[PathLike], earlier: PathLike | None, old: Table | None
) -> Iterator[tuple[str, list[_Saved]]]:
    if old is not None and set(COLUMNS) <= set(old.colnames):
        judged = old[(old["REVIEW_QUALITY"] > 0) | (old["REVIEW_COMMENT"] != "")]
        held = [(key_of(row), str(row["NAME"]), merged_verdict(row) or Verdict()) for row in judged]
        yield str(earlier), held
    for path in paths:
        with blaming(str(path)):
            saved = list(_read(Path(path)))
        yield str(path), saved


def _dispute(row: Any, given: list[tuple[str, Verdict]]) -> str:
    """Who says what of a spectrum, if the verdict that stands contradicts another."""
    if held := merged_verdict(row):
        given = [("the results", held), *given]
    stated = row["ZWINDOW"] if "ZWINDOW" in row.colnames else math.nan
    window = (stated if stated > 0 else _USUAL_WINDOW_KMS) / C_KMS
    last = given[-1][1]

    def differs(each: Verdict) -> bool:
        if min(each.quality, last.quality) < 2:
            return each.quality not in (0, last.quality)
        return each.spectype != last.spectype or abs(each.z - last.z) > window * (1 + last.z)

    if not any(differs(each) for _, each in given):
        return ""
    return f"{row['NAME']}: " + "; ".join(f"{each} in {source}" for source, each in given)


def _overrules(given: list[tuple[str, Verdict]]) -> bool:
    last = given[-1][1]
    return any(
        each.quality not in (0, last.quality) or each.comment not in last.comment
        for _, each in given
    )


def _exact(verdict: Verdict, row: Any) -> Verdict:
    """With a candidate's redshift in full, which the CSV holds rounded."""
    for z in (row["Z"], *(row["ALT_Z"] if "ALT_Z" in row.colnames else ())):
        if abs(z - verdict.z) <= _SAVED_Z_STEP:
            return verdict._replace(z=float(z))
    return verdict


def _read(path: Path) -> Iterator[_Saved]:
    heading, *rows = _cells(decode(path.read_bytes()))
    names = [name.strip().upper() for name in heading]
    if missing := [name for name in (_KEY, *COLUMNS) if name not in names]:
        raise Unreadable(f"it has no column {missing[0]}, so it is not a whole file of verdicts")
    for number, row in enumerate(rows, 2):
        cells = dict(zip(names, row, strict=False))
        if any(map(str.strip, row)):
            try:
                if "REVIEW_QUALITY" not in cells:  # other cells may be left off, if empty
                    raise ValueError("it is cut short")
                if any(map(str.strip, row[len(names) :])):
                    raise ValueError("it has more cells than the heading: a comment needs quotes")
                key = checked_key(cells.get(_KEY, ""))
                verdict = _verdict(*(cells.get(name, "") for name in COLUMNS))
                yield key, cells.get("NAME") or key, verdict
            except ValueError as error:
                raise Unreadable(f"row {number}: {error}") from None


def _cells(text: str) -> list[list[str]]:
    """Rows as the page saved them, or as a spreadsheet of any country saved them again."""
    text = re.sub(r"\A\"?sep=.\"?\n", "", text)
    heading = text.partition("\n")[0]
    delimiter = next((mark for mark in "\t;" if mark in heading), ",")
    rows = _split(io.StringIO(text), delimiter)
    if rows and rows[0] and "," in rows[0][0]:  # one that split at ";" kept each line as one cell
        return _split((";".join(row).rstrip(";") for row in rows), ",")
    return rows or [[]]


def _split(lines: Iterable[str], delimiter: str) -> list[list[str]]:
    """Strictly, since a quote that is left open would swallow the verdicts after it."""
    rows: list[list[str]] = []
    try:
        rows.extend(csv.reader(lines, delimiter=delimiter, strict=True))
    except csv.Error as error:
        cause = f"it is damaged, or has a stray quote ({error})"
        raise Unreadable(f"row {len(rows) + 1}: {cause}") from None
    return rows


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
