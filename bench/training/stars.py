"""Training stars: blends of library spectra of one kind, so that no row is any one star."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from functools import cache

import numpy as np
from astropy.io import fits

import pcaz
from data_folder import data_path

from .rest_frame import (
    WAVE,
    Example,
    Floats,
    emission,
    gaussian,
    level,
    observed,
    on_grid,
    published,
    smooth,
)

_LIBRARY = "sdss_spEigen/spEigenStar-55734.fits"
_CATACLYSMIC = "sdss_spEigen/spEigenCVstar-55734.fits"
# He I lines of a DB white dwarf, and their depths.
_HELIUM = {
    3820.7: 0.25, 3889.7: 0.25, 4027.3: 0.35, 4389.2: 0.25, 4472.7: 0.4, 4714.5: 0.15,
    4923.3: 0.25, 5017.1: 0.18, 5877.3: 0.28, 6680.0: 0.18, 7067.1: 0.1,
}  # fmt: skip
_ACTIVE_DWARF = {6564.61: 1.0, 4862.68: 0.25, 4341.68: 0.12, 3969.6: 0.12, 3934.8: 0.12}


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
def _library() -> dict[str, list[Floats]]:
    kinds = defaultdict(list)
    for row, star in enumerate(pcaz.read(data_path(f"templates/{_LIBRARY}"))):
        kinds[_kind(star.catalogue_subclass)].append(published(_LIBRARY, row))
    for each in observed("STAR"):
        if each.snr > 15:
            kinds[_kind(each.subclass)].append(smooth(each.flux, 20, each.ivar))
    kinds["M"] += _models("M", 24)
    kinds["WD"] += _models("WD", 16)
    mean, *modes = (published(_CATACLYSMIC, row) for row in range(3))
    kinds["CV"] += [mean + sign * 2 * mode for mode in modes for sign in (-1, 1)]
    for width in (400, 700, 1000):
        depth = np.sum([d * gaussian(at, width) for at, d in _HELIUM.items()], axis=0)
        kinds["WD"].append(WAVE**-3 * np.exp(-depth))
    return {kind: [flux / level(flux, 4500, 8500) for flux in rows] for kind, rows in kinds.items()}


def stars(rng: np.random.Generator, counts: dict[str, int]) -> Iterator[Example]:
    for kind, count in counts.items():
        rows = _library()[kind]
        for k in range(count):
            # A carbon star and an L dwarf are alone of their kind, so blend with their neighbours.
            others = rows if len(rows) > 1 else _library()["K" if kind == "CARBON" else "M"]
            share = rng.uniform(0.05, 0.3)
            flux = (1 - share) * rows[k % len(rows)] + share * others[rng.integers(len(others))]
            if kind == "M" and k % 5 == 0:
                unit = rng.uniform(2, 8) * level(flux, 6500, 6620)
                flux = flux + emission({at: unit * f for at, f in _ACTIVE_DWARF.items()}, 75)
            if k % 4 == 1:  # as a coarse spectrograph of unstated resolution would see it
                flux = smooth(flux, rng.uniform(80, 200))
            yield Example(flux * (WAVE / 5500) ** rng.normal(0.1, 0.2), kind)
