"""Principal components of spectra with gaps, in passes over chunks of them.

No mean is subtracted, and each spectrum is normalised to unit scalar product. An SVD of a sample
gives the start, which is already the answer if the sample is everything and has no gaps.
Alternating weighted least squares then fits only the pixels that each spectrum has.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from .._base.spectrum import Floats, Singles
from .training import Chunk

Chunks = Callable[[], Iterator[Chunk]]

_SVD_SAMPLE = 600
_ARCHETYPE_SAMPLE = 6000
# Spectra times passes. A large set needs few passes, since its sample starts it well.
_WORK = 20_000
_FEWEST_PASSES, _MOST_PASSES = 2, 10
# Keeps a component finite where next to no spectrum constrains it.
_RIDGE = 1e-4
# Balancing evens out the power over about the range that one spectrograph sees...
_BALANCE_WIDTH_DEX = 0.06
# ...without raising the emptiest stretches to the level of the rest.
_BALANCE_FLOOR = 0.01


@dataclass
class Decomposition:
    eigentemplates: Singles
    eigenvalues: Floats
    total_power: float
    sample: Chunk  # normalised; its features are the coefficients of the eigentemplates
    directions: Floats  # the sample's coefficients in the balanced metric
    significance: Floats  # how many times more power each has in the components than noise would
    inputs: Singles  # the first chunk, normalised


def decompose(
    chunks: Chunks, count: int, components: int, weights: Singles, balance_step_dex: float | None
) -> Decomposition:
    """The leading components, orthonormal under `weights` squared."""
    sample = _sample(chunks(), count, _SVD_SAMPLE)
    metric = weights
    for _ in range(3 if balance_step_dex else 0):
        metric = weights * _balance(sample, weights, metric, balance_step_dex or 0)
    values, _ = _normalised(sample, metric)
    _, singular, vectors = np.linalg.svd(values * sample.confidence, full_matrices=False)
    rank = int(np.sum(singular > 1e-5 * singular[0]))
    basis = vectors[: min(components, rank)].astype(np.float64)
    if count > _SVD_SAMPLE or np.any(sample.confidence[:, weights > 0] < 1):
        for _ in range(np.clip(_WORK // count, _FEWEST_PASSES, _MOST_PASSES)):
            basis = _improved(basis, chunks(), metric)
    return _diagonalised(basis, chunks, count, weights, metric)


def _sample(chunks: Iterator[Chunk], count: int, most: int) -> Chunk:
    """Evenly spaced rows, at most `most` of the `count`."""
    parts, seen = [], 0
    for chunk in chunks:
        places = (seen + np.arange(len(chunk.features) + 1)) * most // max(count, most)
        rows = np.flatnonzero(np.diff(places))
        subtypes = [chunk.subtypes[row] for row in rows]
        parts.append((chunk.features[rows], chunk.confidence[rows], chunk.continua[rows], subtypes))
        seen += len(chunk.features)
    features, confidence, continua, names = (np.concatenate(p) for p in zip(*parts, strict=True))
    return Chunk(features, confidence, continua, [str(name) for name in names])


def _normalised(chunk: Chunk, metric: Singles) -> tuple[Singles, Singles]:
    values = chunk.features * metric
    norms = np.sqrt(np.sum(chunk.confidence * values**2, axis=1, keepdims=True))
    norms[norms == 0] = np.inf
    return values / norms, norms


def _balance(sample: Chunk, weights: Singles, metric: Singles, step_dex: float) -> Singles:
    values = sample.features * weights / _normalised(sample, metric)[1]
    offsets = np.arange(1 - len(weights), len(weights)) * step_dex
    window = np.exp(-0.5 * (offsets / _BALANCE_WIDTH_DEX) ** 2)
    power, cover = (
        np.convolve(np.sum(sample.confidence * each, axis=0), window, "valid")
        for each in (values**2, 1.0)
    )
    power /= cover
    return np.asarray((power / power.max() + _BALANCE_FLOOR) ** -0.5, np.float32)


def _coefficients(values: Singles, confidence: Singles, basis: Floats) -> Floats:
    p = len(basis)
    rows, columns = np.tril_indices(p)
    single = basis.astype(np.float32)
    normal = np.empty((len(values), p, p))
    normal[:, rows, columns] = confidence @ (single[rows] * single[columns]).T
    normal[:, columns, rows] = normal[:, rows, columns]
    # A component that lies in a spectrum's gaps must not grow to fit its noise.
    unseen = 1 - np.einsum("ijj->ij", normal)
    normal[:, range(p), range(p)] += 1e-9 + 0.02 * np.clip(unseen, 0, 1) ** 2
    right = ((confidence * values) @ basis.T)[..., None]
    return np.asarray(np.linalg.solve(normal, right)[..., 0], np.float64)


def _improved(basis: Floats, chunks: Iterator[Chunk], metric: Singles) -> Floats:
    p, pixels = basis.shape
    rows, columns = np.tril_indices(p)
    triangle, right, moments = (
        np.zeros((pixels, len(rows))),
        np.zeros((pixels, p)),
        np.zeros((p, p)),
    )
    for chunk in chunks:
        values, _ = _normalised(chunk, metric)
        found = _coefficients(values, chunk.confidence, basis)
        triangle += chunk.confidence.T @ (found[:, rows] * found[:, columns])
        right += (chunk.confidence * values).T @ found
        moments += found.T @ found
    normal = np.empty((pixels, p, p))
    normal[:, rows, columns] = normal[:, columns, rows] = triangle
    normal += _RIDGE * (moments + 1e-9 * np.trace(moments) * np.eye(p))
    fitted = np.linalg.solve(normal, right[..., None])[..., 0].T
    root = np.linalg.cholesky(moments + 1e-12 * np.trace(moments) * np.eye(p))
    return np.asarray(np.linalg.svd(root.T @ fitted, full_matrices=False)[2], np.float64)


def _diagonalised(
    basis: Floats, chunks: Chunks, count: int, weights: Singles, metric: Singles
) -> Decomposition:
    """Rotate the basis to the inputs' principal axes under `weights` alone."""
    plain = np.divide(basis, metric, out=np.zeros_like(basis), where=metric > 0)
    moments, residual_power = np.zeros((len(basis),) * 2), [0.0]
    inputs: list[Singles] = []

    def projected() -> Iterator[Chunk]:
        for chunk in chunks():
            values, norms = _normalised(chunk, metric)
            found = _coefficients(values, chunk.confidence, basis)
            moments[...] += found.T @ found
            normalised = chunk.features / norms
            left = (normalised - found @ plain) * weights
            residual_power[0] += float(np.sum(chunk.confidence * left**2))
            inputs[:] = inputs or [normalised]
            pixels = (chunk.confidence @ (metric > 0))[:, None]
            yield Chunk(found.astype(np.float32), pixels, chunk.continua / norms, chunk.subtypes)

    sample = _sample(projected(), count, _ARCHETYPE_SAMPLE)
    root = np.linalg.cholesky(moments + 1e-14 * np.trace(moments) * np.eye(len(basis)))
    _, singular, axes = np.linalg.svd(root.T @ (plain * weights), full_matrices=False)
    directions = sample.features.astype(np.float64)
    coefficients = directions @ ((plain * weights) @ axes.T)
    signs = np.where(coefficients.sum(axis=0) < 0, -1.0, 1.0)
    axes = np.divide(axes * signs[:, None], weights, out=np.zeros_like(axes), where=weights > 0)
    sample.features = (coefficients * signs).astype(np.float32)
    return Decomposition(
        eigentemplates=axes.astype(np.float32),
        eigenvalues=singular**2,
        total_power=float(np.sum(singular**2)) + residual_power[0],
        sample=sample,
        directions=directions,
        significance=np.sum(directions**2, axis=1) * sample.confidence[:, 0] / len(basis),
        inputs=inputs[0],
    )
