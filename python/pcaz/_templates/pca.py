"""Principal components of spectra with gaps, in passes over chunks of them.

No mean is subtracted, and each spectrum is normalised to unit scalar product. An SVD of a sample
gives the start, which is already the answer if the sample is everything and has no gaps.
Alternating weighted least squares then fits only the pixels that each spectrum has.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._base.spectrum import Floats, Singles
from .metric import Metric, balanced
from .smoothing import at_nodes, local_mean
from .training import Chunk

Chunks = Callable[[], Iterator[Chunk]]

_SVD_SAMPLE = 600
_ARCHETYPE_SAMPLE = 6000
# Spectra times passes. A large set needs few passes, since its sample starts it well.
_WORK = 12_000
_FEWEST_PASSES, _MOST_PASSES = 2, 10
# Keeps a component finite where next to no spectrum constrains it.
_RIDGE = 1e-4
# What is left of so few spectra is their character, not their noise.
_FEW = 100
# A component's signal is weighed against its noise over about the width of a blend of lines.
_DENOISING_WIDTH_DEX = 0.004
# What the components miss on scales above this goes to the continuum.
_CONTINUUM_WIDTH_DEX = 0.02


class Sample(NamedTuple):
    """Normalised spectra, a row each, in terms of the components."""

    directions: Floats  # their coefficients in the metric, where the components are orthonormal
    continua: Singles
    seen: Singles  # how far each node of a continuum rests on data, from 0 to 1
    significance: Floats  # how many times more power each has in the components than noise would
    subtypes: NDArray[np.str_]


@dataclass
class Decomposition:
    eigentemplates: Singles
    eigenvalues: Floats
    total_power: float
    sample: Sample
    rotation: Floats  # from the sample's directions to coefficients of the eigentemplates
    inputs: Singles  # the first chunk, normalised


def decompose(
    chunks: Chunks, count: int, components: int, weights: Singles, step_dex: float, balance: bool
) -> Decomposition:
    """The leading components, orthonormal under `weights` squared."""
    parts = [(each.features, each.confidence, each.continua) for each in _thinned(chunks(), count)]
    features, confidence, continua = map(np.concatenate, zip(*parts, strict=True))
    start = Chunk(features, confidence, continua, [])
    metric = balanced(start, weights, step_dex) if balance else Metric(weights, step_dex)
    values = metric.normalised(start).values * confidence
    _, singular, vectors = np.linalg.svd(values, full_matrices=False)
    rank = int(np.sum(singular > 1e-5 * singular[0]))
    basis = vectors[: min(components, rank)].astype(np.float64)
    if balance or count > _SVD_SAMPLE or np.any(confidence[:, weights > 0] < 1):
        for left in range(np.clip(_WORK // count, _FEWEST_PASSES, _MOST_PASSES), 0, -1):
            basis = _improved(basis, chunks(), metric, denoise=left == 1 and count > _FEW)
    return _diagonalised(basis, chunks, count, weights, metric)


def _evenly(first: int, rows: int, count: int, most: int) -> NDArray[np.intp]:
    """Which of the rows from `first` are among at most `most`, spread over all `count`."""
    return np.flatnonzero(np.diff((first + np.arange(rows + 1)) * most // max(count, most)))


def _thinned(chunks: Iterator[Chunk], count: int) -> Iterator[Chunk]:
    first = 0
    for chunk in chunks:
        rows = _evenly(first, len(chunk.features), count, _SVD_SAMPLE)
        yield Chunk(chunk.features[rows], chunk.confidence[rows], chunk.continua[rows], [])
        first += len(chunk.features)


def _coefficients(values: Singles, weight: Singles, confidence: Singles, basis: Floats) -> Floats:
    p = len(basis)
    rows, columns = np.tril_indices(p)
    single = basis.astype(np.float32)
    normal = np.empty((len(values), p, p))
    normal[:, rows, columns] = weight @ (single[rows] * single[columns]).T
    normal[:, columns, rows] = normal[:, rows, columns]
    # A component that lies in a spectrum's gaps must not grow to fit its noise.
    unseen = 1 - confidence @ (single**2).T
    normal[:, range(p), range(p)] += 1e-9 + 0.02 * np.clip(unseen, 0, 1) ** 2
    right = ((weight * values) @ basis.T)[..., None]
    return np.asarray(np.linalg.solve(normal, right)[..., 0], np.float64)


def _improved(basis: Floats, chunks: Iterator[Chunk], metric: Metric, denoise: bool) -> Floats:
    p, pixels = basis.shape
    rows, columns = np.tril_indices(p)
    triangle, right = np.zeros((pixels, len(rows))), np.zeros((pixels, p))
    moments, scatter, spread = np.zeros((p, p)), np.zeros((pixels, p)), np.zeros(pixels)
    for chunk in chunks:
        values, weight, _ = metric.normalised(chunk)
        found = _coefficients(values, weight, chunk.confidence, basis)
        triangle += weight.T @ (found[:, rows] * found[:, columns])
        right += (weight * values).T @ found
        moments += found.T @ found
        if denoise:
            scatter += ((weight * (values - found @ basis)) ** 2).T @ found**2
            spread += np.sum(found**2, axis=1) ** 2 @ weight**2
    normal = np.empty((pixels, p, p))
    normal[:, rows, columns] = normal[:, columns, rows] = triangle
    spectra = np.einsum("ijj->i", normal) ** 2 / (spread + 1e-30)  # in effect, at each pixel
    normal += _RIDGE * (moments + 1e-9 * np.trace(moments) * np.eye(p))
    inverse = np.linalg.inv(normal)
    fitted = np.einsum("ijk,ik->ji", inverse, right)
    if denoise:
        # A Wiener filter, since few or faint spectra leave a component mostly noise in places.
        width = _DENOISING_WIDTH_DEX / metric.step_dex
        noise = scatter * np.einsum("ijj->ij", inverse) / np.einsum("ijj->ij", normal)
        # Residuals understate the noise where there are few spectra to each component.
        noise = local_mean(noise.T * (1 + 2 * p / (spectra + 0.1)) ** 2, width)
        fitted *= np.clip(1 - noise / (local_mean(fitted**2, width) + 1e-30), 0.01, 1)
    root = np.linalg.cholesky(moments + 1e-12 * np.trace(moments) * np.eye(p))
    return np.asarray(np.linalg.svd(root.T @ fitted, full_matrices=False)[2], np.float64)


def _diagonalised(
    basis: Floats, chunks: Chunks, count: int, weights: Singles, metric: Metric
) -> Decomposition:
    """Rotate the basis to the inputs' principal axes under `weights` alone."""
    plain = np.divide(basis, metric.scale, out=np.zeros_like(basis), where=metric.scale > 0)
    moments, residual_power = np.zeros((len(basis),) * 2), 0.0
    parts, inputs, first = [], None, 0
    width = _CONTINUUM_WIDTH_DEX / metric.step_dex
    for chunk in chunks():
        values, weight, norms = metric.normalised(chunk)
        found = _coefficients(values, weight, chunk.confidence, basis)
        moments += found.T @ found
        normalised = chunk.features / norms
        inputs = normalised if inputs is None else inputs
        left = normalised - found @ plain
        residual_power += float(np.sum(chunk.confidence * (left * weights) ** 2))
        nodes = chunk.continua.shape[1]
        part = Sample(
            found,
            chunk.continua / norms + at_nodes(chunk.confidence * left, nodes, width),
            at_nodes(chunk.confidence, nodes, width),
            np.sum(found**2, axis=1) * (chunk.confidence @ (weights > 0)) / len(basis),
            np.array(chunk.subtypes),
        )
        rows = _evenly(first, len(found), count, _ARCHETYPE_SAMPLE)
        parts.append([column[rows] for column in part])
        first += len(found)

    sample = Sample(*map(np.concatenate, zip(*parts, strict=True)))
    root = np.linalg.cholesky(moments + 1e-14 * np.trace(moments) * np.eye(len(basis)))
    _, singular, axes = np.linalg.svd(root.T @ (plain * weights), full_matrices=False)
    rotation = (plain * weights) @ axes.T
    signs = np.where(sample.directions.sum(axis=0) @ rotation < 0, -1.0, 1.0)
    axes = np.divide(axes * signs[:, None], weights, out=np.zeros_like(axes), where=weights > 0)
    return Decomposition(
        eigentemplates=axes.astype(np.float32),
        eigenvalues=singular**2,
        total_power=float(np.sum(singular**2)) + residual_power,
        sample=sample,
        rotation=rotation * signs,
        inputs=np.asarray(inputs, np.float32),
    )
