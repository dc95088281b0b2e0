"""The built-in formats, in the order in which they are tried, and those that packages add."""

import warnings
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import cache
from typing import NamedTuple

from ..._base import Spectrum, UsageError
from ..containers import FitsFile
from ..options import ReadOptions
from . import aao, desi, euclid, models, pipelines, surveys
from .any_image import image_groups
from .any_table import spectrum_tables, table_groups
from .group import Group, join_if_orders

Reader = Callable[[FitsFile, ReadOptions], list[Group]]
Test = Callable[[FitsFile], bool]
ENTRY_POINT_GROUP = "pcaz.readers"


class Format(NamedTuple):
    name: str
    matches: Test
    read: Reader
    frame: str = ""
    barycentric: bool = False


def _says(value: str, *keys: str) -> Test:
    return lambda file: any(file.header.text(key).upper().startswith(value) for key in keys)


def _has(*names: str) -> Test:
    return lambda file: all(file.find(name) for name in names)


def _is_stack(file: FitsFile) -> bool:
    hdus = file.find("WAVELENGTH"), file.find("FLUX")
    return all(hdu and hdu.is_image and hdu.index for hdu in hdus)


def _is_msaexp(file: FitsFile) -> bool:
    return (hdu := file.find("SPEC1D")) is not None and hdu.is_table and "SRCNAME" in hdu.header


def _is_specpro(file: FitsFile) -> bool:
    return file.has_table("FLUX", "LAMBDA", "IVAR") and file.require(1).shape[0] == 1


def _tables_or_images(file: FitsFile, options: ReadOptions) -> list[Group]:
    return (table_groups if spectrum_tables(file, options) else image_groups)(file, options)


def _with_orders(read: Reader) -> Reader:
    return lambda file, options: [join_if_orders(group) for group in read(file, options)]


SPECIFIC = [
    Format("sdss-spec", surveys.is_sdss_spec, surveys.sdss_spec, "vacuum", True),
    Format("sdss-spspec", surveys.is_sdss_spspec, surveys.sdss_spspec, "vacuum", True),
    Format("sdss-spplate", surveys.is_sdss_spplate, surveys.sdss_spplate, "vacuum", True),
    Format("sdss-speigen", surveys.is_sdss_speigen, surveys.sdss_speigen, "vacuum", True),
    Format("lamost", _says("LAMOST", "TELESCOP"), surveys.lamost, "vacuum", True),
    Format("desi", desi.is_desi, desi.desi, "vacuum", True),
    Format("deep2", surveys.is_deep2, surveys.deep2, "air"),
    Format("2dfgrs", aao.is_2dfgrs, aao.twodfgrs, "air"),
    Format("6dfgs", aao.is_6dfgs, aao.sixdfgs, "air"),
    Format("2qz", _says("2QZ", "ORIGIN", "SURVEY"), aao.twoqz, "air"),
    Format("gama", _says("GAMA", "ORIGIN"), image_groups, "air"),
    Format("wigglez", _says("WIGGLEZ", "ORIGIN", "SURVEY"), image_groups, "air"),
    Format("ozdes", aao.is_ozdes, image_groups, "air"),
    Format("galah", aao.is_galah, aao.galah, "air", True),
    Format("2dfdr", aao.is_2dfdr, aao.twodfdr, "air"),
    Format("pypeit", pipelines.is_pypeit, pipelines.pypeit, "vacuum"),
    Format("mpdaf", pipelines.is_mpdaf, pipelines.mpdaf, barycentric=True),
    Format("uves-popler", _says("NORMALIZED", "UP_ARR01"), pipelines.popler, "vacuum", True),
    Format("euclid", euclid.is_euclid, euclid.euclid, "vacuum", True),
    Format("specex", _has("SPECTRUM", "VARIANCE", "NAN_MASK"), image_groups),
    Format("eso", pipelines.is_eso, pipelines.eso),
    Format("msaexp", _is_msaexp, table_groups, "vacuum", True),
    Format("jwst", _says("JWST", "TELESCOP"), _tables_or_images, "vacuum", True),
    Format("specpro", _is_specpro, table_groups, "air"),
    Format("pcaz-models", models.is_models, models.models, "vacuum"),
    Format("stack", _is_stack, image_groups),
]
FITS_TABLE = Format("fits-table", lambda file: False, _with_orders(table_groups))
FITS_IMAGE = Format("fits-image", lambda file: True, _with_orders(image_groups))
FITS_FORMATS = {entry.name: entry for entry in (*SPECIFIC, FITS_TABLE, FITS_IMAGE)}
TABLE_FORMATS = ("text", "ecsv", "votable")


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
    for plugin in reversed(_plugins.values()):
        with suppress(Exception):  # it tripped over a file that is not its own
            if plugin.identify and plugin.identify(path):
                return plugin
    return None
