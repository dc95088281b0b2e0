"""Tables in text, as people and spreadsheets save them."""

from __future__ import annotations

import codecs
import csv
import re
from collections import Counter
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..._base.errors import Unreadable
from ..limits import MAX_PIXELS
from .header import Header
from .numbers import MISSING, decimal_mark, is_number, typed
from .table import Column, Sheet

_MARKS = [(codecs.BOM_UTF32_LE, "utf-32"), (codecs.BOM_UTF32_BE, "utf-32")]
_MARKS += [(codecs.BOM_UTF16_LE, "utf-16"), (codecs.BOM_UTF16_BE, "utf-16")]
# Bytes that are not UTF-8 are taken for Windows's form of Latin-1.
_FROM_LATIN = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
_DELIMITERS = ("\t", ";", "|", ",", " ")  # the last stands for any white space
_COMMENT = re.compile(r'\s*"?(?:#(?!N/A)|%|!|//|\\)[#%!/]*')
_BLANK = ' \t,;|"\xa0\x0c\x1a\0'
_RULE = re.compile(r"[-=+|:_\s]*[-=_]{3}[-=+|:_\s]*")
_WORD = re.compile(r'"([^"]*)"(?!\S)|(\S+)')
_NAME = re.compile(r'"([^"]*)"|([^\s(\[]+(?:\s*(?:\(.*?\)(?!\S)|\[.*?\](?!\S)))?\S*|\S+)')
_CARD = re.compile(r"\W*([A-Za-z][\w-]*)\s*[=:]\s*(?:'(.*?)'|(.*?))\s*(?: /.*)?[,;]*$")
_FRAME = re.compile(r"\b(air|vacuum)[ -]wave|wavelengths?\b[^.;]{0,24}\b(air|vacuum)\b", re.I)
_PROSE = re.compile(r"in|is|are|of|the|for|from|and|=|.*:", re.IGNORECASE)
_SAMPLE = 60  # lines, from which the delimiter and the columns' types are judged

Line = tuple[int, str]


class Vocabulary(NamedTuple):
    """Tests of a cell, by which a header is told from a title or a comment."""

    is_axis: Callable[[str], bool]
    is_key: Callable[[str], bool]  # a name that few comments or titles would hold
    is_known: Callable[[str], bool]
    is_unit: Callable[[str], bool]


def decode(content: bytes) -> str:
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), "utf-8-sig")
    start = content[:4096]
    if encoding == "utf-8-sig" and start.count(0) > len(start) / 3:
        encoding = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError:
        errors = "surrogateescape" if encoding == "utf-8-sig" else "replace"
        text = content.decode(encoding, errors).translate(_FROM_LATIN)
    if re.search(r"[\0-\x08\x0e-\x19]", text[:4096].rstrip("\0")) or (
        text and not text.strip("\0")
    ):
        raise Unreadable("it is not FITS, a VOTable or text")
    return text.replace("\r\n", "\n").replace("\r", "\n").replace("\ufeff", "")


def parse(text: str, words: Vocabulary, floats: bool = False) -> Sheet:
    """`floats` says that integers need not stay exact, which allows a faster parser."""
    if (count := text.count("\n")) > MAX_PIXELS:
        raise Unreadable(f"its {count:,} lines are over the limit of {MAX_PIXELS:,}")
    lines = [pair for pair in enumerate(text.split("\n"), 1) if pair[1].strip(_BLANK)]
    body = [pair for pair in lines if not (_COMMENT.match(pair[1]) or _RULE.fullmatch(pair[1]))]
    if not body:
        raise Unreadable("it has only comments" if lines else "the file is empty")
    sample = [line for _, line in body[-_SAMPLE:]]
    delimiter = max(_DELIMITERS, key=lambda delimiter: _score(sample, delimiter))
    width, numeric = _shape([_split(line, delimiter) for line in sample])
    if not numeric:
        raise Unreadable("it is text with no table of numbers")

    def is_data(line: str) -> bool:
        cells = _split(line, delimiter)
        cells = [cells[i] for i in numeric if i < len(cells)]
        numbers = sum(map(is_number, cells))
        return numbers > 0 and numbers + sum(c.lower() in MISSING for c in cells) == len(numeric)

    first = next((i for i, (_, line) in enumerate(body) if is_data(line)), 0)
    above = [line for number, line in lines if number < body[first][0]]
    names, units, header_line = _names(above, delimiter, width, numeric, words)
    if header_line in [line for _, line in body[:first]]:  # all that follows a header is data
        first = [line for _, line in body[:first]].index(header_line) + 1 + any(units)
    body = [pair for pair in body[first:] if pair[1] != header_line]
    if not body:
        raise Unreadable("its table has no rows")
    while body[1:] and not any(map(is_number, _split(body[-1][1], delimiter)[numeric[0] :][:1])):
        if is_data(body[-1][1]) or len(_split(body[-1][1].rstrip(_BLANK), delimiter)) == width:
            break
        body.pop()  # a footer

    _refuse_decimal_commas(body, delimiter, width, bool(names))
    if width == 1:
        _refuse_gaps([number for number, _ in lines if body[0][0] <= number <= body[-1][0]])
    width = max(width, len(names))
    names += [""] * (width - len(names))
    names = [name or f"col{i}" for i, name in enumerate(names, 1)]
    columns = (floats and _fast_columns(body, delimiter, names)) or _columns(body, delimiter, names)
    for column, unit in zip(columns, units, strict=False):
        column.unit = unit
    return Sheet.of(_header(above), len(body), columns)


