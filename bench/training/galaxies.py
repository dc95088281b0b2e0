"""Training galaxies: SDSS spectra carried into the ultraviolet and infrared, and models."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache

import numpy as np

from . import nebula
from .medium import LYMAN_EDGE, damping_wing, forest, galaxy_dust, own_hydrogen, quasar_dust
from .rest_frame import (
    H_ALPHA,
    H_BETA,
    WAVE,
    Example,
    Floats,
    between,
    black_body,
    emission,
    level,
    lines,
    smooth,
)
from .sources import Observed, fors2_galaxies, sdss
from .starlight import shares, starlight

_SPECIES = (
    (3727.09, 3729.88), (3727.09, 3729.88), (H_BETA, 4341.68), (4960.30, 5008.24), (H_ALPHA,),
    (H_ALPHA,), (6549.86, H_ALPHA, 6585.27),
)  # fmt: skip
# Stretches of the optical with no strong line, by which a model is matched to a real galaxy.
_BANDS = ((3850, 3950), (4000, 4090), (4150, 4280), (4450, 4800), (5400, 5800), (6050, 6500))
# Typical equivalent widths in Å along a line of sight out of a star-forming region.
_INTERSTELLAR = {
    1260.42: 1.3, 1264.74: 0.6, 1302.17: 1.1, 1304.37: 1.0, 1334.53: 1.7, 1393.76: 0.95,
    1402.77: 0.7, 1526.71: 0.95, 1533.43: 0.4, 1548.20: 1.2, 1550.78: 1.0, 1608.45: 0.85,
    1670.79: 1.05, 1808.01: 0.3, 1854.72: 0.7, 1862.79: 0.5, 2026.14: 0.5, 2062.23: 0.4,
    2344.21: 1.6, 2374.46: 1.0, 2382.76: 1.7, 2586.65: 1.35, 2600.17: 1.85, 2796.35: 2.4,
    2803.53: 2.2, 2852.96: 0.8, 3934.78: 0.75, 3969.59: 0.55,
}  # fmt: skip
_H_BETA_WIDTH = 25  # Å, against the light of the hot stars alone
_BROAD = {4102.89: 0.15, 4341.68: 0.35, H_BETA: 1.0, 5877.25: 0.25, 7067.14: 0.15, 8448.7: 0.3}
_BROAD |= {10052.1: 0.2, 10833.3: 1.2, 10941.1: 0.35, 12821.6: 0.6, 18756.1: 0.7}


def _old(rng: np.random.Generator, youngest: float, oldest: float) -> Example:
    """Quiescent or recently quenched, often with a little gas."""
    mix = shares(rng, rng.uniform(youngest, oldest))
    mix[:3] *= rng.uniform(0, 0.4)
    flux = smooth(starlight(rng, mix, 0).flux, rng.uniform(60, 260))
    if rng.random() < 0.4:
        h_beta = level(flux, 4700, 5000) * 10 ** rng.normal(-0.2, 0.3)
        flux += h_beta * emission(nebula.low_ionisation(rng), rng.uniform(120, 260))
    a_v = rng.exponential(0.4) if rng.random() < 0.8 else rng.uniform(1, 3)
    sodium = lines({5891.58: 0.25, 5897.56: 0.2}, 160) * np.sqrt(a_v)
    return Example(flux * galaxy_dust(a_v) * np.exp(-sodium), "PASSIVE")


def _forming(rng: np.random.Generator, excitation: float, lyman_break: int) -> Example:
    """From massive and dusty (0) to a metal-poor burst whose lines outshine its stars (1)."""
    age = float(np.clip(rng.normal(0.33 - 0.38 * excitation, 0.12), 0, 0.7))
    stars, hot = starlight(rng, shares(rng, age), lyman_break, 1.1 - 0.6 * excitation**3)
    is_agn = rng.random() < 0.05
    sigma = 10 ** (rng.uniform(2.0, 2.3) if is_agn else rng.uniform(1.72, 2.25 - 0.3 * excitation))
    ratios = nebula.active(rng) if is_agn else nebula.star_forming(rng, excitation)
    h_beta = _H_BETA_WIDTH * level(hot, 4700, 5000) * 10 ** rng.normal(0.85 * excitation**2, 0.25)
    stars = smooth(stars, 0.7 * min(sigma, 200)) + h_beta * nebula.CONTINUUM
    # A few have one species alone, so that mixtures can reach any ratio of the strong lines.
    if not is_agn and rng.random() < 0.05:
        kept = _SPECIES[rng.integers(len(_SPECIES))]
        ratios = {at: 3 * ratios[at] / max(ratios[k] for k in kept) for at in kept}
    a_v = rng.gamma(1.6, 0.07 + 0.7 * (1 - excitation) ** 2)
    gas = h_beta * emission(ratios, sigma) * galaxy_dust(0.3 * a_v)
    widths = nebula.ultraviolet(rng, 10 ** rng.normal(-0.3 + 1.4 * excitation, 0.22))
    if excitation > 0.4 and rng.random() < 0.5:
        magnesium = rng.uniform(2, 14) * excitation
        widths |= {2796.35: 0.63 * magnesium, 2803.53: 0.37 * magnesium}
    gas += stars * emission(widths, max(sigma, 65))
    flux = gas + (0.02 if rng.random() < 0.02 else 1) * stars
    tilt = (WAVE.clip(None, 3600) / 3600) ** (-0.5 * excitation**2)
    subtype = "AGN" if is_agn else "STARBURST" if excitation > 0.5 else "STARFORMING"
    return Example(flux * tilt * galaxy_dust(a_v, rng.uniform(0, 0.3)), subtype)


def _broad_lined(rng: np.random.Generator) -> Example:
    """A small young host about a red nucleus, seen through dense gas or dust."""
    host = _forming(rng, rng.uniform(0.6, 1), 2).flux
    edge = np.interp(WAVE, [3600, 4100], [rng.uniform(0.05, 1), 1])
    nucleus = black_body(rng.uniform(3000, 6500)) * edge
    nucleus *= level(host, 5300, 5700) / level(nucleus, 5300, 5700) * 10 ** rng.uniform(-0.3, 1)
    h_alpha = level(nucleus + host, 6000, 6400) * 10 ** rng.normal(2.75, 0.2)
    h_beta, sigma = h_alpha / rng.uniform(4, 14), 10 ** rng.uniform(2.6, 3.1)
    fluxes = {at: h_beta * ratio for at, ratio in _BROAD.items()} | {H_ALPHA: h_alpha}
    broad = 0.55 * emission(fluxes, 0.6 * sigma) + 0.45 * emission(fluxes, 1.7 * sigma)
    return Example(host + nucleus + broad, "BROADLINE")


def _lone_species(rng: np.random.Generator, wavelengths: tuple[float, ...]) -> Example:
    """A knot of gas that shows one species and next to no stars."""
    ratios = nebula.star_forming(rng, 0.8)
    gas = emission({at: ratios[at] for at in wavelengths}, rng.uniform(55, 100))
    stars = starlight(rng, shares(rng, 0.3), 2).flux
    stars *= gas.max() * rng.uniform(0.002, 0.015) / level(stars, 4000, 6000)
    return Example(gas + stars, "STARBURST")


def _afterglow(rng: np.random.Generator) -> Example:
    """A bare power law, such as a gamma-ray burst's, behind its host's gas."""
    strength, sigma = rng.lognormal(0, 0.4), rng.uniform(70, 130)
    widths = {at: strength * width * rng.lognormal(0, 0.2) for at, width in _INTERSTELLAR.items()}
    flux = (WAVE / 3000) ** rng.uniform(-1.7, -0.7) * quasar_dust(rng.exponential(0.15))
    flux *= np.exp(-1.3 * emission(widths, sigma)) * own_hydrogen(10 ** rng.normal(21.4, 0.5))
    return Example(flux * LYMAN_EDGE, "AFTERGLOW")


def _traits(flux: Floats, h_beta: float) -> Floats:
    """Optical colours, and the share of the light that goes with this Hβ flux."""
    levels = np.log([level(flux, *band) for band in _BANDS])
    young = h_beta / _H_BETA_WIDTH / level(flux, 4700, 5000)
    return np.append(levels - levels.mean(), 0.8 * np.sqrt(min(young, 1)))


@cache
def _stand_ins() -> tuple[Floats, Floats]:
    """Models without emission lines, and their traits."""
    rng, models, traits = np.random.default_rng(0), [], []
    for k in range(800):
        mix = shares(rng, rng.uniform(0, 1) if k % 4 else rng.uniform(0.55, 1.1))
        mix[:3] *= rng.lognormal(0.4, 0.6) if k % 4 else 0.1
        stars, hot = starlight(rng, mix, 1)
        dust = galaxy_dust(rng.exponential(0.6 if k % 4 else 0.3), -0.2)
        h_beta = _H_BETA_WIDTH * level(hot, 4700, 5000)
        models.append((smooth(stars, 80 if k % 4 else 140) + h_beta * nebula.CONTINUUM) * dust)
        traits.append(_traits(models[-1], h_beta * level(dust, 4700, 5000)))
    return np.array(models), np.array(traits)


def _extended(galaxy: Observed, rng: np.random.Generator) -> Example:
    """Its own pixels, between those of a model with like traits, and with lines to suit its Hα."""
    # SDSS's first pixels and its sky-ridden last ones are too noisy to learn from.
    seen = (galaxy.ivar > 0) & (WAVE[galaxy.ivar > 0][0] * 1.002 < WAVE)
    seen &= WAVE * (1 + galaxy.z) < 8850
    flux = np.where(seen, galaxy.flux, np.nan)
    first, last = WAVE[seen][[0, -1]]
    line = between(6556, 6573)
    excess = np.nan_to_num(flux - level(flux, 6400, 6700))
    h_beta = max(float(np.trapezoid(excess[line], WAVE[line])), 0) / 2.86

    models, traits = _stand_ins()
    model = models[np.argsort(np.sum((traits - _traits(flux, h_beta)) ** 2, 1))[rng.integers(4)]]
    blue, red = (
        model * level(flux, *band) / level(model, *band)
        for band in ((3750, 3950), (last / 1.04, last))
    )
    # Where SDSS does see below the Balmer limit, it finds more light than the models have.
    blue *= np.interp(WAVE, [3600, 3800], [rng.lognormal(0.12, 0.08), 1])
    ratios = nebula.star_forming(rng, 0.2)
    red += 1.3 * h_beta * emission({at: f for at, f in ratios.items() if at > last}, 90)
    # Where [O II] was not seen it stays a gap, which the other galaxies fill.
    flux = np.where(min(first, 3700) > WAVE, blue, np.where(last < WAVE, red, flux))
    kinds = ("AGN", "STARBURST", "STARFORMING")
    return Example(flux, next((kind for kind in kinds if kind in galaxy.subclass), "PASSIVE"))


def _usable() -> list[Observed]:
    def covers(galaxy: Observed) -> bool:
        return bool(
            np.mean(galaxy.ivar[between(3850, min(8850 / (1 + galaxy.z), 6700))] > 0) > 0.97
        )

    return [each for each in sdss("GALAXY") if each.snr > 8 and each.z < 0.3 and covers(each)]


def _imitations(models: list[Example]) -> Iterator[Example]:
    """FORS2 would blur the lines, so each of its galaxies lends its continuum to a like model."""
    blurred = np.array([smooth(model.flux, 700)[::10] for model in models])
    for flux in fors2_galaxies():
        seen = np.isfinite(flux[::10])
        likeness = blurred[:, seen] @ smooth(flux, 700)[::10][seen]
        model, subtype = models[np.argmax(likeness / np.linalg.norm(blurred[:, seen], axis=1))]
        ratio = smooth(flux, 12_000) / smooth(model, 12_000, np.isfinite(flux))
        yield Example(model * ratio / np.median(ratio) if ratio.min() > 0 else model, subtype)


def nearby(rng: np.random.Generator) -> Iterator[Example]:
    for galaxy in _usable():
        yield _extended(galaxy, rng)
    models = [_forming(rng, rng.beta(1, 2), int(rng.integers(3))) for _ in range(600)]
    models += [_old(rng, 0.4, 1) for _ in range(100)]
    yield from models
    yield from _imitations(models)
    yield from (_afterglow(rng) for _ in range(12))
    yield from (_lone_species(rng, each) for each in _SPECIES[:6] * 3)


def _with_lyman_alpha(rng: np.random.Generator, z: float) -> Example:
    """From Lyα in absorption to Lyα with next to no continuum."""
    # Emitters grow commoner with redshift, until the neutral medium hides them.
    emitters = np.interp(z, [1.6, 3, 5.5, 6.5, 8], [0.2, 0.45, 0.65, 0.5, 0.15])
    kind = int(2 * (rng.random() < emitters) + rng.integers(2))
    typical = np.interp(z, [1.6, 3, 6, 9], [0.25, 0.4, 0.65, 0.8]) + 0.08 * kind
    excitation = float(np.clip(rng.normal(typical, 0.2), 0, 1))
    # Beyond z = 6 the hydrogen is added below, so the composite with the least of it serves.
    flux, subtype = _forming(rng, excitation, kind if z < 6 else 3)
    ultraviolet = level(flux, 1270, 1290)
    flux = flux * forest(z + rng.normal(0, 0.15))
    if z > 6 and kind == 0:
        flux *= own_hydrogen(10 ** rng.uniform(20.5, 22.5))
    if kind > 0:
        width = 10 ** rng.normal(0.15 + 0.6 * kind, 0.25)
        flux += width * ultraviolet * nebula.lyman_alpha(rng, z, width)
        subtype = "LAE" if width > 20 and subtype != "AGN" else subtype
    if z > 6:
        flux *= damping_wing(z, min((z - 6) / 3, 1) * rng.random(), 300 + 400 * kind)
    return Example(flux, subtype)


def distant(
    rng: np.random.Generator, z_min: float, z_max: float, old: float, broad_lined: float
) -> Iterator[Example]:
    """`old` and `broad_lined` are the shares of those kinds."""
    for draw in (np.arange(1200) + 0.5) / 1200:
        z = z_min + (z_max - z_min) * rng.beta(1, 1.5 if z_max < 10 else 3)
        if draw > 0.985:
            flux, subtype = _afterglow(rng)
            yield Example(flux * forest(z), subtype)
        elif draw > old + broad_lined:
            yield _with_lyman_alpha(rng, z)
        else:
            oldest = np.interp(z, [1.6, 4, 8], [0.85, 0.6, 0.4])
            flux, subtype = _old(rng, 0.3, oldest) if draw < old else _broad_lined(rng)
            yield Example(flux * forest(z), subtype)
