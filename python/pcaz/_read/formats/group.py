"""What a format's reader gives: where the arrays are and what they mean, before any is read."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ..containers.header import Header
from ..containers.table import Array, Loader, Sheet


class Convention(NamedTuple):
    """What a format's documentation says of all its files."""

    name: str
    frame: str = ""
    barycentric: bool = False


IN_MEMORY = Convention("arrays")


@dataclass
class Arm:
    """One arm or exposure of some objects, in the file's own units. Loaders give 2-D arrays."""

    header: Header
    wavelength: Array | Loader  # an array is shared by all rows
    flux: Loader
    _: KW_ONLY
    pixels: int
    error: Loader | None = None
    error_kind: str = "sigma"
    mask: Loader | None = None  # not zero where a pixel is bad
    wavelength_unit: str = ""
    flux_unit: str = ""
    error_unit: str = ""
    frame: str = ""  # air or vacuum, where the wavelengths' own name or type tells
    default_frame: str = "vacuum"
    barycentric: bool = False  # corrected, though no card says so
    resolution: Array | Loader | None = None
    # "power" is λ/FWHM, "fwhm" is in the wavelengths' unit, "wdisp" is σ in units of 1e-4 dex.
    resolution_kind: str = "power"
    origin: str = ""  # where in the file it is, for `describe`
    notes: list[str] = field(default_factory=list)

    def keep_mask_bits(self, fatal: int) -> None:
        """For a mask whose other bits only inform."""
        if mask := self.mask:
            self.mask = lambda rows: mask(rows).astype(np.int64) & fatal


@dataclass
class Group:
    """Objects stored together: row i of every arm and of the catalogue is the same observation."""

    arms: list[Arm]
    rows: int = 1
    _: KW_ONLY
    catalogue: Sheet | None = None
    members: Sequence[Sequence[int]] | None = None  # each object's rows, where not one each
    # Fields of Spectrum that the format knows better than the general rules: a list, by row.
    facts: dict[str, Sequence[Any]] = field(default_factory=dict)

    def __len__(self) -> int:
        return self.rows if self.members is None else len(self.members)


def rows_by_value(values: Sequence[Any]) -> list[list[int]]:
    """The positions of each distinct value, in order of first appearance."""
    rows: dict[Any, list[int]] = {}
    for row, value in enumerate(values):
        rows.setdefault(value, []).append(row)
    return list(rows.values())
