"""Results files (docs/results.md), in the format that a file's name or content calls for."""

import gzip
import os
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import IO

from .._base import PathLike, Table, __version__, as_path
from .._base.atomic import refuse_to_overwrite, replacing
from .._base.errors import FileError, PcazError, Unreadable, UsageError, blaming
from . import fits, parquet, text
from .columns import FORMAT_VERSION, Columns, Meta, Results, joined, length, row_bytes
from .units import measured_units

__all__ = ["Columns", "Meta", "Results", "joined", "length", "row_bytes"]


def read_results(path: PathLike) -> Table:
    """The table in a FITS, ECSV or Parquet results file, with its header in `meta`.

    Unlike `Table.read`, it masks nothing, and restores names that FITS cannot hold as they are.
    """
    return open_results(path).table()


def write_results(table: Table, path: PathLike, *, overwrite: bool = False) -> None:
    """Save a results table as FITS, ECSV or Parquet, or export it as CSV, by the name's ending."""
    if not (hasattr(table, "itercols") and {"Z", "ZWARN"} <= set(table.colnames)):
        raise UsageError("give a table of results, with the columns Z and ZWARN, and then the path")
    write_chunks(Results.of(table), path, overwrite)


def write_chunks(results: Results, path: PathLike, overwrite: bool) -> None:
    write = _writer(as_path(path))
    meta = {"PCAZRES": FORMAT_VERSION, "PCAZVER": __version__} | results.meta
    units = measured_units(results.chunks(), results.units)
    with replacing(path, overwrite) as draft, draft.open("wb") as file:
        write(file, replace(results, meta=meta, units=units))
        file.flush()
        os.fsync(file.fileno())


def check_writable(path: PathLike, overwrite: bool) -> None:
    """Raise now what writing results to `path` would raise after the work."""
    _writer(as_path(path))
    check_place(path, overwrite)


def check_place(path: PathLike, overwrite: bool) -> None:
    path = Path(path)
    if os.path.lexists(path) and not path.is_file():
        raise UsageError(f"{path}: it is a folder or a device; name a file to write")
    refuse_to_overwrite(path, overwrite)
    if not path.parent.is_dir():
        raise FileError(f"{path}: cannot be written: there is no folder {path.parent}")
    if not os.access(path.parent, os.W_OK | os.X_OK):
        raise FileError(f"{path}: cannot be written: the folder {path.parent} is read-only")


def _writer(path: str) -> Callable[[IO[bytes], Results], None]:
    if path.lower().endswith((".parquet", ".pq")):
        parquet.library()
        return parquet.write
    writers = dict.fromkeys((".fits", ".fit", ".fts"), fits.write)
    writers |= {".fits.gz": _write_gzipped_fits, ".ecsv": text.write_ecsv, ".csv": text.write_csv}
    if write := next((writers[end] for end in writers if path.lower().endswith(end)), None):
        return write
    raise UsageError(f"{path}: a results file's name must end in .fits, .ecsv, .parquet or .csv")


def _write_gzipped_fits(file: IO[bytes], results: Results) -> None:
    with gzip.GzipFile("", "wb", compresslevel=6, fileobj=file) as packed:
        fits.write(packed, results)  # type: ignore[arg-type]


def open_results(path: PathLike) -> Results:
    """A results file's header, with its rows still to be read."""
    path = as_path(path)
    with blaming(path), Path(path).open("rb") as file:
        start = file.read(9)
    if start.startswith(b"PAR1"):
        parquet.library()
    with blaming(path):
        results = _reader(start)(path)
        if "PCAZRES" not in results.meta:
            raise Unreadable("it is not a results file of pcaz; `pcaz fit` makes one")
        if results.meta["PCAZRES"] > FORMAT_VERSION:
            raise Unreadable(f"its format version, {results.meta['PCAZRES']}, needs a newer pcaz")

    def chunks() -> Iterator[Columns]:
        try:
            yield from results.chunks()
        except PcazError:
            raise
        except (OSError, TypeError, ValueError, EOFError) as error:
            raise FileError(f"{path}: it is damaged or cut short ({error})") from error

    return replace(results, chunks=chunks)


def _reader(start: bytes) -> Callable[[str], Results]:
    if start.startswith((b"SIMPLE  =", b"\x1f\x8b")):
        return fits.read
    if start.startswith(b"PAR1"):
        return parquet.read
    if start.startswith(b"# %ECSV"):
        return text.read_ecsv
    raise Unreadable("it is not a results file in FITS, ECSV or Parquet (CSV is only an export)")
