"""Results in ECSV, and their scalar columns in CSV."""

import csv
import io
import json
import re
from collections.abc import Iterable
from functools import partial
from itertools import takewhile
from pathlib import Path
from typing import IO, Any

import numpy as np

from .._base import quietly
from .columns import Results

# A spreadsheet may split at semicolons, tabs or line ends too, and so start a cell within ours.
_BEFORE_FORMULA = re.compile(r"""(?<![^;\t\r\n])(?=[\s"]*[=+\-@])""")
_as_csv_text = partial(_BEFORE_FORMULA.sub, "'")  # which a spreadsheet will not run as a formula
_as_json = json.JSONEncoder(separators=(",", ":")).encode


def write_ecsv(file: IO[bytes], results: Results) -> None:
    header = io.StringIO()
    results.table(results.widest()[0]).write(header, format="ascii.ecsv")
    file.write(header.getvalue().encode())
    for chunk in results.chunks():
        cells = [v.tolist() if v.ndim == 1 else map(_as_json, v.tolist()) for v in chunk.values()]
        rows = zip(*cells, strict=True)
        _write_rows(file, rows, delimiter=" ", quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")


def read_ecsv(path: str) -> Results:
    from astropy.table import Table

    with Path(path).open(encoding="utf-8") as file:
        header = [line[2:].rstrip() for line in takewhile(lambda line: line[0] == "#", file)]
        if not file.readline():
            return _without_rows(header)
    csv.field_size_limit(max(csv.field_size_limit(), 2**30))  # a posterior is one long cell
    with quietly():
        return Results.of(Table.read(path, format="ascii.ecsv", encoding="utf-8"))


def _without_rows(header: list[str]) -> Results:
    """As of an empty shard. astropy fails on the array columns of such a table."""
    from astropy.table.meta import get_header_from_yaml

    described, columns = get_header_from_yaml(header[1:]), {}
    for column in described["datatype"]:
        kind, bracket, shape = column.get("subtype", column["datatype"]).partition("[")
        dtype = str if kind == "string" else kind
        columns[column["name"]] = np.empty([0, *json.loads(bracket + shape or "[]")], dtype)
    return Results(dict(described.get("meta", {})), lambda: [columns])


def write_csv(file: IO[bytes], results: Results) -> None:
    for number, chunk in enumerate(results.chunks()):
        scalars = {name: values for name, values in chunk.items() if values.ndim == 1}
        if number == 0:
            _write_rows(file, [map(_as_csv_text, scalars)])
        cells = [
            map(_as_csv_text, values.tolist()) if values.dtype.kind == "U" else values.tolist()
            for values in scalars.values()
        ]
        _write_rows(file, zip(*cells, strict=True))


def _write_rows(file: IO[bytes], rows: Iterable[Iterable[Any]], **dialect: Any) -> None:
    lines = io.StringIO()
    csv.writer(lines, **dialect).writerows(rows)
    file.write(lines.getvalue().encode(errors="backslashreplace"))
