"""Results in plain words and plain arrays, for captions."""

from collections import Counter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base import Floats, ZWarn

CLASS_NAMES = {"GALAXY": "galaxy", "QSO": "quasar", "STAR": "star"}
_MOST_LINES = 5
_TIED_LINES = ("OIII_4959", "NII_6548", "SIII_9069")
_MEASURED = {
    "NARROW_SIGMA": "narrow σ {:.0f} km/s",
    "BROAD_SIGMA": "broad σ {:.0f} km/s",
    "VDISP": "stars' σ {:.0f} km/s",
    "DN4000": "Dn4000 {:.2f}",
}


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


def measurements(row: Any) -> str:
    """The best detected lines and what else was measured, if the row has measurements."""
    if "HALPHA_FLUX" not in row.colnames:
        return ""

    def value(name: str) -> float:
        return np.nan if row[name] is np.ma.masked else float(row[name])

    lines = [name.removesuffix("_FLUX") for name in row.colnames if name.endswith("_FLUX")]
    lines = [
        line for line in lines if f"{line}_FLUX_ERR" in row.colnames and line not in _TIED_LINES
    ]
    fluxes = {line: (value(f"{line}_FLUX"), value(f"{line}_FLUX_ERR")) for line in lines}
    snr = {line: flux / error for line, (flux, error) in fluxes.items() if flux > 3 * error > 0}
    best = sorted(snr, key=lambda line: -snr[line])[:_MOST_LINES]
    parts = ["{} {:.4g} ± {:.3g}".format(line, *fluxes[line]) for line in lines if line in best]
    parts = parts or ["no line above 3σ"] * any(np.isfinite(flux) for flux, _ in fluxes.values())
    parts += [text.format(value(name)) for name, text in _MEASURED.items() if value(name) > 0]
    return "  ·  ".join(parts)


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
