"""One fit, as `Fitter.inspect` gives it."""

from dataclasses import dataclass

from .._base import Figure
from .._base.fitted import Fitted
from .._plots import plot_fit


@dataclass(frozen=True, repr=False, eq=False)
class Inspection(Fitted):
    """One spectrum's fit, from `Fitter.inspect`.

    `result` is its row of the results table. The pixel arrays hold its segments one after another,
    each ascending. `ivar` is zero where a pixel was masked, and `cleaned` has the `Cleaned` bit
    that says why, if cleaning did it. `candidates` start with the best, and are empty if the
    spectrum could not be fitted. Only bayes gives a `posterior`.
    """

    def plot(self, candidate: int = 0, *, smooth: int | None = None) -> Figure:
        """The spectrum with a candidate's model and lines, and the curves. Needs the extra `plot`.

        `smooth` is a FWHM in pixels, with 1 for none. By default it suits the S/N.
        """
        return plot_fit(self, candidate, smooth)

    def __repr__(self) -> str:
        row = self.result
        return f"<Inspection of {row['NAME']}: {row['SPECTYPE']} at z = {row['Z']:.5f}>"
