"""One object's observations, as every reader gives them and the fitter takes them."""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .errors import UsageError

Array = NDArray[Any]
Floats = NDArray[np.float64]
Singles = NDArray[np.float32]


@dataclass(slots=True)
class Segment:
    """One arm or exposure.

    `wavelength` is in vacuum Å, ascending or descending. `flux` is per unit wavelength, or in
    counts, on any scale. A pixel is ignored where `ivar` is not positive or a value is not finite;
    with no `ivar`, the errors are estimated from the flux. `resolution` is λ/FWHM, one number or
    one per pixel. `velocity_kms` is the correction already applied to the wavelengths, such as the
    barycentric one: sky lines lie at 1 + v/c times their laboratory wavelengths. `atmosphere` is
    false for spectra taken from space.
    """

    wavelength: Floats
    flux: Floats
    ivar: Floats | None = None
    _: KW_ONLY
    resolution: float | Floats | None = None
    velocity_kms: float = 0.0
    atmosphere: bool = True

    def __post_init__(self) -> None:
        self.wavelength = _as_floats(self.wavelength, "wavelength")
        size = len(self.wavelength)
        self.flux = _as_floats(self.flux, "flux", size)
        if self.ivar is not None:
            self.ivar = _as_floats(self.ivar, "ivar", size)
        if not isinstance(self.resolution, float | None) and np.ndim(self.resolution):
            self.resolution = _as_floats(self.resolution, "resolution", size)


@dataclass(slots=True)
class Spectrum:
    """One object: its segments, which are fitted together, and what its file says of it.

    `frame` is what the file's wavelengths were in, before any conversion. `zwarn` holds bits known
    before the fit, such as `ZWarn.SKY`. `assumptions` lists what the reader had to guess. The
    catalogue values serve to build templates and to check results: a fit never sees them.
    `flux_unit` is that of the segments' flux, or empty if it is unknown.
    """

    segments: Sequence[Segment]
    _: KW_ONLY
    name: str = ""
    targetid: int | None = None
    file: str = ""
    index: int = 0
    ra: float = math.nan
    dec: float = math.nan
    frame: str = "vacuum"
    zwarn: int = 0
    assumptions: tuple[str, ...] = ()
    catalogue_z: float = math.nan
    catalogue_class: str = ""
    catalogue_subclass: str = ""
    flux_unit: str = ""

    def __post_init__(self) -> None:
        given = self.segments
        if not isinstance(given, list | tuple) or not all(isinstance(s, Segment) for s in given):
            raise UsageError("a Spectrum takes a list of Segment objects")


def _as_floats(values: object, name: str, size: int | None = None) -> Floats:
    try:
        if type(values) is not np.ndarray and isinstance(
            values, np.ma.MaskedArray
        ):  # a slow import
            values = np.ma.filled(values.astype(float), np.nan)
        array = np.asarray(values, np.float64, "C")
    except (TypeError, ValueError) as error:
        raise UsageError(f"{name} must be an array of numbers: {error}") from None
    if array.ndim != 1:
        raise UsageError(f"{name} must be one-dimensional, not of shape {array.shape}")
    if size is not None and len(array) != size:
        raise UsageError(f"{name} has {len(array)} values for {size} wavelengths")
    return array
