"""What a template file holds."""

from __future__ import annotations

import hashlib
import os
from collections.abc import Iterable, Iterator
from dataclasses import astuple, dataclass, is_dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from .._errors import UsageError
from .._spectrum import Floats

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Singles = NDArray[np.float32]
Bands = tuple[tuple[float, float], ...]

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
        from .._plots import plot_templates

        return plot_templates([self])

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


class Templates:
    """Template sets that compete for each spectrum. Index it by a set's name or number."""

    def __init__(self, sets: Iterable[TemplateSet]) -> None:
        self._sets = tuple(sets)
        if not self._sets or not all(isinstance(each, TemplateSet) for each in self._sets):
            raise UsageError("templates need at least one TemplateSet, and nothing else")
        names = [each.name for each in self._sets]
        if repeated := [name for name in names if names.count(name) > 1]:
            raise UsageError(f"two template sets are named {repeated[0]}: give one another name")

    @classmethod
    def load(cls, *paths: str | os.PathLike[str]) -> Templates:
        """The sets in these files or, with no path, the bundled ones.

        A file is pcaz's own, redrock's rrtemplate-*.fits or SDSS's spEigen*.fits.
        """
        from .._io.reading import as_path
        from .file import read_sets

        return cls(each for path in paths or [BUNDLED] for each in read_sets(as_path(path)))

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write all the sets to one FITS file."""
        from .file import write_sets

        write_sets(self._sets, os.fspath(path), overwrite)

    def export_redrock(
        self, folder: str | os.PathLike[str], *, overwrite: bool = False
    ) -> list[Path]:
        """Write each set to `folder` as an rrtemplate-*.fits for redrock, and return the paths."""
        from .export import export_redrock

        return export_redrock(self, Path(folder), overwrite)

    @cached_property
    def checksum(self) -> str:
        """A digest of all that affects a fit, the same before and after saving."""
        digest = hashlib.sha256()
        for each in self._sets:
            for name, value in vars(each).items():
                if name in ("history", "eigenvalues", "total_power", "n_inputs"):
                    continue
                is_group = is_dataclass(value) and not isinstance(value, type)
                for part in astuple(value) if is_group else [value]:
                    is_array = isinstance(part, np.ndarray)
                    digest.update(part.tobytes() if is_array else repr(part).encode())
        return digest.hexdigest()[:16]

    def __iter__(self) -> Iterator[TemplateSet]:
        return iter(self._sets)

    def __len__(self) -> int:
        return len(self._sets)

    def __getitem__(self, key: int | str) -> TemplateSet:
        if isinstance(key, str):
            return {each.name: each for each in self._sets}[key]
        return self._sets[key]

    def __repr__(self) -> str:
        return "\n".join(map(repr, self._sets))
