"""Tables of a survey's n(z), and of each object's P(z)."""

import re
from contextlib import closing

import numpy as np

from .._base import Array, Floats, Unreadable
from .containers import ALL, Column, FitsFile, Sheet, Source, listing
from .containers.detect import open_container
from .conventions.roles import VOCABULARY

Distribution = tuple[Floats, Floats]  # redshifts, and the density at each

# Names are compared in lower case, without anything but letters and digits.
_REDSHIFTS = ("z", "redshift", "zmid", "zcentre", "zcenter", "col1")
_DENSITIES = ("nz", "n", "dndz", "density", "count", "counts", "col2")
_BY_CLASS = {"GALAXY": ("galaxy", "galaxies"), "QSO": ("qso", "quasar", "quasars")}
_CURVES = ("pz", "pdf", "zpdf", "phzpdf")
_GRIDS = ("ZGRID", "Z_GRID")


def nz_columns(sheet: Sheet | None) -> dict[str, Distribution]:
    """By class. A column that names no class serves those that have none of their own."""
    if sheet is None or not sheet.length:
        raise Unreadable("it holds no table, or no rows")
    if "COL3" in sheet:
        raise Unreadable(f"its {len(sheet.names)} columns need a header that names Z and NZ")
    z, shared = _named(sheet, _REDSHIFTS), _named(sheet, _DENSITIES)
    found = {name: _named(sheet, words) or shared for name, words in _BY_CLASS.items()}
    if z is None or not any(found.values()):
        raise Unreadable(
            f"n(z) needs a column Z, and NZ, GALAXY or QSO: its columns are {listing(sheet.names)}"
        )
    return {name: (_floats(z), _floats(column)) for name, column in found.items() if column}


def pz_rows(sheet: Sheet, path: str | None) -> list[Distribution | None] | None:
    """Each row's P(z), if the table has them. A row of zeros or of NaN has none."""
    column = _named(sheet, _CURVES)
    # A results file's PZ is no prior.
    if column is None or len(column.shape) != 1 or "ZWARN" in sheet:
        return None
    own = sheet.find(*_GRIDS)
    grid = own.numbers() if own else _grid_extension(path)
    if grid is None:
        return None
    grid, values = grid.astype(np.float64), column.numbers().astype(np.float64)
    if grid.shape[-1:] != values.shape[1:] or (own and not own.shape):
        raise Unreadable(f"its {column.name} and its ZGRID differ in length")
    grids = grid if grid.ndim > 1 else [grid] * len(values)
    rows = zip(grids, values, strict=True)
    return [(z, p) if np.any(np.nan_to_num(p)) else None for z, p in rows]


def has_curves(sheet: Sheet) -> bool:
    return bool((column := _named(sheet, _CURVES)) and column.shape)


def _grid_extension(path: str | None) -> Array | None:
    if path is None:
        return None
    with closing(Source(path)) as source:
        file = open_container(source, VOCABULARY)
        hdu = isinstance(file, FitsFile) and next(filter(None, map(file.find, _GRIDS)), None)
        if not hdu:
            return None
        return np.array(hdu.sheet.column(0).numbers() if hdu.is_table else hdu.rows(ALL)).ravel()


def _named(sheet: Sheet, words: tuple[str, ...]) -> Column | None:
    names = [re.sub(r"[\W_]", "", name.lower()) for name in sheet.names]
    return next((sheet.column(names.index(word)) for word in words if word in names), None)


def _floats(column: Column) -> Floats:
    if column.shape:
        raise Unreadable(f"column {column.name!r} must have one number per row")
    return column.numbers().astype(np.float64)
