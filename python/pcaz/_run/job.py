"""What every worker does with a task: read its spectra, and fit them."""

from __future__ import annotations

import math
import zlib
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._fitter import Fitter
from .._io import ReadOptions, RedshiftTable
from .._io.reading import stem
from .._results import Columns
from .._spectrum import Spectrum
from .._zwarn import ZWarn
from .opener import Opener
from .plan import Piece, Place, Task

# True where TARGETID is only the row's number, which is not final until all before it are counted.
NUMBERED = "NUMBERED"
_SAMPLE_STEP = 16  # of the wavelengths and errors in a digest; every flux counts


class Batch(NamedTuple):
    task: Task
    spectra: list[Spectrum]
    failures: dict[int, str]


class Chunk(NamedTuple):
    """A task's rows, with how many of its spectra each assumption was made for."""

    columns: Columns
    assumptions: dict[str, int]
    end: Place
    done: float


@dataclass(frozen=True)
class Job:
    fitter: Fitter
    read_options: ReadOptions
    folder: str
    priors: RedshiftTable | None

    def opener(self) -> Opener:
        return Opener(self.read_options, self.folder)

    def load(self, task: Task, opener: Opener) -> Batch:
        batch = Batch(task, [], {})
        for item in task.items:
            if not isinstance(item, Piece):
                batch.spectra.append(item)
                continue
            stop = opener.count(item.path) if item.stop is None else item.stop
            for index, found in enumerate(opener.read(item.path, item.start, stop), item.start):
                if isinstance(found, str):
                    batch.failures[len(batch.spectra)] = found
                    found = Spectrum(
                        [], name=stem(item.path), file=item.path, index=index, frame=""
                    )
                batch.spectra.append(found)
        return batch

    def fit(self, batch: Batch) -> Chunk:
        task, spectra, failures = batch
        priors = list(self._priors(spectra, task.first_row or 0))
        columns = self.fitter._columns(spectra, priors if self.priors else None)
        if failures:
            columns["ZWARN"][list(failures)] = ZWarn.UNREADABLE | ZWarn.NODATA
            messages = enumerate(columns["MESSAGE"].tolist())
            columns["MESSAGE"] = np.array([failures.get(row, text) for row, text in messages], str)
        if self.priors:
            pairs = np.array([pair or (math.nan, math.nan) for pair in priors]).reshape(-1, 2)
            columns["PRIOR_Z"], columns["PRIOR_SIGMA"] = pairs.T.copy()
        columns["DIGEST"] = np.array(digests(spectra), np.int64)
        columns[NUMBERED] = np.array([each.targetid is None for each in spectra], bool)
        assumptions = Counter(note for each in spectra for note in each.assumptions)
        return Chunk(columns, assumptions, task.end, task.done)

    def no_rows(self) -> Columns:
        return self.fit(Batch(Task([], 0), [], {})).columns

    def _priors(self, spectra: list[Spectrum], first: int) -> Iterable[tuple[float, float] | None]:
        for position, spectrum in enumerate(spectra if self.priors else [], first):
            pair = self.priors.lookup(spectrum, position) if self.priors else None
            yield pair if pair and pair[1] > 0 else None


def digests(spectra: list[Spectrum]) -> list[int]:
    """A checksum of each as read; in single precision, as the last bits differ between machines."""
    found = []
    with np.errstate(all="ignore"):
        for spectrum in spectra:
            crc = 0
            for segment in spectrum.segments:
                crc = zlib.crc32(segment.flux.astype("<f4").data, crc)
                for values in (segment.wavelength, segment.ivar):
                    if values is not None:
                        crc = zlib.crc32(values[::_SAMPLE_STEP].astype("<f4").data, crc)
            found.append(crc)
    return found


def number_rows(columns: Columns, first_row: int) -> None:
    """Give the rows that have no survey's ID their numbers in the run."""
    numbered = columns[NUMBERED]
    numbers = np.arange(first_row, first_row + len(numbered))
    columns["TARGETID"] = np.where(numbered, numbers, columns["TARGETID"])
