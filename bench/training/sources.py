"""The public spectra that the templates are made from, moved to the rest frame in vacuum."""

from __future__ import annotations

from functools import cache
from typing import NamedTuple

import numpy as np
from astropy.io import fits
from astropy.table import Table
from scipy.interpolate import CubicSpline

import pcaz
from data_folder import data_path

from .rest_frame import WAVE, Floats, on_grid


class Observed(NamedTuple):
    """A survey's spectrum moved to `WAVE`. `ivar` is zero where it has no data."""

    flux: Floats
    ivar: Floats
    z: float
    subclass: str
    snr: float


@cache
def read(name: str) -> list[pcaz.Spectrum]:
    return pcaz.read(data_path(name))


def _at_rest(spectrum: pcaz.Spectrum, z: float) -> Observed:
    segment = spectrum.segments[0]
    assert segment.ivar is not None
    good = (segment.ivar > 0) & np.isfinite(segment.flux)
    rest, flux, ivar = segment.wavelength / (1 + z), segment.flux[good], segment.ivar[good]
    whole = np.interp(WAVE, rest, good, left=0, right=0) > 0.999
    # Cubic, since linear interpolation would widen the lines.
    moved = CubicSpline(rest, np.interp(rest, rest[good], flux))(WAVE.clip(rest[0], rest[-1]))
    snr = float(np.median(flux * np.sqrt(ivar)))
    subclass = spectrum.catalogue_subclass
    return Observed(moved, whole * np.interp(WAVE, rest[good], ivar), z, subclass, snr)


@cache
def sdss(spectype: str) -> list[Observed]:
    spectra = [each for each in read("sdss/train.fits.gz") if each.catalogue_class == spectype]
    return [_at_rest(each, each.catalogue_z) for each in spectra]


def fors2_galaxies() -> list[Floats]:
    """Those distant enough to show the ultraviolet."""
    spectra = [each for each in read("surveys/fors2-train.fits.gz") if each.catalogue_z > 0.35]
    return [
        on_grid(each.segments[0].wavelength / (1 + each.catalogue_z), each.segments[0].flux)
        for each in spectra
        if each.catalogue_class == "GALAXY"
    ]


@cache
def distant_quasars() -> list[Observed]:
    """XQR-30's arms and XQz5's merged spectra. Its single instruments' only repeat those."""
    truth = Table.read(data_path("distant/quasars-train.truth.ecsv"))
    return [
        _at_rest(read(f"distant/quasars-train/{name}")[0], z)
        for name, z in truth.iterrows("FILE", "Z")
        if not name.startswith(("tspec", "wifes"))
    ]


def published(name: str, row: int = 0) -> Floats:
    """A spectrum of the folder templates."""
    segment = read(f"templates/{name}")[row].segments[0]
    return on_grid(segment.wavelength, segment.flux)


def library_text(name: str, column: int = 1) -> Floats:
    """A text table of the folder library. Its lines lie at their vacuum wavelengths."""
    columns = np.loadtxt(data_path("library", name), unpack=True)
    return on_grid(columns[0], columns[column])


def library_table(name: str, wavelength: str, flux: str, in_air: bool = False) -> Floats:
    table = fits.getdata(data_path("library", name))
    to_vacuum = 1.000276 if in_air else 1  # good to 3 km/s from the optical to the infrared
    return on_grid(to_vacuum * table[wavelength].astype(float).ravel(), table[flux].ravel())
