"""Everything about one fit."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .spectrum import Floats


class Candidate(NamedTuple):
    """A possible redshift. `model` is its noise-filtered reconstruction of the spectrum."""

    z: float
    spectype: str
    subtype: str
    zprob: float
    deltachi2: float
    model: Floats


def candidates_of(row: Any) -> list[Candidate]:
    """Those of a row of results, the best first and with no models."""
    names = ("Z", "SPECTYPE", "SUBTYPE", "ZPROB", "DELTACHI2")
    best = [np.asarray(row[name]).item() for name in names[:-1]] + [0.0]
    ranked = [best, *zip(*(row[f"ALT_{name}"].tolist() for name in names), strict=True)]
    return [Candidate._make([*each, np.empty(0)]) for each in ranked if np.isfinite(each[0])]


def second_of(row: Any) -> Candidate | None:
    """The second object or absorber, if there is one. Older results have no such columns."""
    if "Z2" not in row.colnames or not np.isfinite(row["Z2"]):
        return None
    z, spectype, zprob = float(row["Z2"]), str(row["Z2_SPECTYPE"]), float(row["Z2_PROB"])
    return Candidate(z, spectype, "", zprob, np.nan, np.empty(0))


class Curve(NamedTuple):
    """One set's χ² at every redshift searched; for bayes, −2 ln(posterior) plus a constant."""

    template_set: str
    spectype: str
    z: Floats
    chi2: Floats


class Posterior(NamedTuple):
    """The probability in each bin of redshift. The shortfall from 1 is that of no redshift."""

    z: Floats
    probability: Floats


@dataclass(frozen=True, repr=False, eq=False)
class Fitted:
    """A fit as plain arrays, which is what the plots draw. `Inspection` describes them."""

    result: Any
    wavelength: Floats
    flux: Floats
    ivar: Floats
    cleaned: NDArray[np.int32]
    candidates: tuple[Candidate, ...]
    curves: tuple[Curve, ...]
    posterior: Posterior | None

    @property
    def model(self) -> Floats:
        """The best candidate's reconstruction."""
        return self.candidates[0].model if self.candidates else np.full(len(self.flux), np.nan)
