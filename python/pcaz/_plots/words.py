"""Results in plain words and plain arrays, for captions."""

from collections import Counter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base import Floats, ZWarn

CLASS_NAMES = {"GALAXY": "galaxy", "QSO": "quasar", "STAR": "star"}


def kind(spectype: str, subtype: str = "") -> str:
    name = CLASS_NAMES.get(spectype, spectype)
    return f"{name} ({subtype})" if subtype else name


def also(z: float, spectype: str) -> str:
    what = "an absorber" if spectype == "ABSORBER" else f"a {kind(spectype)}"
    return f"also {what} at z = {z:.5f}"


def probability(value: float, equals: str = "") -> str:
    """Never rounded to certainty."""
    if value > 0.999:
        return "> 0.999"
    return "< 0.001" if value < 0.001 else f"{equals}{value:.3f}"


def flag_words(zwarn: int) -> list[str]:
    bits = [bit for bit in range(63) if int(zwarn) >> bit & 1]
    return [(ZWarn(1 << bit).name or f"bit {bit}").lower().replace("_", " ") for bit in bits]


def flag_counts(zwarn: NDArray[np.int64]) -> dict[str, int]:
    """How many results have each flag, the commonest first."""
    counts: Counter[str] = Counter()
    for value, count in zip(*np.unique(zwarn, return_counts=True), strict=True):
        counts.update(dict.fromkeys(flag_words(value), int(count)))
    return dict(counts.most_common())


def totals(z: Floats, zwarn: NDArray[np.int64]) -> str:
    secure, failed = np.sum(zwarn == 0), np.sum(np.isnan(z))
    parts = f"{secure:,} secure, {len(z) - secure - failed:,} flagged"
    parts += f", {failed:,} with no redshift" if failed else ""
    return f"{len(z):,} {'spectrum' if len(z) == 1 else 'spectra'}: {parts}"


def numbers(column: Any) -> Floats:
    """NaN where masked, which is how astropy reads NaN from FITS."""
    return np.asarray(np.ma.asarray(column, dtype=np.float64).filled(np.nan))


def texts(column: Any) -> NDArray[np.str_]:
    return np.asarray(np.ma.filled(column, "")).astype(str)
