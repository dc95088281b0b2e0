"""The exceptions that pcaz raises, and the one place that names a file in them."""

import importlib
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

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


@contextmanager
def writing(path: object) -> Iterator[None]:
    """Turn the system's refusal into a FileError that names `path`."""
    try:
        yield
    except FileError:
        raise
    except OSError as error:
        raise FileError(f"{path}: cannot be written: {error.strerror or error}") from error


_is_quiet = ContextVar("is_quiet", default=False)


class _WhileQuiet(type):
    def __subclasscheck__(cls, category: type) -> bool:
        return _is_quiet.get()


class _Unwanted(Warning, metaclass=_WhileQuiet):
    """Every warning of a thread that is within `quietly`, and no other."""


@contextmanager
def quietly() -> Iterator[None]:
    """Ignore this thread's warnings. `catch_warnings` would swap the filters of all threads."""
    warnings.simplefilter("ignore", _Unwanted)
    token = _is_quiet.set(True)
    try:
        yield
    finally:
        _is_quiet.reset(token)


def import_extra(module: str, extra: str, purpose: str) -> Any:
    try:
        return importlib.import_module(module)
    except (ImportError, RuntimeError) as error:  # mpi4py raises the second with no MPI library
        cause = str(error).partition("\n")[0]
        raise UsageError(
            f'{purpose} needs the extra "{extra}": in pcaz\'s source folder, run'
            f' pip install ".[{extra}]" ({cause})'
        ) from None
