"""Options that the fitter and the template builder share, in the forms that users give them."""

from __future__ import annotations

import os
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from ._errors import UsageError
from ._io import read_response
from ._spectrum import Floats, Segment
from ._templates.model import Z_RANGES, Bands

Path = str | os.PathLike[str]
Curve = Path | tuple[Any, Any]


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


def as_class(name: object) -> str:
    spectype = str(name).strip().upper()
    if spectype not in Z_RANGES:
        raise UsageError(f"unknown class {name!r}: choose from galaxy, qso and star")
    return spectype


def as_classes(classes: str | Iterable[str] | None) -> list[str]:
    names = classes.split(",") if isinstance(classes, str) else classes or []
    return list(dict.fromkeys(map(as_class, names if isinstance(names, Iterable) else [names])))


def as_bands(bands: Iterable[Sequence[float]]) -> Bands:
    try:
        pairs = tuple((float(low), float(high)) for low, high in bands)
    except (TypeError, ValueError):
        raise UsageError(f"sky_bands must be pairs of wavelengths, not {bands!r}") from None
    if not all(0 < low < high < np.inf for low, high in pairs):
        raise UsageError("a sky band needs two positive wavelengths, the lower first")
    return pairs
