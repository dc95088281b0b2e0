"""Opening the files of a run."""

import os
from contextlib import ExitStack

from .._base import FileError, Spectrum
from .._read import ReadOptions, SpectraFile, open_spectra


class Opener:
    """Keeps the last file open: a gzipped stack would otherwise be unpacked for every slice.

    Paths are relative to `folder`, which on a worker is not the working one. One thread uses it.
    """

    def __init__(self, options: ReadOptions, folder: str) -> None:
        self._options, self._folder = options, folder
        self._stack = ExitStack()
        self._last: tuple[str, SpectraFile | str] | None = None

    def close(self) -> None:
        self._last = None
        self._stack.close()

    def count(self, path: str) -> int:
        """The rows of results that a file gives: one, if it cannot be opened."""
        file = self._open(path)
        return 1 if isinstance(file, str) else len(file)

    def read(self, path: str, start: int, stop: int) -> list[Spectrum | str]:
        """Each spectrum or, in its place, why it cannot be read."""
        file = self._open(path)
        if isinstance(file, str):
            return [file] * (stop - start)
        try:
            spectra = file[start:stop]
        except FileError as error:
            if stop - start == 1:
                return [self._message(error, path)]
            middle = (start + stop) // 2  # so that the rows lost do not depend on the chunk
            return self.read(path, start, middle) + self.read(path, middle, stop)
        for spectrum in spectra:
            spectrum.file = path
        return [*spectra, *[f"{path}: it has no such row any more"] * (stop - start - len(spectra))]

    def _open(self, path: str) -> SpectraFile | str:
        if self._last is None or self._last[0] != path:
            self.close()
            try:
                opened = open_spectra(self._full(path), self._options)
                self._last = path, self._stack.enter_context(opened)
            except FileError as error:
                self._last = path, self._message(error, path)
        return self._last[1]

    def _full(self, path: str) -> str:
        return os.path.join(self._folder, path)  # noqa: PTH118 - Path would rewrite the name

    def _message(self, error: FileError, path: str) -> str:
        return f"{path}: " + str(error).removeprefix(f"{self._full(path)}: ")
