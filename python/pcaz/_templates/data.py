"""What a template file holds."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from .._base.options import Bands
from .._base.spectrum import Floats, Singles
from .._plots.templates import Eigenspectra, plot_templates

if TYPE_CHECKING:
    from matplotlib.figure import Figure

BUNDLED = Path(__file__).parents[1] / "data" / "templates.fits"
Z_RANGES = {"GALAXY": (-0.005, 7.0), "QSO": (0.01, 7.0), "STAR": (-0.004, 0.004)}


@dataclass(frozen=True)
class Recipe:
    """How a set's inputs were prepared, and so how spectra are prepared for it."""

    name: str = "default"
    step_dex: float = 1e-4
    median_pixels: int = 0  # zero means a smooth spline
    sky_bands: Bands = ()
    clean: bool = True


# The paper gives its bands' centres in air; these are the same in vacuum.
_PAPER_BANDS = tuple((x - 30.0, x + 30.0) for x in (5578.5, 5893.6, 6301.7, 6364.8, 7612.1))
RECIPES = {"default": Recipe(), "paper": Recipe("paper", 1.7e-4, 100, _PAPER_BANDS, clean=False)}


@dataclass(frozen=True, eq=False)
class Archetypes:
    """Typical objects, a row each. A continuum is evenly spaced over the set's pixels."""

    coefficients: Singles
    continua: Singles
    priors: Floats
    groups: NDArray[np.int32]
    subtypes: tuple[str, ...]


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class TemplateSet:
    """Eigentemplates of one class, for one range of redshift. `build_templates` makes them.

    `eigentemplates` has a continuum-subtracted row of unit norm per component, on `wavelength`.
    """

    name: str
    spectype: str
    eigentemplates: Singles
    eigenvalues: Floats
    total_power: float  # of the inputs: the sum of all eigenvalues, kept or not
    first_pixel: int
    recipe: Recipe
    archetypes: Archetypes
    z_min: float
    z_max: float
    weights: Singles | None = None
    inputs: Singles | None = None
    n_inputs: int = 0
    resolution: float = 2000.0
    prior: float = 1.0
    prior_slope: float = 0.0
    search_step_kms: float = 140.0
    scatter_kms: float = 0.0
    history: str = ""

    @property
    def wavelength(self) -> Floats:
        """The rest-frame vacuum wavelength of each pixel, in Å."""
        pixels = self.first_pixel + np.arange(self.eigentemplates.shape[1], dtype=np.float64)
        return 10 ** (pixels * self.recipe.step_dex)

    @property
    def shares(self) -> Floats:
        """Each eigenvalue's share of the inputs' power."""
        return self.eigenvalues / self.total_power

    def plot(self) -> Figure:
        """The eigentemplates and their eigenvalues. Needs the extra `plot`."""
        return plot_templates([self._eigenspectra()])

    def _eigenspectra(self) -> Eigenspectra:
        return Eigenspectra(*(getattr(self, name) for name in Eigenspectra._fields))

    def _archetype_fluxes(self, wavelength: Floats) -> Floats:
        """Features plus continuum, a row each. Beyond the set's ends they are flat."""
        own, types = self.wavelength, self.archetypes
        nodes = np.linspace(np.log(own[0]), np.log(own[-1]), types.continua.shape[1])
        features = [np.interp(wavelength, own, row, 0, 0) for row in self.eigentemplates]
        continua = [np.interp(np.log(wavelength), nodes, row) for row in types.continua]
        return np.asarray(types.coefficients @ np.array(features) + continua, np.float64)

    def __repr__(self) -> str:
        low, high = self.wavelength[[0, -1]]
        return (
            f"<TemplateSet {self.name}: {len(self.eigentemplates)} {self.spectype} eigentemplates,"
            f" {low:.0f} to {high:.0f} Å, z {self.z_min:g} to {self.z_max:g}>"
        )
