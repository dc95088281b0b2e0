"""Corrections to the inputs' redshifts, whose scatter would blur the templates."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from .._base.spectrum import Singles
from .pca import Chunks, decompose

# Emission and absorption. More would hide the shifts, by standing in for them.
_COMPONENTS = 2


def misalignments(
    chunks: Chunks, count: int, weights: Singles, step_dex: float, reach: int
) -> NDArray[np.intp]:
    """By how many pixels each spectrum lies redward of the others, at most `reach` or so."""
    found = decompose(chunks, count, _COMPONENTS, weights, step_dex, balance=False)
    basis = found.eigentemplates * weights
    # Where the spectra are all alike, the second component is itself such a stand-in.
    slope = np.gradient(basis[0])
    if (basis[-1] @ slope) ** 2 > 0.25 * (slope @ slope):
        basis = basis[:1]
    padded = np.pad(basis, ((0, 0), (reach, reach)))
    # Nearest first, so that a spectrum with nothing to say stays where it is.
    shifts = np.array(sorted(range(-reach, reach + 1), key=abs))
    moved = np.array([padded[:, reach - shift :][:, : len(weights)] for shift in shifts])
    rows = moved.reshape(-1, len(weights))
    best = []
    for chunk in chunks():
        overlaps = (chunk.confidence * chunk.features * weights) @ rows.T
        explained = overlaps**2 / (chunk.confidence @ (rows**2).T + 0.01)
        best.append(shifts[explained.reshape(-1, *moved.shape[:2]).sum(axis=2).argmax(axis=1)])
    lags = np.concatenate(best)
    return np.asarray(lags - round(np.median(lags)), np.intp)
