"""Readers that other packages add."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterable
from functools import cache
from typing import NamedTuple

from .._base.errors import UsageError
from .._base.spectrum import Spectrum
from .formats.registry import FITS_FORMATS, TABLE_FORMATS

ENTRY_POINT_GROUP = "pcaz.readers"


class Plugin(NamedTuple):
    name: str
    read: Callable[[str], Iterable[Spectrum]]
    identify: Callable[[str], bool] | None


_plugins: dict[str, Plugin] = {}


def register_reader(
    name: str,
    read: Callable[[str], Iterable[Spectrum]],
    identify: Callable[[str], bool] | None = None,
) -> None:
    """Add a file format.

    `read(path)` gives the file's spectra. `identify(path)` tells whether a file is of this format;
    without it, the format is used only when asked for by `name`. Registering a name again replaces
    its reader. A package can instead name, in the entry-point group `pcaz.readers`, a function of
    no arguments that calls this one.
    """
    if not isinstance(name, str) or not name or name in (*FITS_FORMATS, *TABLE_FORMATS):
        raise UsageError(f"a reader needs a name that no built-in format has, not {name!r}")
    if not callable(read) or not (identify is None or callable(identify)):
        raise UsageError("read and identify must be functions of a path")
    _plugins[name] = Plugin(name, read, identify)


@cache
def _load_entry_points() -> None:
    from importlib.metadata import entry_points

    for entry in entry_points(group=ENTRY_POINT_GROUP):
        try:
            entry.load()()
        except Exception as error:  # a broken package must not stop other files being read
            warnings.warn(f"the pcaz reader {entry.name!r} did not load: {error}", stacklevel=2)


def format_names() -> list[str]:
    _load_entry_points()
    return [*FITS_FORMATS, *TABLE_FORMATS, *_plugins]


def plugin_named(name: str) -> Plugin | None:
    _load_entry_points()
    return _plugins.get(name)


def plugin_for(path: str, installed_too: bool) -> Plugin | None:
    """The latest reader that claims this file."""
    if installed_too:
        _load_entry_points()
    return next((p for p in reversed(_plugins.values()) if _claims(p, path)), None)


def _claims(plugin: Plugin, path: str) -> bool:
    try:
        return plugin.identify is not None and bool(plugin.identify(path))
    except Exception:  # it tripped over a file that is not its own
        return False
