"""The exceptions that pcaz raises, and the one place that names a file in them."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np


class PcazError(Exception):
    """Base of every error that pcaz raises on purpose."""


class UsageError(PcazError, ValueError):
    """An argument or option is wrong: a bad shape, range or name."""


class FileError(PcazError, OSError):
    """A file cannot be read or written. The message names the file and the cause."""


class Unreadable(Exception):
    """The cause of a failure, raised by code that need not know the file's name."""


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
    except MemoryError:
        raise FileError(f"{path}: there is not enough memory to read it") from None
    except Exception as error:  # one odd file must not end a run of millions
        raise FileError(f"{path}: cannot be read ({type(error).__name__}: {error})") from error
