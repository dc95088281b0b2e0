"""The template file, whose layout docs/templates.md gives."""

from __future__ import annotations

import json
import warnings
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from typing import Any

import numpy as np

from .._base.atomic import replacing
from .._base.errors import FileError, Unreadable
from .._read.containers import ALL, FitsFile, Hdu, Source
from .data import Archetypes, Recipe, TemplateSet

FORMAT_VERSION = 1

# Card, attribute, type and comment.
_CARDS: tuple[tuple[str, str, type, str], ...] = (
    ("SETNAME", "name", str, ""),
    ("SPECTYPE", "spectype", str, "class"),
    ("FIRSTPIX", "first_pixel", int, "log10(first wavelength / Angstrom) / STEPDEX"),
    ("ZMIN", "z_min", float, "lowest redshift searched"),
    ("ZMAX", "z_max", float, "highest redshift searched"),
    ("RESOLUT", "resolution", float, "wavelength / FWHM"),
    ("PRIOR", "prior", float, "relative to the other sets"),
    ("PRIORSLP", "prior_slope", float, "prior per ln(1+z) goes as (1+z) to this power"),
    ("SRCHSTEP", "search_step_kms", float, "[km/s] step of the search"),
    ("SCATTER", "scatter_kms", float, "[km/s] added to ZERR"),
    ("NINPUTS", "n_inputs", int, "spectra that the set was built from"),
    ("POWER", "total_power", float, "sum of all eigenvalues, kept or not"),
)


def write_sets(sets: Sequence[TemplateSet], path: str, overwrite: bool) -> None:
    from astropy.io import fits

    primary = fits.PrimaryHDU()
    primary.header["PCAZTMPL"] = (FORMAT_VERSION, "pcaz template format version")
    primary.header["NSETS"] = len(sets)
    hdus = fits.HDUList([primary])
    for number, each in enumerate(sets, 1):
        for hdu in _hdus_of(each):
            hdu.ver = number
            hdus.append(hdu)
    with replacing(path, overwrite) as draft:
        hdus.writeto(draft)


def _hdus_of(each: TemplateSet) -> list[Any]:
    from astropy.io import fits

    eigen = fits.ImageHDU(each.eigentemplates, name="EIGEN")
    header, recipe = eigen.header, each.recipe
    for card, attribute, kind, comment in _CARDS:
        header[card] = (kind(getattr(each, attribute)), comment)
    header["RECIPE"] = recipe.name
    header["STEPDEX"] = (recipe.step_dex, "pixel size in log10(wavelength)")
    header["MEDIAN"] = (recipe.median_pixels, "running median in pixels; 0 means a spline")
    header["CLEAN"] = (recipe.clean, "clean spectra by default")
    header["NBANDS"] = (len(recipe.sky_bands), "sky bands, in vacuum Angstrom")
    for k, band in enumerate(recipe.sky_bands, 1):
        header[f"BANDLO{k}"], header[f"BANDHI{k}"] = band
    header["BUILTBY"] = _escaped(each.history)
    header["LONGSTRN"] = "OGIP 1.0"

    types = each.archetypes
    subtypes = [_escaped(subtype) for subtype in types.subtypes]
    columns = [
        fits.Column("COEFF", f"{types.coefficients.shape[1]}E", array=types.coefficients),
        fits.Column("CONTINUUM", f"{types.continua.shape[1]}E", array=types.continua),
        fits.Column("PRIOR", "D", array=types.priors),
        fits.Column("GROUP", "J", array=types.groups),
        fits.Column("SUBTYPE", f"{max(1, *map(len, subtypes))}A", array=subtypes),
    ]
    arrays = {"EIGENVALUES": each.eigenvalues, "WEIGHTS": each.weights, "INPUTS": each.inputs}
    images = [fits.ImageHDU(data, name=name) for name, data in arrays.items() if data is not None]
    header["NHDUS"] = (2 + len(images), "HDUs of this set, this one included")
    return [eigen, fits.BinTableHDU.from_columns(columns, name="ARCHETYPES"), *images]


