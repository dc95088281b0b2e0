"""How reading fails: the limits, and the one place that names the file in an error."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from .._errors import FileError

MAX_PIXELS = 10**7  # per spectrum: ten times a long echelle spectrum
MAX_WHOLE_BYTES = 2**28  # of what is held whole: text, VOTables, tile-compressed images
MAX_UNPACKED_BYTES = 2**36  # of a gzipped FITS file, which is streamed
MAX_HEADER_BYTES = 2**24


class Unreadable(Exception):
    """The cause of a failure, raised by code that need not know the file's name."""


def check_pixels(count: int) -> None:
    if count > MAX_PIXELS:
        raise Unreadable(f"a spectrum of {count:,} pixels is over the limit of {MAX_PIXELS:,}")


def check_unpacked(size: int, limit: int = MAX_WHOLE_BYTES) -> None:
    if size > limit:
        raise Unreadable(f"its unpacked size is over the limit of {limit >> 20:,} MiB")


@contextmanager
def blaming(path: str) -> Iterator[None]:
    """Turn whatever goes wrong into a FileError that names `path`."""
    try:
        with np.errstate(all="ignore"):
            yield
    except FileError:
        raise
    except Unreadable as error:
        raise FileError(f"{path}: {error}") from None
    except OSError as error:
        raise FileError(f"{path}: {error.strerror or error}") from None
    except Exception as error:  # one odd file must not end a run of millions
        raise FileError(f"{path}: cannot be read ({type(error).__name__}: {error})") from error
