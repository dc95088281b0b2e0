"""Options that the fitter and the template builder share, in the forms that users give them."""

from collections.abc import Iterable, Sequence

import numpy as np

from .errors import UsageError

Bands = tuple[tuple[float, float], ...]
CLASSES = ("GALAXY", "QSO", "STAR")


def as_class(name: object) -> str:
    spectype = str(name).strip().upper().replace("QUASAR", "QSO")
    if spectype not in CLASSES:
        raise UsageError(f"unknown class {name!r}: choose from galaxy, qso (or quasar) and star")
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