def _escaped(text: str) -> str:
    """FITS holds only ASCII, and astropy can misread an apostrophe in a long card."""
    return json.dumps(text)[1:-1].replace("'", r"\u0027")


def _unescaped(text: str) -> str:
    return str(json.loads(f'"{text}"'))


@contextmanager
def opened(path: str) -> Iterator[Any]:
    """A template file of any kind, in astropy. What goes wrong in the block is blamed on it."""
    from astropy.io import fits

    try:
        with warnings.catch_warnings(action="ignore"), fits.open(path, memmap=False) as hdus:
            yield hdus
    except FileError:
        raise
    except OSError as error:
        cause = error.strerror or "it is not a FITS file, or it is cut short"
        raise FileError(f"{path}: {cause}") from error
    except (LookupError, TypeError, ValueError, AttributeError, fits.VerifyError) as error:
        raise FileError(f"{path}: the template file is damaged or cut short ({error})") from error


def is_own(path: str) -> bool:
    """Whether `read_sets` takes it. If not, `opened` reads it, or says why it cannot."""
    with suppress(OSError, ValueError, Unreadable), closing(Source(path)) as source:
        return "PCAZTMPL" in Hdu(source, 0, 0, None).header
    return False


def read_sets(path: str, name: str = "") -> list[TemplateSet]:
    """Without astropy, which takes longer to import than a short run does. Errors give `name`."""
    name = name or path
    try:
        with closing(Source(path)) as source:
            file = FitsFile(source)
            if (version := file.header.value("PCAZTMPL")) > FORMAT_VERSION:
                raise FileError(f"{name}: its format version, {version}, needs a newer pcaz")
            numbered: dict[float, dict[str, Hdu]] = {}
            for hdu in file:
                numbered.setdefault(hdu.header.number("EXTVER", default=1), {})[hdu.name] = hdu
            return [_read_set(numbered[n + 1]) for n in range(file.header.value("NSETS"))]
    except FileError:
        raise
    except (OSError, Unreadable, LookupError, TypeError, ValueError, ArithmeticError) as error:
        raise FileError(f"{name}: the template file is damaged or cut short ({error})") from error


def _read_set(hdus: dict[str, Hdu]) -> TemplateSet:
    value, table = hdus["EIGEN"].header.value, hdus["ARCHETYPES"].sheet
    if len(hdus) < value("NHDUS"):
        raise ValueError(f"set {value('SETNAME')} lacks an HDU")

    def image(name: str, dtype: type = np.float32) -> Any:
        return hdus[name].rows(ALL).reshape(hdus[name].shape).astype(dtype)

    def column(name: str, dtype: type) -> Any:
        return table.require(name).numbers().astype(dtype)

    bands = [(value(f"BANDLO{k + 1}"), value(f"BANDHI{k + 1}")) for k in range(value("NBANDS"))]
    return TemplateSet(
        eigentemplates=image("EIGEN"),
        eigenvalues=image("EIGENVALUES", np.float64),
        weights=image("WEIGHTS") if "WEIGHTS" in hdus else None,
        inputs=image("INPUTS") if "INPUTS" in hdus else None,
        recipe=Recipe(
            value("RECIPE"), value("STEPDEX"), value("MEDIAN"), tuple(bands), value("CLEAN")
        ),
        archetypes=Archetypes(
            column("COEFF", np.float32).reshape(table.length, -1),
            column("CONTINUUM", np.float32).reshape(table.length, -1),
            column("PRIOR", np.float64),
            column("GROUP", np.int32),
            tuple(
                _unescaped(text.rstrip()) for text in table.require("SUBTYPE").load(ALL).tolist()
            ),
        ),
        history=_unescaped(value("BUILTBY")),
        **{attribute: kind(value(card)) for card, attribute, kind, _ in _CARDS},
    )
