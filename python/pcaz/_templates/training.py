"""Training spectra on one rest-frame grid, kept on disk so that any number fit in memory."""

from __future__ import annotations

import math
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from typing import IO, Self

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._base.spectrum import Floats, Singles, Spectrum
from .data import Recipe

CHUNK = 128
# Continua are smooth on this scale, and are kept at it.
_CONTINUUM_STEP_DEX = 0.005
# The core's limits on wavelength, 100 Å to 100 µm, moved by any redshift that it takes.
_LOWEST_DEX, _HIGHEST_DEX = 0.0, 6.4
# A pixel noisier than this share of its spectrum's typical ivar counts for less.
_FULL_CONFIDENCE = 0.5


@dataclass
class Chunk:
    """A row per spectrum. `confidence` runs from 0 in a gap to 1."""

    features: Singles
    confidence: Singles
    continua: Singles
    subtypes: list[str]


class Training:
    def __init__(
        self, recipe: Recipe, response: tuple[Floats, Floats] | None, observed: bool
    ) -> None:
        self._recipe, self._response, self._observed = recipe, response, observed
        self._stride = max(round(_CONTINUUM_STEP_DEX / recipe.step_dex), 1)
        self._store: IO[bytes] = tempfile.TemporaryFile()  # noqa: SIM115 - closed by __exit__
        self._waiting: list[tuple[Spectrum, float]] = []
        self._chunks: list[tuple[int, int]] = []  # each one's place in the store, and first pixel
        self._coverage = np.zeros(round(_HIGHEST_DEX / recipe.step_dex) + 2 * self._stride, int)
        self._resolutions: list[float] = []
        self.count = self.unusable = 0
        self.lags: NDArray[np.intp] | None = None  # pixels to move each spectrum to the blue

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._store.close()

    def add(self, spectrum: Spectrum, z: float) -> None:
        self._waiting.append((spectrum, z))
        if len(self._waiting) == CHUNK:
            self.flush()

    def flush(self) -> None:
        waiting, self._waiting = self._waiting, []
        if not waiting:
            return
        spectra, redshifts = [each for each, _ in waiting], [z for _, z in waiting]
        first, end = self._span(waiting)
        features, continua, ivar = _core.prepare_inputs(
            spectra, redshifts, self._recipe, self._response, self._observed, first, end - first
        )
        confidence = (ivar > 0).astype(np.float32)
        usable = np.any(confidence * features != 0, axis=1)
        for row in np.flatnonzero(usable):
            segments = spectra[row].segments
            if not self._recipe.median_pixels and all(s.ivar is not None for s in segments):
                typical = np.median(ivar[row][ivar[row] > 0])
                confidence[row] = np.minimum(ivar[row] / (_FULL_CONFIDENCE * typical), 1)
        self.unusable += int((~usable).sum())
        if not usable.any():
            return
        self.count += int(usable.sum())
        self._coverage[first:end] += (confidence[usable] > 0).sum(axis=0)
        self._resolutions.append(_resolution(spectra[int(np.argmax(usable))]))
        self._chunks.append((self._store.seek(0, 2), first))
        subtypes = np.array([each.catalogue_subclass.strip() for each in spectra])
        levels = np.ceil(255 * confidence).astype(np.uint8)
        for array in (features, levels, continua[:, :: self._stride], subtypes):
            np.save(self._store, array[usable])

    def _span(self, waiting: list[tuple[Spectrum, float]]) -> tuple[int, int]:
        ends = [3.5]
        for spectrum, z in waiting:
            for segment in spectrum.segments:
                valid = segment.wavelength[
                    (segment.wavelength >= 1e2) & (segment.wavelength <= 1e6)
                ]
                if len(valid):
                    ends += [math.log10(x / (1 + z)) for x in (valid.min(), valid.max())]
        low, high = np.clip([min(ends), max(ends)], _LOWEST_DEX, _HIGHEST_DEX)
        block = self._stride * self._recipe.step_dex
        return math.floor(low / block) * self._stride, math.ceil(high / block) * self._stride + 1

    @property
    def resolution(self) -> float:
        return float(round(np.median(self._resolutions)))

    def covered(self) -> range:
        """The pixels that enough spectra share to define a template there."""
        enough = 1 + min(self.count // 20, 9)
        pixels = np.flatnonzero(self._coverage >= min(enough, self._coverage.max()))
        return range(pixels[0], pixels[-1] + 1)

    def chunks(self, pixels: range) -> Iterator[Chunk]:
        nodes = np.linspace(pixels[0], pixels[-1], max(len(pixels) // self._stride, 1) + 1)
        lags = np.zeros(self.count, np.intp) if self.lags is None else self.lags
        for place, first in self._chunks:
            self._store.seek(place)
            features, levels, continua, subtypes = (np.load(self._store) for _ in range(4))
            stored = first + self._stride * np.arange(continua.shape[1])
            firsts, lags = first - lags[: len(features)], lags[len(features) :]
            yield Chunk(
                _cropped(features, firsts, pixels),
                _cropped(levels, firsts, pixels) / np.float32(255),
                np.array([np.interp(nodes, stored, row) for row in continua], np.float32),
                subtypes.tolist(),
            )


def _cropped(rows: Singles, firsts: NDArray[np.intp], pixels: range) -> Singles:
    out = np.zeros((len(rows), len(pixels)), np.float32)
    for cropped, row, first in zip(out, rows, firsts, strict=True):
        low, high = max(first, pixels.start), min(first + len(row), pixels.stop)
        if low < high:
            cropped[low - pixels.start : high - pixels.start] = row[low - first : high - first]
    return out


def _resolution(spectrum: Spectrum) -> float:
    """As stated or, as the core assumes, 2.2 pixels across a line."""
    segment = max(spectrum.segments, key=lambda each: len(each.wavelength))
    stated = np.atleast_1d(np.nan if segment.resolution is None else segment.resolution)
    if np.any(stated > 0):
        return float(np.median(stated[stated > 0]))
    steps = np.diff(np.log(np.unique(segment.wavelength[segment.wavelength > 0])))
    return float(max(1 / (2.2 * np.median(steps)), 1))
