"""A file of best models (docs/results.md): a table of the spectra, then one of all their pixels."""

import os
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO

import numpy as np

from .._base import Array, Floats, Spectrum, __version__
from .._base.atomic import replacing
from .._base.errors import writing
from . import fits
from .columns import Columns, Results

_FORMAT_VERSION = 1
_PIXEL = np.dtype([("WAVELENGTH", ">f8"), ("FLUX", ">f8"), ("SEGMENT", ">i4")])
_OF_RESULTS = ("TARGETID", "NAME", "FILE", "INDEX", "Z", "ZWARN", "SPECTYPE", "RA", "DEC")


def packed(spectra: Sequence[Spectrum], models: Sequence[Floats]) -> tuple[Columns, Array]:
    """What the file says of each spectrum, and their pixels. `models` has one for each segment."""
    segments = [pair for each in spectra for pair in enumerate(each.segments)]
    pixels, start = np.empty(sum(map(len, models)), _PIXEL), 0
    for (number, segment), model in zip(segments, models, strict=True):
        own = pixels[start : (start := start + len(model))]
        own["WAVELENGTH"], own["FLUX"], own["SEGMENT"] = segment.wavelength, model, number
    counts = [sum(len(segment.flux) for segment in each.segments) for each in spectra]
    columns = {
        "FLUX_UNIT": np.array([each.flux_unit for each in spectra], str),
        "NSEGMENTS": np.array([len(each.segments) for each in spectra], np.int64),
        "COUNT": np.array(counts, np.int64),
    }
    return columns, pixels


class ModelsWriter:
    """Holds both tables in nameless files, since their headers depend on the last row."""

    def __init__(self, path: Path, rows: IO[bytes], pixels: IO[bytes]) -> None:
        self._path, self._rows, self._pixels = path, rows, pixels
        self._chunks = self._count = 0
        self._names: list[str] = []

    def add(self, results: Columns, own: Columns, pixels: Array) -> None:
        starts = self._count + np.cumsum(own["COUNT"]) - own["COUNT"]
        columns = {name: results[name] for name in _OF_RESULTS} | own | {"START": starts}
        with writing(self._path):
            for values in columns.values():
                np.save(self._rows, values)
            self._pixels.write(pixels.astype(_PIXEL, copy=False).tobytes())
        self._names = list(columns)
        self._chunks += 1
        self._count += len(pixels)

    def _spectra(self) -> Iterator[Columns]:
        self._rows.seek(0)
        for _ in range(self._chunks):
            yield {name: np.load(self._rows) for name in self._names}

    def write(self, file: IO[bytes]) -> None:
        meta = {"PCAZMOD": _FORMAT_VERSION, "PCAZVER": __version__}
        fits.write(file, Results(meta, self._spectra))
        empty = {name: np.empty(0, _PIXEL[name]) for name in _PIXEL.names or ()}
        units, cards = {"WAVELENGTH": "Angstrom"}, {"VACUUM": True}
        file.write(fits.table_header(empty, self._count, units, "PIXELS", cards))
        self._pixels.seek(0)
        shutil.copyfileobj(self._pixels, file)
        file.write(bytes(-self._count * _PIXEL.itemsize % fits.BLOCK))


@contextmanager
def writing_models(path: Path, overwrite: bool) -> Iterator[ModelsWriter]:
    """The file appears if the block ends without an error."""
    with TemporaryFile(dir=path.parent) as rows, TemporaryFile(dir=path.parent) as pixels:
        yield (writer := ModelsWriter(path, rows, pixels))
        with replacing(path, overwrite) as draft, draft.open("wb") as file:
            writer.write(file)
            file.flush()
            os.fsync(file.fileno())
