"""Air and vacuum wavelengths."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from ..._base.spectrum import Floats

_SHORTEST_AIR_A = 2000.0  # by convention, shorter wavelengths are always given in vacuum


def _refractive_index(vacuum: Floats) -> Floats:
    """Of standard air: Ciddor 1996, Applied Optics 35, 1566, equation 1."""
    wavenumber2 = (1e4 / np.maximum(vacuum, _SHORTEST_AIR_A)) ** 2
    return 1 + 5.792105e-2 / (238.0185 - wavenumber2) + 1.67917e-3 / (57.362 - wavenumber2)


def vacuum_to_air(wavelength: ArrayLike) -> Floats:
    """Air wavelengths from vacuum ones, in Å. Those below 2000 Å are unchanged."""
    vacuum = np.asarray(wavelength, dtype=np.float64)
    air = vacuum / _refractive_index(vacuum)
    return np.where(air < _SHORTEST_AIR_A, vacuum, air)


def air_to_vacuum(wavelength: ArrayLike) -> Floats:
    """Vacuum wavelengths from air ones, in Å. Those below 2000 Å are unchanged."""
    air = np.asarray(wavelength, dtype=np.float64)
    vacuum = air * _refractive_index(air * _refractive_index(air))
    return np.where(air < _SHORTEST_AIR_A, air, vacuum)
