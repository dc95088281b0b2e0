"""Opening a file of spectra, whatever its format."""

import os
from bisect import bisect_right
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass, fields, replace
from itertools import accumulate
from typing import Any

from .._base import PathLike, Spectrum, Unreadable, UsageError, as_path, blaming, stem
from .assemble import Assembler
from .containers import FitsFile, Sheet, Source
from .containers.detect import TableFile, open_container
from .conventions.roles import VOCABULARY
from .conventions.units import air_to_vacuum, vacuum_to_air
from .formats import registry
from .formats.any_image import add_error_file
from .formats.any_table import sheet_groups, spectrum_tables
from .formats.column_choice import holds_spectra
from .formats.euclid import is_sir_table, sir_groups
from .formats.group import Convention, Group
from .formats.registry import FITS_FORMATS, FITS_IMAGE, FITS_TABLE, SPECIFIC, TABLE_FORMATS
from .options import NO_OPTIONS, ReadOptions


@dataclass
class SpectraFile:
    """An open file. Slicing it reads those spectra and no others. Use it from one thread."""

    path: str
    format: str
    _length: int
    _read: Callable[[int, int], list[Spectrum]]
    origins: tuple[str, ...] = ()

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


def checked_options(keywords: dict[str, Any], others: Sequence[str] = ()) -> ReadOptions:
    """`others` are the caller's further options, to be listed when a keyword is unknown."""
    if not keywords:
        return NO_OPTIONS
    names = dict.fromkeys([*others, *(field.name for field in fields(ReadOptions))])
    if unknown := [name for name in keywords if name not in names]:
        raise UsageError(f"unknown option {unknown[0]!r}: the options are {', '.join(names)}")
    if (name := keywords.get("format")) is not None and name not in registry.format_names():
        raise UsageError(
            f"format must be one of {', '.join(registry.format_names())}, not {name!r}"
        )
    return ReadOptions(**keywords)


def read(path: PathLike, **options: Any) -> list[Spectrum]:
    """Every spectrum in a file, in vacuum Å.

    The options are for when a file does not say, or says wrongly: `format`, `hdu`,
    `wavelength_column`, `flux_column`, `error_column`, `error_kind`, `error_file`,
    `wavelength_unit`, `flux_unit`, `frame`, `resolution` and `barycentric`.
    """
    with open_spectra(path, checked_options(options)) as spectra:
        return spectra[:]


@contextmanager
def open_spectra(path: PathLike, options: ReadOptions | None = None) -> Iterator[SpectraFile]:
    path = as_path(path)
    with blaming(path):
        source = Source(path)
    with closing(source):
        with blaming(path):
            spectra = _open(source, options or NO_OPTIONS)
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
    file = open_container(source, VOCABULARY, floats=True)
    if name and (name in TABLE_FORMATS) == is_fits:
        raise Unreadable(f"it is {'FITS' if is_fits else 'not FITS'}, so its format is not {name}")
    if not isinstance(file, FitsFile):
        return _from_groups(path, Convention(file.format), _table_groups(file, options), options)
    entry = FITS_FORMATS[name] if name else next((e for e in SPECIFIC if e.matches(file)), None)
    if entry is None:
        if plugin := registry.plugin_for(path, installed_too=True):
            return _from_plugin(path, plugin, options)
        entry = FITS_TABLE if spectrum_tables(file, options) else FITS_IMAGE
    convention = Convention(entry.name, entry.frame, entry.barycentric)
    return _from_groups(path, convention, entry.read(file, options), options)


def _table_groups(file: TableFile, options: ReadOptions) -> list[Group]:
    sheets = [sheet for sheet in file.sheets if holds_spectra(sheet)] or file.sheets[:1]
    if all(map(is_sir_table, sheets)):
        return [group for sheet in sheets for group in sir_groups(sheet, options)]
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
        if starts[-1] == 1 and not len(spectra[0].segments[0].flux) and groups[0].arms[0].pixels:
            raise Unreadable("it has fewer than two usable wavelengths")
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


@contextmanager
def open_sheet(path: str) -> Iterator[Sheet | None]:
    """A file's first table, or None if it is FITS with only images."""
    with blaming(path), closing(Source(path)) as source:
        file = open_container(source, VOCABULARY)
        if isinstance(file, FitsFile):
            yield next((hdu.sheet for hdu in file if hdu.is_table), None)
        else:
            yield file.sheets[0]
