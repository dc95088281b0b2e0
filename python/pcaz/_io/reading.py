"""Opening a file of spectra, whatever its format."""

from __future__ import annotations

import os
import re
from bisect import bisect_right
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from itertools import accumulate
from typing import Any

from .._errors import UsageError
from .._spectrum import Spectrum
from . import registry
from .air import air_to_vacuum, vacuum_to_air
from .assemble import Assembler
from .columns import holds_spectra
from .containers import TableFile, open_container
from .convert import Convention
from .failure import Unreadable, blaming
from .fits import FitsFile
from .formats import FITS_FORMATS, FITS_IMAGE, FITS_TABLE, SPECIFIC, TABLE_FORMATS
from .images import add_error_file
from .layout import Group
from .options import ReadOptions
from .source import Source
from .tabular import sheet_groups, spectrum_tables

PathLike = str | os.PathLike[str]
_ENDING = re.compile(r"(\.[a-z]{2,7})?(\.gz|\.fz)?$", re.IGNORECASE)


class SpectraFile:
    """An open file. Slicing it reads those spectra and no others. Use it from one thread."""

    def __init__(
        self,
        path: str,
        format_name: str,
        length: int,
        read: Callable[[int, int], list[Spectrum]],
        origins: tuple[str, ...] = (),
    ) -> None:
        self.path, self.format, self.origins = path, format_name, origins
        self._length, self._read = length, read

    def __len__(self) -> int:
        return self._length

    def __getitem__(self, rows: slice) -> list[Spectrum]:
        if not isinstance(rows, slice) or rows.step not in (None, 1):
            raise UsageError("a file of spectra takes a slice of consecutive rows, such as [3:4]")
        span = range(self._length)[rows]
        with blaming(self.path):
            spectra = self._read(span.start, span.stop) if span else []
        for index, spectrum in zip(span, spectra, strict=True):
            spectrum.file, spectrum.index = self.path, index
            if not spectrum.name:
                spectrum.name = stem(self.path) + (f"[{index}]" if self._length > 1 else "")
        return spectra


def stem(path: str) -> str:
    return _ENDING.sub("", path.rpartition(os.sep)[2], count=1)


def as_path(path: PathLike) -> str:
    if not isinstance(path, str | os.PathLike):
        raise UsageError(f"a path must be text or a Path, not {type(path).__name__}")
    return os.fspath(path)


def read(path: PathLike, **options: Any) -> list[Spectrum]:
    """Every spectrum in a file, in vacuum Å.

    The options are for when a file does not say, or says wrongly: `format`, `hdu`,
    `wavelength_column`, `flux_column`, `error_column`, `error_kind`, `error_file`,
    `wavelength_unit`, `flux_unit`, `frame`, `resolution` and `barycentric`.
    """
    with open_spectra(path, ReadOptions.from_keywords(options)) as spectra:
        return spectra[:]


@contextmanager
def open_spectra(path: PathLike, options: ReadOptions | None = None) -> Iterator[SpectraFile]:
    path = as_path(path)
    with blaming(path):
        source = Source(path)
    with closing(source):
        with blaming(path):
            spectra = _open(source, options or ReadOptions())
            if not len(spectra):
                raise Unreadable("it holds no spectra")
        yield spectra


def _open(source: Source, options: ReadOptions) -> SpectraFile:
    path, name = source.path, options.format
    # Installed readers are looked for only when no built-in format of a survey or pipeline fits.
    is_fits = source.read(0, 9) == b"SIMPLE  ="
    plugin = registry.plugin_named(name) if name else registry.plugin_for(path, not is_fits)
    if plugin:
        return _from_plugin(path, plugin, options)
    file = open_container(source, floats=True)
    if name and (name in TABLE_FORMATS) == is_fits:
        raise Unreadable(f"it is {'FITS' if is_fits else 'not FITS'}, so its format is not {name}")
    if not isinstance(file, FitsFile):
        return _from_groups(path, Convention(file.format), _table_groups(file, options), options)
    entry = FITS_FORMATS[name] if name else next((e for e in SPECIFIC if e.matches(file)), None)
    if entry is None:
        if plugin := registry.plugin_for(path, installed_too=True):
            return _from_plugin(path, plugin, options)
        entry = FITS_TABLE if spectrum_tables(file, options) else FITS_IMAGE
    return _from_groups(path, entry.convention, entry.read(file, options), options)


def _table_groups(file: TableFile, options: ReadOptions) -> list[Group]:
    sheets = [sheet for sheet in file.sheets if holds_spectra(sheet)] or file.sheets[:1]
    by_position = file.format == "text"
    return [group for sheet in sheets for group in sheet_groups(sheet, options, "", by_position)]


def _from_groups(
    path: str, convention: Convention, groups: list[Group], options: ReadOptions
) -> SpectraFile:
    if options.error_file:
        if len(groups) != 1 or len(groups[0].arms) != 1:
            raise Unreadable("it has several arrays of flux, so one error file cannot serve")
        add_error_file(groups[0], os.fspath(options.error_file), "sigma")
    assemblers = [Assembler(group, convention, options) for group in groups]
    starts = [0, *accumulate(map(len, groups))]

    def read_rows(start: int, stop: int) -> list[Spectrum]:
        spectra = []
        for i in range(bisect_right(starts, start) - 1, bisect_right(starts, stop - 1)):
            first, last = max(start, starts[i]), min(stop, starts[i + 1])
            spectra += assemblers[i].read(first - starts[i], last - starts[i])
        return spectra

    origins = tuple(arm.origin for group in groups for arm in group.arms)
    return SpectraFile(path, convention.name, starts[-1], read_rows, origins)


def _from_plugin(path: str, plugin: registry.Plugin, options: ReadOptions) -> SpectraFile:
    spectra = list(plugin.read(path))
    if not all(isinstance(spectrum, Spectrum) for spectrum in spectra):
        raise Unreadable(f"the reader {plugin.name!r} gave something that is not a Spectrum")
    if options.barycentric and not all(s.velocity_kms for sp in spectra for s in sp.segments):
        raise Unreadable(f"the reader {plugin.name!r} cannot make the barycentric correction")
    spectra = [overridden(spectrum, options) for spectrum in spectra]
    return SpectraFile(path, plugin.name, len(spectra), lambda start, stop: spectra[start:stop])


def overridden(spectrum: Spectrum, options: ReadOptions) -> Spectrum:
    """A copy of a ready-made spectrum, with the frame and resolution that the user asks for."""
    segments = list(spectrum.segments)
    if options.frame not in (None, spectrum.frame):
        convert = air_to_vacuum if options.frame == "air" else vacuum_to_air
        segments = [replace(s, wavelength=convert(s.wavelength)) for s in segments]
    if options.resolution:
        segments = [replace(s, resolution=options.resolution) for s in segments]
    return replace(spectrum, segments=segments, frame=options.frame or spectrum.frame)
