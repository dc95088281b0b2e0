"""What a user can say about a file where a guess would be wrong."""

import math
import os
from dataclasses import dataclass
from numbers import Integral, Real

from .._base import UsageError
from .conventions.units import is_flux_unit, is_spectral_unit

ERROR_KINDS = ("sigma", "variance", "ivar")


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """Overrides of what a file says, or of what would be guessed.

    `hdu` is a name or a number from 0. A column is a name or a number from 1; in an image whose
    rows are flux, errors and so on, it is the row's number. `error_column="none"` ignores the
    file's errors. `error_kind` is "sigma", "variance" or "ivar". `frame` is "air" or "vacuum".
    `resolution` is λ/FWHM. `barycentric` applies that correction to spectra that lack it.
    """

    format: str | None = None
    hdu: int | str | None = None
    wavelength_column: int | str | None = None
    flux_column: int | str | None = None
    error_column: int | str | None = None
    error_kind: str | None = None
    error_file: str | os.PathLike[str] | None = None
    wavelength_unit: str | None = None
    flux_unit: str | None = None
    frame: str | None = None
    resolution: float | None = None
    barycentric: bool = False

    def __post_init__(self) -> None:
        for name in ("wavelength_unit", "flux_unit"):  # astropy units are welcome too
            if getattr(self, name) is not None:
                object.__setattr__(self, name, str(getattr(self, name)))
        for name in ("hdu", "wavelength_column", "flux_column", "error_column"):
            value, first = getattr(self, name), int(name != "hdu")
            is_number = isinstance(value, Integral) and int(value) >= first
            self._check(
                name, is_number or isinstance(value, str), f"a name or a number from {first}"
            )
        self._check("error_kind", self.error_kind in ERROR_KINDS, "sigma, variance or ivar")
        self._check("error_file", isinstance(self.error_file, str | os.PathLike), "a path")
        self._check("frame", self.frame in ("air", "vacuum"), "air or vacuum")
        self._check("barycentric", self.barycentric in (True, False), "True or False")
        positive = isinstance(self.resolution, Real) and 0 < self.resolution < math.inf
        self._check("resolution", positive, "a positive number, λ/FWHM")
        if self.wavelength_unit is not None:
            known = is_spectral_unit(self.wavelength_unit)
            self._check("wavelength_unit", known, "a unit such as Angstrom, nm, um, Hz or log10")
        if self.flux_unit is not None:
            known = is_flux_unit(self.flux_unit)
            self._check("flux_unit", known, "flam, fnu, counts or a unit such as uJy")

    def _check(self, name: str, is_valid: bool, wanted: str) -> None:
        if not is_valid and getattr(self, name) is not None:
            raise UsageError(f"{name} must be {wanted}, not {getattr(self, name)!r}")

    @property
    def ignores_errors(self) -> bool:
        return isinstance(self.error_column, str) and self.error_column.lower() == "none"


NO_OPTIONS = ReadOptions()
