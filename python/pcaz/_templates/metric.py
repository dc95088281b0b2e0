"""How much each pixel of each training spectrum counts."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._base.spectrum import Singles
from .smoothing import at_nodes, from_nodes
from .training import Chunk

# Balancing evens out the power over about the range that one spectrograph sees...
_WIDTH_DEX = 0.14
# ...without raising the emptiest stretches to the level of the rest: of the set, and of a spectrum.
_SET_FLOOR, _SPECTRUM_FLOOR = 0.003, 0.03


class Normalised(NamedTuple):
    values: Singles  # features times the metric's scale, over their norms
    weight: Singles
    norms: Singles


@dataclass(frozen=True)
class Metric:
    """`scale` multiplies all spectra. If `is_local`, each one's own quiet stretches gain weight."""

    scale: Singles
    step_dex: float
    is_local: bool = False

    def normalised(self, chunk: Chunk) -> Normalised:
        values, weight = chunk.features * self.scale, chunk.confidence
        squares = weight * values**2
        norms = np.sqrt(np.sum(squares, axis=1, keepdims=True))
        norms[norms == 0] = np.inf
        if self.is_local:
            power = _relative_power(squares, weight, chunk.continua.shape[1], self.step_dex)
            weight = weight * from_nodes(1 / (power + _SPECTRUM_FLOOR), values.shape[1])
        return Normalised(values / norms, weight, norms)


def balanced(sample: Chunk, weights: Singles, step_dex: float) -> Metric:
    """A metric under which weak features in one band count beside strong ones in another."""
    metric, nodes = Metric(weights, step_dex), sample.continua.shape[1]
    cover = sample.confidence.sum(axis=0, keepdims=True)
    for _ in range(3):
        values = sample.features * weights / metric.normalised(sample).norms
        squares = np.sum(sample.confidence * values**2, axis=0, keepdims=True)
        gain = (_relative_power(squares, cover, nodes, step_dex) + _SET_FLOOR) ** -0.5
        metric = Metric(weights * from_nodes(gain, len(weights))[0], step_dex)
    return Metric(metric.scale, step_dex, is_local=True)


def _relative_power(squares: Singles, cover: Singles, nodes: int, step_dex: float) -> Singles:
    """Each row's local mean square at the nodes, as a share of its highest."""
    power, seen = (at_nodes(each, nodes, _WIDTH_DEX / step_dex) for each in (squares, cover))
    power = power.clip(0) / seen.clip(0.1 * seen.max(axis=1, keepdims=True) + 1e-30)
    return np.asarray(power / (power.max(axis=1, keepdims=True) + 1e-30), np.float32)
