"""The sizes above which a file is refused, before memory is allocated for it."""

from .._base import Unreadable

MAX_PIXELS = 10**7  # per spectrum: ten times a long echelle spectrum
MAX_WHOLE_BYTES = 2**28  # of what is held whole: text, VOTables, tile-compressed images
MAX_UNPACKED_BYTES = 2**36  # of a gzipped FITS file, which is streamed
MAX_LINE = 2**16  # characters of text: room for a few thousand columns
MAX_HEADER_BYTES = 2**24


def check_pixels(count: int) -> None:
    if count > MAX_PIXELS:
        raise Unreadable(f"a spectrum of {count:,} pixels is over the limit of {MAX_PIXELS:,}")


def check_unpacked(size: int, limit: int = MAX_WHOLE_BYTES) -> None:
    if size > limit:
        raise Unreadable(f"its unpacked size is over the limit of {limit >> 20:,} MiB")
