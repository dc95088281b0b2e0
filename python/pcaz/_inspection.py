"""Everything about one fit."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ._spectrum import Floats

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Candidate(NamedTuple):
    """A possible redshift. `model` is its noise-filtered reconstruction of the spectrum."""

    z: float
    spectype: str
    subtype: str
    zprob: float
    deltachi2: float
    model: Floats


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
class Inspection:
    """One spectrum's fit, from `Fitter.inspect`.

    `result` is its row of the results table. The pixel arrays hold its segments one after another,
    each ascending. `ivar` is zero where a pixel was masked, and `cleaned` has the `Cleaned` bit
    that says why, if cleaning did it. `candidates` start with the best, and are empty if the
    spectrum could not be fitted. Only bayes gives a `posterior`.
    """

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

    def plot(self, candidate: int = 0, *, smooth: int | None = None) -> Figure:
        """The spectrum with a candidate's model and lines, and the curves. Needs the extra `plot`.

        `smooth` is a FWHM in pixels, with 1 for none. By default it suits the S/N.
        """
        from ._plots import plot_fit

        return plot_fit(self, candidate, smooth)

    def __repr__(self) -> str:
        row = self.result
        return f"<Inspection of {row['NAME']}: {row['SPECTYPE']} at z = {row['Z']:.5f}>"