def _refuse_decimal_commas(body: list[Line], delimiter: str, width: int, has_names: bool) -> None:
    whole = all(re.fullmatch(r"[-\d,\s]*", line) for _, line in body[:_SAMPLE])
    if whole and delimiter == "," and not has_names and width in (4, 6, 8):
        raise Unreadable("its commas may be decimal commas: add a header, or use semicolons")


def _refuse_gaps(line_numbers: list[int]) -> None:
    """A single column's rows are matched by order, and an empty line may or may not be one."""
    steps = np.diff(line_numbers)
    is_double_spaced = len(steps) > 1 and np.all(steps == 2)
    if np.any(steps > 1) and not is_double_spaced:
        gap = line_numbers[steps.argmax()] + 1
        raise Unreadable(f"line {gap} is empty: delete it, or write nan for a missing value")


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        if '"' not in line:
            return line.split()
        return [quoted or word for quoted, word in _WORD.findall(line)]
    if delimiter == "|":
        line = line.strip().removeprefix("|")
    if '"' in line:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    else:
        cells = line.split(delimiter)
    return [cell.strip() for cell in cells]


def _used(cells: Sequence[str]) -> int:
    """How many cells there are, without the empty ones at the end."""
    return next((n for n in range(len(cells), 0, -1) if cells[n - 1]), 0)


def _shape(rows: list[list[str]]) -> tuple[int, list[int]]:
    """The usual number of cells, and the columns that mostly hold numbers."""
    rows = [row for row in rows if any(map(is_number, row))]
    if not rows:
        return 0, []
    counts = Counter(map(len, rows))
    usual = max(counts, key=lambda n: (counts[n], n))
    rows = [row for row in rows if len(row) == usual]
    width = max(map(_used, rows))
    filled = [[row[i] for row in rows if row[i].lower() not in MISSING] for i in range(width)]
    return width, [i for i, cs in enumerate(filled) if 2 * sum(map(is_number, cs)) > len(cs)]


def _score(sample: list[str], delimiter: str) -> tuple[float, int]:
    """How well a delimiter cuts lines into equal rows of numbers."""
    rows = [_split(line, delimiter) for line in sample]
    width, numeric = _shape(rows)
    if not numeric or (delimiter != " " and not any(delimiter in line for line in sample)):
        return 0, 0
    usual = Counter(map(len, rows)).most_common(1)[0][1]
    # Empty cells count for a delimiter, but not tabs that only line columns up.
    filled = sum(any(row[i : i + 1] not in ([], [""]) for row in rows) for i in range(width))
    return round(len(numeric) / filled * usual / len(rows), 2), usual


