"""The template file, whose layout docs/templates.md gives."""

from __future__ import annotations

import json
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
from astropy.io import fits

from .._base.atomic import replacing
from .._base.errors import FileError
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
def opened(path: str) -> Iterator[fits.HDUList]:
    """A template file of any kind. What goes wrong in the block is blamed on it."""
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


def read_sets(hdus: fits.HDUList, path: str) -> list[TemplateSet]:
    version = hdus[0].header["PCAZTMPL"]
    if version > FORMAT_VERSION:
        raise FileError(f"{path}: its format version, {version}, needs a newer pcaz")
    numbered: dict[int, dict[str, Any]] = {}
    for hdu in hdus[1:]:
        numbered.setdefault(hdu.ver, {})[hdu.name] = hdu
    return [_read_set(numbered[number + 1]) for number in range(hdus[0].header["NSETS"])]


def _read_set(hdus: dict[str, Any]) -> TemplateSet:
    header, table = hdus["EIGEN"].header, hdus["ARCHETYPES"].data
    if len(hdus) < header["NHDUS"]:
        raise ValueError(f"set {header['SETNAME']} lacks an HDU")

    def rows(name: str) -> Any:
        return hdus[name].data.astype(np.float32) if name in hdus else None

    bands = [(header[f"BANDLO{k + 1}"], header[f"BANDHI{k + 1}"]) for k in range(header["NBANDS"])]
    return TemplateSet(
        eigentemplates=rows("EIGEN"),
        eigenvalues=hdus["EIGENVALUES"].data.astype(np.float64),
        weights=rows("WEIGHTS"),
        inputs=rows("INPUTS"),
        recipe=Recipe(
            header["RECIPE"], header["STEPDEX"], header["MEDIAN"], tuple(bands), header["CLEAN"]
        ),
        archetypes=Archetypes(
            np.array(table["COEFF"], np.float32).reshape(len(table), -1),
            np.array(table["CONTINUUM"], np.float32).reshape(len(table), -1),
            np.array(table["PRIOR"], np.float64),
            np.array(table["GROUP"], np.int32),
            tuple(_unescaped(subtype) for subtype in table["SUBTYPE"]),
        ),
        history=_unescaped(header["BUILTBY"]),
        **{attribute: kind(header[card]) for card, attribute, kind, _ in _CARDS},
    )
