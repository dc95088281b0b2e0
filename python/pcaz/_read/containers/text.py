"""Tables in text, as people and spreadsheets save them."""

import codecs
import csv
import re
from collections import Counter
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..._base import Unreadable
from ..limits import MAX_LINE, MAX_PIXELS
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
_RULE = re.compile(r"(?=.*[-=_]{3})[-=+|:_\s]*")
_WORD = re.compile(r'"((?:[^"]|"")*)"(?!\S)|(\S+)')
_NAME = re.compile(r'"([^"]*)"|([^\s(\[]+(?:\s*(?:\(.{,80}?\)|\[.{,80}?\])(?!\S))?\S*|\S+)')
_OPEN_QUOTE = re.compile(r'(^|[,;|\s])"(?:[^"]|"")*+$')
_TWO_NUMBERS = re.compile(r"\s*[-+.\d][-+.\deE]*[,;|\s]+[-+]?\.?\d")
_CARD = re.compile(r"\W*([A-Za-z][\w-]*)\s*[=:]\s*(?:'(.*?)'|(.*?))\s*(?: /.*)?[,;]*$")
_LISTED = re.compile(r"(?i)\s*#\W*(?:col(?:umn)?\W*)?(\d+)\W+(\w+)(?:.*?(\[.*?\])|\s*(\(.*?\)))?")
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
    lines = _lines(text)
    body = [pair for pair in lines if not (_COMMENT.match(pair[1]) or _RULE.fullmatch(pair[1]))]
    if not body:
        raise Unreadable("it has only comments" if lines else "the file is empty")
    if all(line.lstrip().startswith("|") for _, line in body):
        lines, body = ([(n, s.lstrip().removeprefix("|")) for n, s in x] for x in (lines, body))
    has_no_rows = any(_is_header(_split(body[-1][1], each), words) for each in _DELIMITERS)
    top, sample = _few(body[:_SAMPLE]), _few(lines if has_no_rows else body)
    delimiter = max(_DELIMITERS, key=lambda delimiter: _score(top, sample, delimiter, words))
    width, numeric = _shape([_split(line, delimiter) for _, line in sample], delimiter)
    if not numeric:
        raise Unreadable("it is text with no table of numbers")

    def is_row(line: str) -> bool:
        cells = _split(line, delimiter)
        wanted = [cells[i] for i in numeric if i < len(cells)]
        numbers = sum(map(is_number, wanted))
        if numbers > 1 and len(cells) == width and is_number(wanted[0]):
            return True
        return numbers > 0 and numbers + sum(c.lower() in MISSING for c in wanted) == len(numeric)

    # All that follows a header is data. Only where there is none are the first rows looked for.
    headers = [n for n, line in top if _is_header(_split(line, delimiter), words)]
    start = next((n for n, line in body if n > max(headers[:1], default=0) and is_row(line)), 0)
    if headers and not headers[0] < start < headers[0] + _SAMPLE:
        start = headers[0] + 1
    above = [pair for pair in lines if pair[0] < (start or body[0][0])]
    names, units, heading = _names(above[-_SAMPLE:], delimiter, width, numeric, words)
    width, repeated = max(width, len(names)), {line for _, line in heading}
    start = heading[-1][0] + 1 if heading and heading[0] in body else start
    rows = [pair for pair in body if pair[0] >= start and pair[1] not in repeated]
    while rows[1:] and not any(map(is_number, _split(rows[-1][1], delimiter)[numeric[0] :][:1])):
        if is_row(rows[-1][1]) or len(_split(rows[-1][1], delimiter)) >= width:
            break
        rows.pop()  # a footer
    others = sorted({*lines} - {*rows, *heading}) if len(lines) > len(rows) + len(heading) else []
    if names and not words.is_axis(names[0]):
        numeric = [i for i in numeric if i] or numeric
        marked = [pair for pair in others if pair[0] >= start and is_row(pair[1])]
        rows = sorted(rows + _named_like_comments(marked, rows, delimiter, width))
        others = sorted({*others} - {*rows})
    if not rows:
        raise Unreadable("its table has no rows")

    _refuse_decimal_commas(rows, delimiter, width, bool(names))
    if width == 1:
        _refuse_gaps([number for number, _ in lines if rows[0][0] <= number <= rows[-1][0]])
    names = [name or f"col{i}" for i, name in enumerate(names + [""] * (width - len(names)), 1)]
    columns = (floats and _fast_columns(rows, delimiter, names)) or _columns(rows, delimiter, names)
    for column, unit in zip(columns, units, strict=False):
        column.unit = unit
    sheet = Sheet.of(_header([line[:200] for _, line in above[:2000]]), len(rows), columns)
    if lost := [n for n, line in others if _is_mostly_numbers(line, delimiter)]:
        where = f"line {lost[0]}" + f" and {len(lost) - 1:,} more" * (len(lost) > 1)
        sheet.notes = (f"the numbers of {where} are no part of the table, and were left out",)
    return sheet


