"""The best models that `pcaz fit --models` writes."""

import codecs
from functools import partial

import numpy as np

from ..._base import Array, Unreadable
from ..containers import FitsFile
from ..options import ReadOptions
from .group import Arm, Group


def is_models(file: FitsFile) -> bool:
    return (hdu := file.at(1)) is not None and "PCAZMOD" in hdu.header


def models(file: FitsFile, options: ReadOptions) -> list[Group]:
    spectra, pixels = file.require(1).sheet, file.require("PIXELS").sheet
    starts, counts, segments = (
        spectra.require(name).numbers() for name in ("START", "COUNT", "NSEGMENTS")
    )
    if np.any((starts < 0) | (counts < 0) | (starts + counts > pixels.length)):
        raise Unreadable("its spectra point beyond its table of pixels")

    def load(name: str, segment: int, rows: slice) -> Array:
        spans = map(slice, starts[rows], starts[rows] + counts[rows])
        values, numbers = pixels.require(name), pixels.require("SEGMENT")
        parts = [values.numbers(span)[numbers.numbers(span) == segment] for span in spans]
        padded = np.full((len(parts), max(map(len, parts), default=0)), np.nan)
        for row, part in zip(padded, parts, strict=True):
            row[: len(part)] = part
        return padded

    arms = [
        Arm(
            pixels.header,
            partial(load, "WAVELENGTH", segment),
            partial(load, "FLUX", segment),
            pixels=int(counts.max(initial=1)),
            wavelength_unit="Angstrom",
            flux_unit="flam",  # each spectrum's own is among the facts
            notes=["these are pcaz's own models, not observed spectra"],
            origin=f"the table PIXELS, where SEGMENT is {segment}",
        )
        for segment in range(segments.max(initial=1))
    ]
    texts = {
        name.lower(): [
            codecs.decode(each, "unicode_escape") for each in spectra.require(name).texts()
        ]
        for name in ("NAME", "FLUX_UNIT")
    }
    return [Group(arms, spectra.length, catalogue=spectra, facts=dict(texts))]
