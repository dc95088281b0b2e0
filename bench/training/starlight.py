"""Galaxies' stars: FSPS populations, with real spectra's lines where the models are coarse."""

from __future__ import annotations

from functools import cache
from typing import NamedTuple

import numpy as np
from astropy.table import Table

import pcaz
from data_folder import data_path

from .medium import LYMAN_EDGE, forest
from .rest_frame import (
    WAVE,
    Floats,
    between,
    detail,
    joined,
    level,
    lines,
    on_grid,
    smooth,
)
from .sources import library_table, library_text, published

# grizli's FSPS templates with little dust, from a starburst to 10 Gyr. Hot stars rule the first 3.
_SEQUENCE, _HOT = (7, 8, 1, 2, 3, 4, 5), 3
_MODEL_SIGMA_KMS = 1500  # the models' own resolution outside the optical
# Nebular lines, which are put back with strengths of their own.
_NEBULAR = ((1211, 1224), (1659, 1668), (1880, 1895), (1902, 1914))


class Starlight(NamedTuple):
    """Before dust. `hot` is the part of `flux` from the stars that go with ionised gas."""

    flux: Floats
    hot: Floats


def _over_power_law(flux: Floats, z: float) -> Floats:
    """A Lyman-break composite without its slope, its nebular lines and its forest."""
    clear = between(1270, 1290) | between(1345, 1380) | between(1420, 1510) | between(1680, 1840)
    law = np.polyfit(np.log(WAVE[clear]), np.log(flux[clear]), 1)
    ratio = flux / np.exp(np.polyval(law, np.log(WAVE))) / np.maximum(forest(z), 0.3)
    kept = np.isfinite(ratio) & ~np.any([between(*band) for band in _NEBULAR], axis=0)
    ratio = np.interp(WAVE, WAVE[kept], ratio[kept])
    return joined(smooth(ratio, 900), ratio, 1000, 1020).clip(0.02)


@cache
def lyman_break_features() -> list[Floats]:
    """VANDELS's archetypes at the systemic redshift, from Lyα in absorption to strong emission."""
    path = data_path("surveys/vandels-train.fits.gz")
    meta = Table.read(path, hdu="META")
    offset = float(np.ma.median((1 + meta["Z_SYSTEMIC"]) / (1 + meta["Z"])))
    (built,) = pcaz.build_templates(
        path,
        redshifts=list((1 + meta["Z"]) * offset - 1),
        components=2,
        archetypes=4,
        align_kms=500,
    )
    fluxes = [on_grid(built.wavelength, row) for row in built._archetype_fluxes(built.wavelength)]
    fluxes.sort(key=lambda flux: level(flux, 1215, 1219) / level(flux, 1270, 1290))
    ratios = [_over_power_law(flux, float(np.median(meta["Z"]))) for flux in fluxes]
    return [joined(ratio, np.ones(len(WAVE)), 1950, 2150) for ratio in ratios]


@cache
def _outflow_features() -> Floats:
    """Fe II, Mg II and Mg I in absorption and Fe II* in emission, from eBOSS's emitters."""
    flux = library_table("eboss_stacks/ELG_composite.fits", "WAVE", "FLUXMEDIAN")
    near = between(2320, 2405) | between(2570, 2635) | between(2785, 2812) | between(2845, 2860)
    return np.where(near, flux / smooth(flux, 4000, ~near), 1.0)


@cache
def _populations() -> Floats:
    """A row each, of unit flux at 4150 Å."""
    mean = published("sdss_spEigen/spEigenGal-56436.fits")
    red = library_table("eboss_stacks/DR16LRG-stitched-stack.fits", "wavelength", "medianStack")
    cool_blue = joined(detail(mean, 700, 2300, 3620), detail(red, 9000, 2500, 3620), 2950, 3100)
    cool_red = detail(library_text("fsps_grizli/alf_SSP.dat"), _MODEL_SIGMA_KMS, 7400, 17_000)
    rows = []
    for age, number in enumerate(_SEQUENCE):
        flux = library_text(f"fsps_grizli/fsps_QSF_12_v3_nolines_{number:03}.dat")
        coarse = smooth(flux, _MODEL_SIGMA_KMS)
        if age < _HOT:
            slope = np.log(level(flux, 3300, 3500) / level(flux, 1650, 1750)) / np.log(2)
            blue = level(flux, 3300, 3500) * (WAVE / 3400) ** slope
        else:
            blue = joined(smooth(flux, 6000), smooth(flux, 300), 1700, 2000)
            blue = joined(blue, smooth(flux, 9000), 2950, 3100) * cool_blue
        flux = joined(blue, flux, 3450 if age < _HOT else 3590, 3620)
        flux = joined(flux, coarse * cool_red ** min(0.3 + 0.15 * age, 1), 7380, 7420)
        rows.append(flux * LYMAN_EDGE / level(flux, 4120, 4180))
    return np.array(rows)


def shares(rng: np.random.Generator, age: float) -> Floats:
    """Of the populations, about an `age` that runs from 0 (a starburst) to 1 (the oldest)."""
    places = np.linspace(0, 1, len(_SEQUENCE))
    found = np.exp(-0.5 * ((places - age) / 0.11) ** 2) * rng.lognormal(0, 0.5, len(places))
    found /= found.sum()
    found[-2] += 0.25 * age * rng.exponential()
    found[0] += 0.5 * 10 ** rng.normal(-1.5 * age, 0.35)
    return np.asarray(found / found.sum())


def starlight(
    rng: np.random.Generator, mix: Floats, lyman_break: int, metals: float = 1
) -> Starlight:
    """`lyman_break` chooses among `lyman_break_features`, and `metals` scales their lines."""
    hot = mix[:_HOT] @ _populations()[:_HOT]
    strength = metals * rng.lognormal(0.05, 0.3)
    features = lyman_break_features()[lyman_break] ** np.interp(WAVE, [1230, 1250], [1, strength])
    # The composite's Mg II is partly filled by emission, which the bluest galaxies show alone.
    magnesium = rng.uniform(-1.2, 1.2) * lines({2796.35: 0.5, 2803.53: 0.45}, 130)
    features *= _outflow_features() ** (metals * rng.uniform(0.1, 1.3)) * np.exp(
        np.minimum(magnesium, 0)
    )
    ionising = (mix[0] + 0.5 * mix[1] + 0.08 * mix[2]) * _populations()[0]
    return Starlight(hot * features + mix[_HOT:] @ _populations()[_HOT:], ionising)