def _lines(text: str) -> list[Line]:
    """Those that are not blank, with their numbers. A quoted cell may run over several."""
    if (count := text.count("\n")) > MAX_PIXELS:
        raise Unreadable(f"its {count:,} lines are over the limit of {MAX_PIXELS:,}")
    lines = text.split("\n")
    if len(longest := max(lines, key=len)) > MAX_LINE:
        number = lines.index(longest) + 1
        raise Unreadable(f"line {number} is over the limit of {MAX_LINE:,} characters")
    for i, line in enumerate(lines) if '"' in text else ():
        if line.count('"') % 2 and _OPEN_QUOTE.search(line) and not line.startswith("# "):
            for end in range(i + 1, min(i + _SAMPLE, len(lines))):
                if _TWO_NUMBERS.match(lines[end]):  # a stray quote must not swallow rows
                    break
                if not (whole := " ".join(lines[i : end + 1])).count('"') % 2:
                    lines[i : end + 1] = [whole] + [""] * (end - i)
                    break
    return [pair for pair in enumerate(lines, 1) if pair[1].strip(_BLANK)]


def _few(lines: list[Line]) -> list[Line]:
    """A sample from end to end, which is smaller where lines are long."""
    sample = lines[:: -(-len(lines) // _SAMPLE)]
    return sample[:: 1 + sum(len(line) for _, line in sample) // MAX_LINE]


def _is_text(cells: list[str]) -> bool:
    return sum(map(is_number, cells)) < 2


def _is_header(cells: list[str], words: Vocabulary) -> bool:
    return _is_text(cells) and sum(map(words.is_known, cells)) > 1 and any(map(words.is_key, cells))


def _is_mostly_numbers(line: str, delimiter: str) -> bool:
    cells = [cell for cell in _split(_COMMENT.sub("", line, 1), delimiter) if cell]
    return 2 * sum(map(is_number, cells)) >= max(len(cells), 1)


def _named_like_comments(
    marked: list[Line], rows: list[Line], delimiter: str, width: int
) -> list[Line]:
    """The whole rows whose first cell, such as "#5", is text of its own, and not one struck out."""
    firsts = {_split(line, delimiter)[0] for _, line in rows} if marked else set()
    is_numbered = 2 * sum(map(is_number, firsts)) > max(len(firsts), 2)

    def is_own(cells: list[str]) -> bool:
        bare = cells[0].lstrip("#%!/\\ ")
        is_struck = (bare != "" and bare in firsts) or (is_numbered and is_number(bare))
        return len(cells) == width and not is_struck

    return [pair for pair in marked if is_own(_split(pair[1], delimiter))]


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
    if '"' in line:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    else:
        cells = line.split(delimiter)
    return [cell.strip() for cell in cells]


def _used(cells: Sequence[str]) -> int:
    """How many cells there are, without the empty ones at the end."""
    return next((n for n in range(len(cells), 0, -1) if cells[n - 1]), 0)


def _shape(rows: list[list[str]], delimiter: str) -> tuple[int, list[int]]:
    """The usual number of cells, and the columns that mostly hold numbers."""
    rows = [row for row in rows if any(map(is_number, row))]
    if not rows:
        return 0, []
    counts = Counter(map(len, rows))
    usual = max(counts, key=lambda n: (counts[n], n))
    rows = [row for row in rows if len(row) == usual]
    width = usual if delimiter == " " else max(map(_used, rows))
    filled = [[row[i] for row in rows if row[i].lower() not in MISSING] for i in range(width)]
    return width, [i for i, cs in enumerate(filled) if 2 * sum(map(is_number, cs)) > len(cs)]


def _score(
    top: list[Line], sample: list[Line], delimiter: str, words: Vocabulary
) -> tuple[bool, float, float]:
    """How well a delimiter cuts lines into rows that match a header, or else hold numbers."""
    if delimiter != " " and not any(delimiter in line for _, line in sample):
        return False, 0, 0
    rows = [_split(line, delimiter) for _, line in sample]
    width, numeric = _shape(rows, delimiter)
    if not numeric:
        return False, 0, 0
    length, usual = Counter(map(len, rows)).most_common(1)[0]
    # Empty cells count for a delimiter, but not tabs that only line columns up.
    filled = sum(any(row[i : i + 1] not in ([], [""]) for row in rows) for i in range(width))
    heads = (_split(line, delimiter) for _, line in top)
    if any(len(cells) == length and _is_header(cells, words) for cells in heads):
        return True, usual, len(numeric) / filled
    return False, round(len(numeric) / filled * usual / len(rows), 2), usual


def _names(
    above: list[Line], delimiter: str, width: int, numeric: list[int], words: Vocabulary
) -> tuple[list[str], list[str], list[Line]]:
    """The columns' names and units, and the lines that gave them."""
    above = [pair for pair in above if not _RULE.fullmatch(pair[1].lstrip("#"))]
    texts = [(i, line) for i, (_, line) in enumerate(above) if _is_text(_split(line, delimiter))]
    candidates, misfit = [], ""
    for position, line in texts:
        is_plain = not _COMMENT.match(line)
        is_last = is_plain and position == len(above) - 1
        if is_plain and _is_header(cells := _split(line, delimiter), words):
            if delimiter != " ":  # between spaces, it may be a title
                misfit = f"{line.strip()[:60]!r} names {len(cells)} columns"
            if len(cells) == width or (len(cells) > width and misfit):  # the last may be empty
                named = cells[: max(width, _used(cells))]
                candidates.append((sum(map(words.is_known, cells)), True, position, named))
        for cells in _readings(line, delimiter):
            known = sum(map(words.is_known, cells))
            has_axis = any(map(words.is_axis, cells))
            is_key = any(map(words.is_key, cells)) and (has_axis or known > 1 or width == 1)
            has_numbers = any(is_number(cells[i]) for i in numeric if i < len(cells))
            if (has_numbers and known < 2) or any(map(_PROSE.fullmatch, cells)):
                continue
            if len(cells) == width and (is_key or (is_last and all(cells[1:]))):
                candidates.append((known, is_plain, position, cells))
            elif is_key and is_last and 1 < known == len(cells):
                misfit = f"{line.strip()[:60]!r} names {len(cells)} columns"
    if misfit and not candidates:
        raise Unreadable(
            f"its header {misfit} but its rows have {width}: is a cell empty, or does a number "
            "hold the delimiter?"
        )
    if not candidates:  # comments may number the columns, one to a line
        listed = [(found, pair) for pair in above if (found := _LISTED.match(pair[1]))]
        names = [" ".join(found.groups("")[1:]).strip() for found, _ in listed]
        is_whole = [int(found[1]) for found, _ in listed] == list(range(1, width + 1))
        is_header = is_whole and _is_header(names, words)
        return (names, [], [pair for _, pair in listed]) if is_header else ([], [], [])
    *_, position, names = max(candidates, key=lambda found: found[:3])
    for line in (line for i, line in texts if i == position + 1):
        for cells in _readings(line, delimiter):
            units = [cell.strip("[]()") for cell in cells]
            is_bracketed = any(units) and all(c[:1] in "[(" or not c.strip("-") for c in cells)
            has_units = len(units) <= len(names) and any(map(words.is_unit, units))
            if has_units or is_bracketed:
                return names, units, above[position : position + 2]
    return names, [], [above[position]]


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
        values = np.loadtxt(lines, delimiter=delimiter.strip(" ") or None, comments=None, ndmin=2)
    except ValueError:
        return None
    if values.shape != (len(body), len(names)) or np.any(values >= 2**53):
        return None
    return [Column(name, column.__getitem__) for name, column in zip(names, values.T, strict=True)]


def _columns(body: list[Line], delimiter: str, names: list[str]) -> list[Column]:
    rows, width = [], len(names)
    for number, line in body:
        cells = _split(line := line.strip("\x1a\0"), delimiter)
        if " #" in line and _used(cells) > width:
            cells = _split(line.partition(" #")[0], delimiter)
        elif " #" in cells[-1] and is_number(number_only := cells[-1].partition(" #")[0].strip()):
            cells[-1] = number_only
        if line.count('"') % 2 and re.search(rf'(^|[{delimiter}])"', line.partition(" #")[0]):
            raise Unreadable(f"line {number} opens a quotation and does not close it")
        if _used(cells) > width or (delimiter == " " and len(cells) < width):
            raise Unreadable(
                f"line {number} has {_used(cells)} values where the others have {width}: "
                f"{line.strip()[:60]!r}"
            )
        rows.append(cells[:width] + [""] * (width - len(cells)))
    sample = [row[i] for i in _shape(rows[:_SAMPLE], delimiter)[1] for row in rows[:_SAMPLE]]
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
    cards = {m[1]: m[2] or m[3] or "" for line in lines if (m := _CARD.match(line))}
    frames = {"".join(found).lower() for line in lines for found in _FRAME.findall(line)}
    stated = {key.upper(): value for key, value in cards.items()}.get("FRAME", "")
    if stated or len(frames) == 1:
        cards.setdefault("AIRORVAC", stated or frames.pop())
    return Header.from_values(cards)
