"""Curves of response or of weights."""

import os
from typing import Any

import numpy as np

from .._base import Floats, PathLike, Segment, Unreadable, UsageError, as_path, blaming
from .containers import Sheet
from .conventions.roles import meaning
from .conventions.units import counts_pixels
from .open import open_sheet, read

Curve = PathLike | tuple[Any, Any]
_CURVE_WORDS = {"response", "throughput", "transmission", "efficiency", "sensitivity", "weight"}


def as_curve(curve: Curve | None, name: str) -> tuple[Floats, Floats] | None:
    """Ascending vacuum wavelengths and their values, from a file or a pair of arrays."""
    if curve is None:
        return None
    if isinstance(curve, str | os.PathLike):
        return read_response(curve)
    try:
        wavelength, values = curve
        if hasattr(wavelength, "to_value"):
            wavelength = wavelength.to_value("Angstrom")
        pair = Segment(wavelength, values)
    except (TypeError, ValueError) as error:
        raise UsageError(f"{name} must be a file or (wavelength, values): {error}") from None
    rows = np.flatnonzero(np.isfinite(pair.wavelength) & np.isfinite(pair.flux))
    rows = rows[np.argsort(pair.wavelength[rows])]
    if len(rows) < 2 or not np.any(pair.flux[rows] > 0):
        raise UsageError(f"{name} needs at least two finite values, and one above zero")
    return pair.wavelength[rows], pair.flux[rows]


def read_response(path: PathLike) -> tuple[Floats, Floats]:
    """A curve's rising wavelengths in vacuum Å, and its values."""
    with open_sheet(path := as_path(path)) as sheet:
        chosen = {} if sheet is None else _curve_columns(sheet)
    spectra = read(path, flux_unit="counts", error_column="none", **chosen)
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
