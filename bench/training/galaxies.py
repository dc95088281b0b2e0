"""Training galaxies: SDSS spectra carried into the ultraviolet and infrared, and model emitters."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache

import numpy as np

from . import nebula
from .rest_frame import (
    WAVE,
    Example,
    Floats,
    Observed,
    between,
    emission,
    gaussian,
    joined,
    level,
    observed,
    published,
    smooth,
    transmission,
)

_JOIN = 3600.0
# Depths of the Fe II, Mg II and Mg I lines that outflows leave in star-forming galaxies.
_IRON = {2344.21: 0.35, 2374.46: 0.25, 2382.76: 0.35, 2586.65: 0.35, 2600.17: 0.42, 2852.96: 0.15}
_MAGNESIUM = {2796.35: 0.5, 2803.53: 0.45}
_IRON_EMISSION = {2365.55: 0.35, 2396.36: 0.45, 2612.65: 0.4, 2626.45: 0.7}  # widths in Å
_BALMER = (3751.2, 3771.7, 3798.98, 3836.47, 3890.17, 3971.2, 4102.89, 4341.68, 4862.68)
_SPECIES = (
    (3727.09, 3729.88), (3727.09, 3729.88), (4862.68, 4341.68), (4960.30, 5008.24), (6564.61,),
    (6564.61,), (6549.86, 6564.61, 6585.27),
)  # fmt: skip


@cache
def _lyman_break_features(name: str) -> Floats:
    """A Shapley et al. composite over its power law, without its Lyα emission and its forest."""
    flux = published(f"shapley_lbg/{name}.fits")
    clear = between(1270, 1290) | between(1345, 1380) | between(1420, 1510) | between(1680, 1840)
    law = np.polyfit(np.log(WAVE[clear]), np.log(flux[clear]), 1)
    ratio = flux / np.exp(np.polyval(law, np.log(WAVE)))
    # The nebular lines are put back with strengths of their own.
    kept = np.isfinite(ratio) & ~between(1210, 1226) & ~between(1901, 1915)
    ratio = np.interp(WAVE, WAVE[kept], ratio[kept]) / np.maximum(transmission(3.0), 0.4)
    return joined(joined(smooth(ratio, 1500), ratio, 1000, 1020), np.ones(len(WAVE)), 1930, 1990)


@cache
def _old_ultraviolet() -> Floats:
    """Features from SDSS's mean galaxy, on the Kinney-Calzetti elliptical's shape."""
    mean = published("sdss_spEigen/spEigenGal-56436.fits")
    features = joined(np.ones(len(WAVE)), mean / smooth(mean, 12_000), 2250, 2400)
    shape = smooth(published("kinney_calzetti/elliptical_template.fits"), 12_000)
    flux = np.nan_to_num(features, nan=1.0) * np.maximum(shape / level(shape, 3550, 3650), 0.02)
    return np.asarray(flux)


def _young_ultraviolet(rng: np.random.Generator, slope: float, far: Floats) -> Floats:
    flux = (WAVE / _JOIN) ** slope * far
    strength, sigma, outflow = rng.uniform(0.1, 1.3), rng.uniform(110, 190), rng.uniform(-130, -20)
    emits = slope < -1.5 and rng.random() < 0.35
    for at, depth in (_IRON if emits else _IRON | _MAGNESIUM).items():
        flux *= 1 - strength * depth * gaussian(at, sigma, outflow)
    widths = {at: strength * width for at, width in _IRON_EMISSION.items()}
    if emits:
        magnesium = rng.uniform(2, 12)
        widths |= {2796.35: 0.63 * magnesium, 2803.53: 0.37 * magnesium}
    return np.asarray(flux * (1 + emission(widths, 110)))


def _subtype(subclass: str) -> str:
    return next((k for k in ("AGN", "STARBURST", "STARFORMING") if k in subclass), "PASSIVE")


def _extended(galaxy: Observed, rng: np.random.Generator, far: Floats) -> Example:
    """Its own pixels, with an ultraviolet to suit its 4000 Å break and an infrared to suit Hα."""
    seen = WAVE[galaxy.ivar > 0]
    flux = np.where(galaxy.ivar > 0, galaxy.flux, np.nan)
    # SDSS's first pixels and its sky-ridden last ones are too noisy to learn from.
    flux[(seen[0] * 1.002 > WAVE) | (WAVE * (1 + galaxy.z) > 8850)] = np.nan
    end = float(WAVE[np.isfinite(flux)][-1])
    d4000 = level(flux, 4000, 4100) / level(flux, 3850, 3950) * (4050 / 3900) ** 2
    young = float(np.clip((1.85 - d4000) / 0.6, 0, 1))
    slope = float(np.clip(rng.normal(-1.3 + 2.5 * (d4000 - 1.1), 0.5), -2.3, 1.5))
    blue = young * _young_ultraviolet(rng, slope, far) + (1 - young) * _old_ultraviolet()
    blue *= level(flux, 3850, 3950) * np.interp(d4000, [1.0, 1.3, 2.0], [0.95, 0.72, 0.75])

    red = level(flux, end / 1.04, end) * (WAVE / end) ** -np.interp(end, [6e3, 9e3], [0.7, 1.2])
    red /= np.maximum(WAVE / 13_000, 1) ** 1.5
    if end > 6700:
        excess = np.nan_to_num(flux - level(flux, 6400, 6700))[between(6556, 6573)]
        h_beta = max(float(np.trapezoid(excess, WAVE[between(6556, 6573)])), 0) / 2.86
        lines = nebula.star_forming(rng, 0.2)
        red += emission({at: 1.3 * h_beta * f for at, f in lines.items() if at > 9000}, 100)
    flux = np.where(WAVE < _JOIN + 50, blue, np.where(end < WAVE, red, flux))
    return Example(flux, _subtype(galaxy.subclass))


def _emitter(rng: np.random.Generator, far: Floats, excitation: float, is_agn: bool) -> Example:
    """A young galaxy, as at z > 0.5, whose lines are stronger than most nearby galaxies'."""
    slope = float(np.clip(rng.normal(-0.9 - 1.3 * excitation, 0.35), -2.6, 0.5))
    jump = 1 + max(rng.normal(0.55 - 0.6 * excitation, 0.12), 0)
    optical = jump * (WAVE / _JOIN) ** rng.normal(-1.1 - 1.1 * excitation, 0.25)
    optical /= np.maximum(WAVE / 13_000, 1)
    for at in _BALMER:
        optical *= 1 - (0.1 + 0.3 * (jump - 1)) * gaussian(at, 450)
    optical *= 1 - 0.35 * (jump - 1) * gaussian(3934.78, 250)
    stars = joined(_young_ultraviolet(rng, slope, far), optical, 3680, 3900)

    lines = nebula.active(rng) if is_agn else nebula.star_forming(rng, excitation)
    dust = rng.uniform(0, 1.3 - excitation)
    h_beta = level(stars, 4700, 5000) * 10 ** rng.normal(0.85 + 1.1 * excitation, 0.28)
    sigma = 10 ** (rng.uniform(2.1, 2.6) if is_agn else rng.uniform(1.72, 2.2 - 0.2 * excitation))
    reddened = {at: h_beta * f * min(at / nebula.H_BETA, 2) ** dust for at, f in lines.items()}
    # A few have one species alone, so that mixtures can reach any ratio of the strong lines.
    if not is_agn and rng.random() < 0.14:
        kept = _SPECIES[rng.integers(len(_SPECIES))]
        reddened = {at: h_beta * 3 * lines[at] / max(lines[k] for k in kept) for at in kept}
    widths = nebula.ultraviolet(rng, 10 ** rng.normal(-0.5 + 1.5 * excitation, 0.25))
    gas = emission(reddened, sigma) + stars * emission(widths, max(sigma, 65))
    is_bare = rng.random() < 0.07
    subtype = "AGN" if is_agn else "STARBURST" if excitation > 0.5 else "STARFORMING"
    return Example(gas + (0.02 if is_bare else 1) * stars, subtype)


