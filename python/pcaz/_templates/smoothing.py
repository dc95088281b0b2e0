"""Local means along the rest frame."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from .._base.spectrum import Singles


def local_mean(rows: NDArray[np.floating], width: float) -> Singles:
    """Each row under a triangle whose FWHM is `width` pixels, and which stops at the ends."""
    reach, pixels = max(round(width / 2), 1), rows.shape[-1]
    low, high = (np.clip(np.arange(pixels) + step, 0, pixels) for step in (-reach, reach + 1))
    sums = np.zeros((*rows.shape[:-1], pixels + 1))
    for _ in range(2):
        np.cumsum(rows, axis=-1, dtype=np.float64, out=sums[..., 1:])
        rows = (sums.take(high, axis=-1) - sums.take(low, axis=-1)) / (high - low)
    return rows.astype(np.float32)


def at_nodes(rows: NDArray[np.floating], count: int, width: float) -> Singles:
    """The same at `count` evenly spaced places, from the first pixel to the last."""
    pixels = rows.shape[-1]
    half_step = (pixels - 1) / (count - 1) / 2
    starts = np.ceil(np.linspace(-half_step, pixels - 1 - half_step, count).clip(0)).astype(int)
    cells = np.add.reduceat(rows, starts, axis=-1) / np.diff(starts, append=pixels).clip(1)
    return local_mean(cells, width / (2 * half_step))


def from_nodes(rows: NDArray[np.floating], pixels: int) -> Singles:
    """Evenly spaced values, interpolated to every pixel."""
    places, nodes = np.arange(pixels), np.linspace(0, pixels - 1, rows.shape[-1])
    return np.array([np.interp(places, nodes, row) for row in rows], np.float32)
