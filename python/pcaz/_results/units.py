"""The units of the columns that `measure` adds."""

from collections.abc import Iterable

import numpy as np

from .._base import Array
from .._read.conventions.units import times_angstrom

_SPEEDS = [name + end for name in ("NARROW_SIGMA", "BROAD_SIGMA", "VDISP") for end in ("", "_ERR")]


def measured_units(chunks: Iterable[dict[str, Array]], given: dict[str, str]) -> dict[str, str]:
    """With the `given` ones. Fluxes have a unit only if all the rows with a redshift share it."""
    names: list[str] = []
    found: set[str] = set()
    for columns in chunks:
        if not {"FLUX_UNIT", "Z", "HALPHA_FLUX"} <= columns.keys():
            return given
        names = list(columns)
        found.update(columns["FLUX_UNIT"][np.isfinite(columns["Z"])].tolist())
    integrated = set(map(times_angstrom, found))
    units = {name: "km / s" for name in names if name in _SPEEDS}
    units |= {name: "Angstrom" for name in names if name.endswith("_EW")}
    if len(integrated) == 1 and (unit := integrated.pop()):
        units |= {name: unit for name in names if name.endswith(("_FLUX", "_FLUX_ERR"))}
    return units | given
