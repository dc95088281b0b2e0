"""Results in ECSV, and their scalar columns in CSV."""

from __future__ import annotations

import csv
import io
import json
import warnings
from collections.abc import Iterable
from typing import IO, Any

from numpy.typing import NDArray

from .layout import Results

_FORMULA_STARTS = ("=", "+", "-", "@")


def write_ecsv(file: IO[bytes], results: Results) -> None:
    header = io.StringIO()
    results.table(results.widest()[0]).write(header, format="ascii.ecsv")
    file.write(header.getvalue().encode())
    for chunk in results.chunks():
        rows = zip(*map(_ecsv_cells, chunk.values()), strict=True)
        _write_rows(file, rows, delimiter=" ", quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")


def _ecsv_cells(values: NDArray[Any]) -> Any:
    if values.ndim == 1:
        return values.tolist()
    return map(json.JSONEncoder(separators=(",", ":")).encode, values.tolist())


def read_ecsv(path: str) -> Results:
    from astropy.table import Table

    with warnings.catch_warnings(action="ignore"):
        return Results.of(Table.read(path, format="ascii.ecsv", encoding="utf-8"))


def write_csv(file: IO[bytes], results: Results) -> None:
    for number, chunk in enumerate(results.chunks()):
        scalars = {name: values for name, values in chunk.items() if values.ndim == 1}
        if number == 0:
            _write_rows(file, [map(as_csv_text, scalars)])
        cells = [
            map(as_csv_text, values.tolist()) if values.dtype.kind == "U" else values.tolist()
            for values in scalars.values()
        ]
        _write_rows(file, zip(*cells, strict=True))


def as_csv_text(text: str) -> str:
    """Text that a spreadsheet will not run as a formula."""
    is_risky = text.lstrip().startswith(_FORMULA_STARTS) or text.startswith(("\t", "\r"))
    return "'" + text if is_risky else text


def _write_rows(file: IO[bytes], rows: Iterable[Iterable[Any]], **dialect: Any) -> None:
    lines = io.StringIO()
    csv.writer(lines, **dialect).writerows(rows)
    file.write(lines.getvalue().encode(errors="backslashreplace"))
