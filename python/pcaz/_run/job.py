"""What every worker does with a task: read its spectra, and fit them."""

import zlib
from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .. import _core
from .._base import Array, Floats, Spectrum, ZWarn, stem
from .._fit.fitter import Fitter
from .._fit.priors import Prior
from .._read import ReadOptions, RedshiftTable
from .._results import Columns, Meta
from .._results.models import packed
from .opener import Opener
from .plan import Piece, Place, Task

# True where TARGETID is only the row's number, which is not final until all before it are counted.
NUMBERED = "NUMBERED"
_RETAINED_BYTES = 31 * 2**20


class Batch(NamedTuple):
    task: Task
    spectra: list[Spectrum]
    failures: dict[int, str]
    digests: list[int]


class Chunk(NamedTuple):
    """A task's rows, with how many of its spectra each assumption was made for."""

    columns: Columns
    assumptions: dict[str, int]
    end: Place
    done: float
    models: tuple[Columns, Array] | None = None


@dataclass(frozen=True)
class Job:
    fitter: Fitter
    read_options: ReadOptions
    folder: str
    priors: RedshiftTable | None
    meta: Meta  # the results' header
    wants_models: bool = False

    def opener(self) -> Opener:
        # Once it has freed a block this large, glibc keeps a chunk's memory for the next one.
        # Otherwise it returns it each time, and page faults more than double the cost of reading.
        np.empty(_RETAINED_BYTES, np.uint8)
        return Opener(self.read_options, self.folder)

    def load(self, task: Task, opener: Opener) -> Batch:
        batch = Batch(task, [], {}, [])
        for item in task.items:
            if not isinstance(item, Piece):
                batch.spectra.append(item)
                continue
            stop = opener.count(item.path) if item.stop is None else item.stop
            for index, found in enumerate(opener.read(item.path, item.start, stop), item.start):
                if isinstance(found, str):
                    batch.failures[len(batch.spectra)] = found
                    found = _stand_in(stem(item.path), item.path, index)
                batch.spectra.append(found)
        return batch._replace(digests=digests(batch.spectra))

    def fit(self, batch: Batch) -> Chunk:
        task, spectra, failures, _ = batch
        prior_rows = self._prior_rows(spectra, task.first_row or 0)
        priors = self._priors_in(prior_rows)
        models: list[Floats] | None = [] if self.wants_models else None
        try:
            columns = self.fitter._columns(spectra, priors or None, models=models)
        except Exception:  # find whose fault it is, so that the others go on
            for row, each in enumerate(spectra):
                try:
                    self.fitter._columns([each])
                except Exception as error:
                    failures[row] = f"{each.file or each.name}: cannot be fitted ({error!r})"
                    spectra[row] = _stand_in(str(each.name), each.file, each.index)
            models = [] if self.wants_models else None
            columns = self.fitter._columns(spectra, priors or None, models=models)
        if failures:
            columns["ZWARN"][list(failures)] = ZWarn.UNREADABLE | ZWarn.NODATA
            messages = enumerate(columns["MESSAGE"].tolist())
            columns["MESSAGE"] = np.array([failures.get(row, text) for row, text in messages], str)
        if self.priors:
            columns |= _prior_columns(self.priors, prior_rows)
        columns["DIGEST"] = np.array(batch.digests, np.int64)
        columns[NUMBERED] = np.array([each.targetid is None for each in spectra], bool)
        assumptions = Counter(note for each in spectra for note in each.assumptions)
        pixels = None if models is None else packed(spectra, models)
        return Chunk(columns, assumptions, task.end, task.done, pixels)

    def no_rows(self) -> Columns:
        return self.fit(Batch(Task([], 0), [], {}, [])).columns

    def priors_of(self, spectra: list[Spectrum], first_row: int) -> list[Prior]:
        """One for each spectrum; or none at all, if the run has no table of them."""
        return self._priors_in(self._prior_rows(spectra, first_row))

    def _prior_rows(self, spectra: list[Spectrum], first_row: int) -> list[int]:
        """Each spectrum's row in the table of priors, or -1."""
        if not (table := self.priors):
            return []
        rows = (table.row_of(each, row) for row, each in enumerate(spectra, first_row))
        return [-1 if row is None or prior_in(table, row) is None else row for row in rows]

    def _priors_in(self, rows: list[int]) -> list[Prior]:
        return [prior_in(self.priors, row) for row in rows] if self.priors else []


def prior_in(table: RedshiftTable, row: int) -> Prior:
    if row < 0:
        return None
    if table.curves and table.curves[row]:
        return table.curves[row]
    return (table.z[row], table.width[row]) if table.width[row] > 0 else None


def _prior_columns(table: RedshiftTable, found: list[int]) -> Columns:
    rows = np.array(found, np.int64)
    columns = {"PRIOR_Z": table.z[rows], "PRIOR_SIGMA": table.width[rows]}
    columns = {name: np.where(rows < 0, np.nan, values) for name, values in columns.items()}
    return columns | ({"PRIOR_ROW": rows} if table.curves else {})


def _stand_in(name: str, file: str, index: int) -> Spectrum:
    return Spectrum([], name=name, file=file, index=index, frame="")


def digests(spectra: list[Spectrum]) -> list[int]:
    """A checksum of each, as it was read."""
    return [zlib.crc32(_core.digested(spectrum)) for spectrum in spectra]


def number_rows(columns: Columns, first_row: int) -> int:
    """Give the rows that have no survey's ID their numbers in the run, and tell the next number."""
    numbers = np.arange(first_row, first_row + len(columns[NUMBERED]))
    columns["TARGETID"] = np.where(columns[NUMBERED], numbers, columns["TARGETID"])
    return first_row + len(numbers)
