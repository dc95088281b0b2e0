"""Typical objects, found by clustering the training spectra's coefficients and continua."""

from __future__ import annotations

from collections import Counter

import numpy as np
from numpy.typing import NDArray

from .._base.spectrum import Floats, Singles
from .data import Archetypes
from .pca import Decomposition, Sample

# A spectrum with less than this many times noise's power in the components would make an
# archetype of its noise.
_LEAST_SIGNIFICANCE = 10
# A factor of e in the continuum, against the features, counts as this angle between two spectra.
_CONTINUUM_WEIGHT = 0.4
# The search's groups must match the features; their continua need only be roughly right.
_GROUP_CONTINUUM_WEIGHT = 0.15
_LONGEST_SUBTYPE = 20
_RESTARTS, _ITERATIONS = 4, 30


def find_archetypes(found: Decomposition, count: int, groups: int | None) -> Archetypes:
    significance = found.sample.significance
    rows = np.flatnonzero(significance >= min(_LEAST_SIGNIFICANCE, significance.max()))
    sample = Sample._make(column[rows] for column in found.sample)
    norms = np.linalg.norm(sample.directions, axis=1, keepdims=True)
    units, continua = sample.directions / norms, _completed(sample.continua / norms, sample.seen)
    # Logarithmic where there is a continuum, and flat where it is lost beside the lines.
    typical = np.median(np.abs(continua), axis=0)
    floor = 0.3 * np.maximum(typical, 0.3 * np.median(typical)) + 1e-30
    colours = np.arcsinh(continua / floor) / np.sqrt(continua.shape[1])

    labels = _cluster(np.hstack([units, _CONTINUUM_WEIGHT * colours]), count)
    members = [np.flatnonzero(labels == label) for label in range(labels.max() + 1)]

    def means(values: NDArray[np.floating]) -> Floats:
        return np.array([values[each].mean(axis=0) for each in members], np.float64)

    if groups is None:
        groups = len(members) if len(members) <= 6 else max(round(np.sqrt(len(members)) + 0.2), 4)
    subtypes = [Counter(sample.subtypes[each].tolist()) for each in members]
    return Archetypes(
        coefficients=(means(units) @ found.rotation).astype(np.float32),
        continua=means(continua).astype(np.float32),
        priors=np.array([len(each) / len(rows) for each in members]),
        groups=_link(means(np.hstack([units, _GROUP_CONTINUUM_WEIGHT * colours])), groups),
        subtypes=tuple(each.most_common(1)[0][0][:_LONGEST_SUBTYPE].strip() for each in subtypes),
    )


def _completed(continua: Floats, seen: Singles) -> Floats:
    """Where a spectrum has no data, it takes the shape of those that have, scaled to its own."""
    trust = np.clip(2 * seen - 0.5, 1e-6, 1)
    sizes = np.sum(trust * np.abs(continua), axis=1) / trust.sum(axis=1) + 1e-30
    shapes, scales = continua / sizes[:, None], np.ones(len(continua))
    for _ in range(_ITERATIONS):
        shared = scales @ (trust * shapes) / (scales**2 @ trust + 1e-30)
        scales = (trust * shapes) @ shared / (trust @ shared**2 + 1e-30)
    return np.asarray(trust * continua + (1 - trust) * np.outer(sizes * scales, shared))


def _link(points: Floats, count: int) -> NDArray[np.int32]:
    """Labels from 0, by complete linkage: a rare kind keeps a group whose mean resembles it."""
    lengths = np.sum(points**2, axis=1)
    widths = lengths + lengths[:, None] - 2 * points @ points.T
    np.fill_diagonal(widths, np.inf)
    labels = np.arange(len(points))
    for _ in range(len(points) - count):
        kept, merged = np.unravel_index(widths.argmin(), widths.shape)
        widths[kept] = widths[:, kept] = np.maximum(widths[kept], widths[merged])
        widths[merged] = widths[:, merged] = np.inf
        labels[labels == merged] = kept
    return np.unique(labels, return_inverse=True)[1].astype(np.int32)


def _cluster(points: Floats, count: int) -> NDArray[np.int32]:
    """Labels from 0, by k-means: the best of a few seeded k-means++ starts."""
    if len(points) <= count:
        return np.arange(len(points), dtype=np.int32)
    rng = np.random.default_rng(0)
    lengths = np.sum(points**2, axis=1, keepdims=True)

    def distances(centres: Floats) -> Floats:
        squared = lengths - 2 * points @ centres.T + np.sum(centres**2, axis=1)
        return np.asarray(np.maximum(squared, 1e-30))

    attempts = []
    for _ in range(_RESTARTS):
        chosen, nearest = [], np.ones(len(points))
        for k in range(count):
            chosen.append(rng.choice(len(points), p=nearest / nearest.sum()))
            latest = distances(points[chosen[-1:]])[:, 0]
            nearest = np.minimum(nearest, latest) if k else latest
        centres = points[chosen]
        for _ in range(_ITERATIONS):
            labels = np.unique(distances(centres).argmin(axis=1), return_inverse=True)[1]
            centres = np.array([points[labels == k].mean(axis=0) for k in range(labels.max() + 1)])
        attempts.append((float(np.sum((points - centres[labels]) ** 2)), labels))
    return min(attempts, key=lambda attempt: attempt[0])[1].astype(np.int32)