def _names(
    above: list[str], delimiter: str, width: int, numeric: list[int], words: Vocabulary
) -> tuple[list[str], list[str], str]:
    """The columns' names and units, and the line that gave the names."""
    above = [line for line in above[-_SAMPLE:] if not _RULE.fullmatch(line.lstrip("#"))]
    candidates, misfit = [], ""
    for position, line in enumerate(above):
        is_comment = bool(_COMMENT.match(line))
        for cells in _readings(line, delimiter):
            known = sum(map(words.is_known, cells))
            has_axis = any(map(words.is_axis, cells))
            is_key = any(map(words.is_key, cells)) and (has_axis or known > 1 or width == 1)
            is_last = not is_comment and position == len(above) - 1
            has_numbers = any(is_number(cells[i]) for i in numeric if i < len(cells))
            if (has_numbers and known < 2) or any(map(_PROSE.fullmatch, cells)):
                continue
            if len(cells) == width and (is_key or (is_last and all(cells[1:]))):
                candidates.append((known, not is_comment, position, cells))
            elif is_key and is_last and 1 < known == len(cells):
                if len(cells) > width and delimiter != " ":  # its last columns are empty
                    candidates.append((known, True, position, cells))
                misfit = f"{line.strip()[:60]!r} names {len(cells)} columns"
    if misfit and not candidates:
        raise Unreadable(
            f"its header {misfit} but its rows have {width}: is a cell empty, or does a number "
            "hold the delimiter?"
        )
    if not candidates:
        return [], [], ""
    *_, position, names = max(candidates)
    for line in above[position + 1 : position + 2]:
        for cells in _readings(line, delimiter):
            units = [cell.strip("[]()") for cell in cells]
            if len(units) <= width and any(map(words.is_unit, units)):
                return names, units, above[position]
            if all(cell[:1] in "[(" or not cell.strip("-") for cell in cells) and any(units):
                return names, units, above[position]
    return names, [], above[position]


def _readings(line: str, delimiter: str) -> list[list[str]]:
    """The ways to cut a header, whose names may hold spaces and be followed by units."""
    if comment := _COMMENT.match(line):
        line = '"' * ('"' in comment[0]) + line[comment.end() :]
        line = re.sub(r"(?i)^\s*col(umn)?s?\s*:", "", line)
    readings = [_split(line, delimiter)] if delimiter != " " else []
    if delimiter == " " or comment or delimiter not in line:
        readings += [[quoted or word for quoted, word in _NAME.findall(line)]]
        readings += [re.split(gap, line.strip()) for gap in (r"\s{2,}|\t", r"\s*[,;|]\s*")]
    return [cells[: _used(cells)] for cells in readings]


def _fast_columns(body: list[Line], delimiter: str, names: list[str]) -> list[Column] | None:
    try:
        lines = [line for _, line in body]
        values = np.loadtxt(lines, delimiter=None if delimiter == " " else delimiter, ndmin=2)
    except ValueError:
        return None
    if values.shape != (len(body), len(names)) or np.any(values >= 2**53):
        return None
    return [Column(name, column.__getitem__) for name, column in zip(names, values.T, strict=True)]


def _columns(body: list[Line], delimiter: str, names: list[str]) -> list[Column]:
    rows, width = [], len(names)
    for number, line in body:
        cells = _split(line.partition(" #")[0].strip("\x1a\0"), delimiter)
        if line.count('"') % 2 and re.search(rf'(^|[{delimiter}])"', line):
            raise Unreadable(f"line {number} opens a quotation and does not close it")
        if _used(cells) > width or (delimiter == " " and len(cells) < width):
            raise Unreadable(
                f"line {number} has {_used(cells)} values where the others have {width}: "
                f"{line.strip()[:60]!r}"
            )
        rows.append(cells[:width] + [""] * (width - len(cells)))
    sample = [cell for row in rows[:_SAMPLE] for cell in row]
    has_commas = delimiter != "," and any("," in cell and is_number(cell) for cell in sample)
    mark = decimal_mark(sample) or ("," if has_commas else ".")
    columns = []
    for name, column in zip(names, zip(*rows, strict=True), strict=False):
        values, odd = typed(column, mark)
        why = "" if odd is None else f": line {body[odd][0]} has {column[odd][:40]!r}"
        columns.append(Column(name, values.__getitem__, why_text=why, as_typed=column))
    return columns


def _header(lines: list[str]) -> Header:
    """The `key = value` lines above a table, and any words on air or vacuum."""
    cards = {m[1]: m[2] or m[3] or "" for line in lines[:2000] if (m := _CARD.match(line))}
    frames = {"".join(found).lower() for line in lines[:2000] for found in _FRAME.findall(line)}
    stated = {key.upper(): value for key, value in cards.items()}.get("FRAME", "")
    if stated or len(frames) == 1:
        cards.setdefault("AIRORVAC", stated or frames.pop())
    return Header.from_values(cards)
