"""Training stars: blends of library spectra of one kind, so that no row is any one star."""

from __future__ import annotations

import csv
from collections import defaultdict
from collections.abc import Iterator
from functools import cache
from itertools import pairwise

import numpy as np
from astropy.io import fits

from data_folder import data_path

from .medium import galaxy_dust
from .rest_frame import (
    WAVE,
    Example,
    Floats,
    black_body,
    continued,
    emission,
    level,
    lines,
    on_grid,
    smooth,
)
from .sources import library_table, library_text, published, read, sdss

_LIBRARY = "sdss_spEigen/spEigenStar-55734.fits"
_CATACLYSMIC = "sdss_spEigen/spEigenCVstar-55734.fits"
# He I lines of a DB white dwarf, and their depths.
_HELIUM = {
    3820.7: 0.25, 3889.7: 0.25, 4027.3: 0.35, 4389.2: 0.25, 4472.7: 0.4, 4714.5: 0.15,
    4923.3: 0.25, 5017.1: 0.18, 5877.3: 0.28, 6680.0: 0.18, 7067.1: 0.1,
}  # fmt: skip
_ACTIVE_DWARF = {6564.61: 1.0, 4862.68: 0.25, 4341.68: 0.12, 3969.6: 0.12, 3934.8: 0.12}
_OPTICAL_BANDS, _RED_BANDS = np.geomspace(4500, 8800, 13), np.geomspace(7000, 8800, 9)
_INFRARED_BANDS = np.geomspace(9000, 23_000, 21)


def _kind(name: str) -> str:
    if "WD" in name:
        return "WD"
    return {"Carbon": "CARBON", "CV": "CV"}.get(name) or name.removeprefix("sd").lstrip(":")[0]


def _models(name: str, count: int) -> Iterator[Floats]:
    """DESI's model stars, for the M dwarfs and white dwarfs that the library lacks."""
    with fits.open(data_path(f"redrock/rrtemplate-STAR-{name}-v0.1.fits")) as hdus:
        header, coefficients = hdus[0].header, hdus["ARCHETYPE_COEFF"].data
        fluxes = coefficients[:: len(coefficients) // count] @ hdus[0].data
    wavelength = header["CRVAL1"] + header["CDELT1"] * np.arange(fluxes.shape[1])
    for flux in fluxes:
        yield smooth(on_grid(wavelength, np.convolve(flux, np.ones(15) / 15, "same")), 55)


@cache
def _optical() -> dict[str, list[Floats]]:
    kinds = defaultdict(list)
    for row, star in enumerate(read(f"templates/{_LIBRARY}")):
        kinds[_kind(star.catalogue_subclass)].append(published(_LIBRARY, row))
    for each in sdss("STAR"):
        if each.snr > 15:
            kinds[_kind(each.subclass)].append(np.where(each.ivar > 0, each.flux, np.nan))
    kinds["M"] += _models("M", 24)
    kinds["WD"] += _models("WD", 16)
    mean, *modes = (published(_CATACLYSMIC, row) for row in range(3))
    kinds["CV"] += [mean + sign * 2 * mode for mode in modes for sign in (-1, 1)]
    for width in (400, 700, 1000):
        kinds["WD"].append(WAVE**-3 * np.exp(-lines(_HELIUM, width)))
    return kinds


@cache
def _pickles() -> list[Floats]:
    """To 2.5 µm, and then as a black body. The library is in air."""
    names = sorted(path.name for path in data_path("library/pickles").iterdir())
    found = [library_table(f"pickles/{name}", "WAVELENGTH", "FLUX", in_air=True) for name in names]
    return [continued(flux, black_body(5000), 24_000, 24_800) for flux in found]


@cache
def _dwarfs() -> dict[str, list[Floats]]:
    """SpeX's standards, completed at both ends by the one of grizli's dwarfs that is most alike."""
    names = ("M6.5", "M8.0", "L1.0", "L3.5", "L6.0", "T2.0", "T6.0", "T7.5")
    wide = [library_text(f"dwarfs_grizli/{name}.txt") for name in names]
    wide = [continued(flux, black_body(1500), 52_000, 53_000) for flux in wide]
    kinds = defaultdict(list)
    for name, flux in zip(names, wide, strict=True):
        kinds[name[0]].append(continued(smooth(flux, 1500), flux, 8000, 8300))
    with data_path("library/index.csv").open() as index:
        entries = [row for row in csv.DictReader(index) if row["path"].startswith("spex")]
    for entry in entries:
        microns, values = fits.getdata(data_path("library", entry["path"]))[:2].astype(float)
        flux = on_grid(1e4 * microns, values)
        like, kind = _most_alike(flux, wide, _INFRARED_BANDS), entry["what"].split()[1][0]
        blue_end = (6700, 6900) if kind == "M" else (7800, 8600)
        flux = continued(continued(smooth(like, 1500), flux, *blue_end), like, 23_000, 24_000)
        kinds[kind].append(flux)
    return kinds


def _most_alike(flux: Floats, others: list[Floats], bands: Floats) -> Floats:
    def colours(each: Floats) -> Floats:
        levels = np.log([max(level(each, *band), 1e-30) for band in pairwise(bands)])
        return np.asarray(levels - levels.mean())

    own = colours(flux)
    return min(others, key=lambda other: float(np.sum((colours(other) - own) ** 2)))


def _extended(flux: Floats, kind: str) -> Floats:
    """An optical spectrum, between the ends of the wider one that is most alike."""
    flux = np.where((WAVE > 3850) & (WAVE < 8900), smooth(flux, 1), flux)
    if kind in ("WD", "CV"):
        wider = [black_body(kelvin) for kelvin in np.geomspace(4000, 60_000, 20)]
    elif kind == "CARBON":
        wider = [continued(library_text("dwarfs_grizli/carbon_star.txt"), WAVE**-3.5, 23e3, 24e3)]
        return continued(smooth(flux, 1), wider[0], 8600, 8900)
    else:
        wider = _dwarfs()["L"] if kind == "L" else _pickles()
    like = _most_alike(flux, wider, _OPTICAL_BANDS)
    # Pickles' M dwarfs lack the water bands, so those with a dwarf's sodium take SpeX's.
    if kind == "M" and level(flux, 8183, 8200) < 0.9 * level(flux, 8225, 8265):
        like = continued(like, _most_alike(flux, _dwarfs()["M"], _RED_BANDS), 8600, 8800)
    first = max(WAVE[np.isfinite(flux)][0], 3700)
    return continued(continued(like, flux, first, first + 100), like, 8800, 8900)


@cache
def _library(kind: str) -> list[Floats]:
    found = [_extended(flux, kind) for flux in _optical()[kind]]
    found += _dwarfs()[kind]
    return [flux / level(flux, 7000, 13_000) for flux in found]


def stars(rng: np.random.Generator, counts: dict[str, int]) -> Iterator[Example]:
    for kind, count in counts.items():
        rows = _library(kind)
        for k in range(count):
            # A carbon star is alone of its kind, so it blends with its neighbours.
            others = rows if len(rows) > 1 else _library("K")
            share = rng.uniform(0.05, 0.2)
            flux = (1 - share) * rows[k % len(rows)] + share * others[rng.integers(len(others))]
            if kind == "M" and k % 5 == 0:
                unit = rng.uniform(2, 8) * level(flux, 6500, 6620)
                flux = flux + emission({at: unit * f for at, f in _ACTIVE_DWARF.items()}, 75)
            yield Example(flux * galaxy_dust(rng.exponential(0.3) - 0.1), kind)