def _usable() -> list[Observed]:
    def covers(galaxy: Observed) -> bool:
        return bool(
            np.mean(galaxy.ivar[between(3850, min(8850 / (1 + galaxy.z), 6700))] > 0) > 0.97
        )

    return [each for each in observed("GALAXY") if each.snr > 8 and covers(each)]


def nearby(rng: np.random.Generator) -> Iterator[Example]:
    far = _lyman_break_features("all")
    for galaxy in _usable():
        yield _extended(galaxy, rng, far)
    for k in range(600):
        yield _emitter(rng, far, rng.beta(1.3, 1.7), is_agn=k % 15 == 0)


def distant(rng: np.random.Generator, z_min: float, z_max: float) -> Iterator[Example]:
    """From Lyα in absorption (the first of Shapley's quartiles) to Lyα with no continuum."""
    real = [each for each in _usable() if each.z > 0.03 and each.snr > 20]
    for k in range(900):
        z = z_min + (z_max - z_min) * rng.beta(1, 1.5)
        quartile = int(rng.integers(1, 5))
        far = 0.5 * (_lyman_break_features(f"lyaem{quartile}") + _lyman_break_features("all"))
        if quartile == 1:
            far = _lyman_break_features("lyaem1")
        if k % 8 == 0:
            flux, subtype = _extended(real[rng.integers(len(real))], rng, far)
        else:
            excitation = float(np.clip(rng.normal(0.3 + 0.13 * quartile, 0.2), 0, 1))
            flux, subtype = _emitter(rng, far, excitation, is_agn=k % 25 == 1)
        ultraviolet = level(flux, 1270, 1290)
        flux = flux * transmission(z)
        if quartile > 1 and k % 8:
            width = 10 ** rng.normal(-0.1 + 0.5 * quartile, 0.35)
            flux += width * ultraviolet * nebula.lyman_alpha(rng, z)
            subtype = "LAE" if width > 20 and subtype != "AGN" else subtype
        yield Example(flux, subtype)
