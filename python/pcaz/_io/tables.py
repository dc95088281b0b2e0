"""Tables that are not spectra: their first sheet, and response or weight curves."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import Any

import numpy as np

from .._spectrum import Floats
from .containers import open_container
from .failure import Unreadable, blaming
from .fits import FitsFile
from .names import meaning
from .options import ReadOptions
from .reading import PathLike, as_path, read
from .sheet import Sheet
from .source import Source
from .units import counts_pixels

_CURVE_WORDS = {"response", "throughput", "transmission", "efficiency", "sensitivity", "weight"}


@contextmanager
def open_sheet(path: str) -> Iterator[Sheet | None]:
    """A file's first table, or None if it is FITS with only images."""
    with blaming(path), closing(Source(path)) as source:
        file = open_container(source)
        if isinstance(file, FitsFile):
            yield next((hdu.sheet for hdu in file if hdu.is_table), None)
        else:
            yield file.sheets[0]


def read_response(path: PathLike, **options: Any) -> tuple[Floats, Floats]:
    """A curve's rising wavelengths in vacuum Å, and its values.

    The options are those of `ReadOptions`, with `flux_column` for the curve's column.
    """
    path = as_path(path)
    ReadOptions.from_keywords(options)
    with open_sheet(path) as sheet:
        chosen = {} if sheet is None else _curve_columns(sheet)
    chosen |= {name: value for name, value in options.items() if value is not None}
    spectra = read(path, **chosen | {"flux_unit": "counts", "error_column": "none"})
    with blaming(path):
        if len(spectra) > 1:
            raise Unreadable(f"it holds {len(spectra)} curves, not one")
        wavelength = np.concatenate([segment.wavelength for segment in spectra[0].segments])
        values = np.concatenate([segment.flux for segment in spectra[0].segments])
        known = np.isfinite(values)
        wavelength, first = np.unique(wavelength[known], return_index=True)
        if len(wavelength) < 2 or not np.any(values > 0):
            raise Unreadable("a curve needs two points or more, and some value above zero")
    return wavelength, values[known][first]


def _curve_columns(sheet: Sheet) -> dict[str, Any]:
    if len(sheet.names) < 2:
        raise Unreadable("a curve needs two columns: wavelength and value")
    meanings = list(enumerate(map(meaning, sheet.names), 1))
    is_numbered = len(meanings) > 2 and counts_pixels(sheet.column(0).numbers())
    wavelength = next((n for n, m in meanings if m.role == "wavelength"), 1 + is_numbered)
    others = [(n, m) for n, m in meanings[is_numbered:] if n != wavelength]
    value = next((n for n, m in others if m.words & _CURVE_WORDS), others[0][0])
    return {"wavelength_column": wavelength, "flux_column": value}
