"""Training quasars: real spectra and variations, on lines whose zero point is systemic."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache

import numpy as np

from . import nebula
from .medium import damping_wing, forest, galaxy_dust, quasar_dust
from .rest_frame import (
    H_ALPHA,
    H_BETA,
    LIGHT_KMS,
    LYMAN_ALPHA,
    WAVE,
    Example,
    Floats,
    black_body,
    emission,
    joined,
    level,
    smooth,
    velocity_kms,
)
from .sources import Observed, distant_quasars, library_text, sdss
from .starlight import shares, starlight

_MOST_MISALIGNMENT = 25  # pixels
# Absorbers in an outflow, and their optical depths relative to C IV's.
_HIGH_IONISATION = {1549.5: 1.0, 1394.0: 0.25, 1402.8: 0.18, 1240.0: 0.9, LYMAN_ALPHA: 0.3}
_HIGH_IONISATION |= {1035.0: 1.0, 1122.0: 0.1}
_LOW_IONISATION = {1855.0: 0.2, 1863.0: 0.15, 2799.0: 0.4, 1335.0: 0.2, 1398.0: 0.4}
_BROAD_HYDROGEN = {4102.89: 0.15, 4341.68: 0.4, H_BETA: 1.0, 5877.25: 0.15, H_ALPHA: 3.5}
_BROAD_HYDROGEN |= {10833.3: 0.5, 10941.1: 0.12, 12821.6: 0.25, 18756.1: 0.3, 40522.6: 0.08}


@cache
def _line_templates() -> Floats:
    """Temple et al.'s over their continuum: median, strong and peaked, blueshifted, narrow."""
    name = "qsogen/qsosed_emlines_20210625.dat"
    ratios = [library_text(name, column) / library_text(name, 2) for column in (1, 3, 4, 5)]
    return np.nan_to_num(ratios)


def _continuum(rng: np.random.Generator) -> Floats:
    """A disc, which turns over in the far ultraviolet, and hot dust."""
    disc = (WAVE / 3000) ** rng.normal(-1.6, 0.25) * (WAVE.clip(None, 1150) / 1150) ** 1.2
    disc *= (WAVE.clip(3900, None) / 3900) ** -0.3
    dust = black_body(1250) + 0.35 * black_body(550)
    return np.asarray(disc + rng.lognormal(0.8, 0.3) * level(disc, 19e3, 21e3) * dust)


def _varied(rng: np.random.Generator, wind: float) -> Floats:
    """`wind` runs from strong, peaked lines (-1) by the median (0) to weak, blueshifted (1)."""
    median, peaked, blueshifted, narrow = _line_templates()
    lines = median + min(abs(wind), 1.2) * ((peaked if wind < 0 else blueshifted) - median)
    # Stronger winds than those of the templates carry C IV further, and Mg II a little.
    excess = max(wind - 0.7, 0) * np.interp(WAVE, [1650, 2000, 3000, 3500], [1600, 600, 600, 0])
    lines = np.interp(WAVE * (1 + excess / LIGHT_KMS), WAVE, lines) / (1 + excess / 3000)
    # Narrower than the mean as well as broader.
    lines += rng.uniform(-0.8, 0.6) * (lines - smooth(lines, 1500)) * (WAVE < 3300)
    scatter = np.interp(WAVE, [1200, 1550, 1900, 2800, 4900, 6560], rng.normal(0, 0.18, 6))
    scatter += rng.normal(0, 0.3) * np.interp(WAVE, [1230, 1400], [1, 0])
    lines = lines * np.exp(rng.normal(0, 0.22) + scatter) + narrow * rng.exponential(
        0.6 - 0.25 * min(wind, 2)
    )
    return np.asarray(_continuum(rng) * (1 + np.maximum(lines, -0.5)))


def _aligned(quasar: Observed) -> Observed | None:
    """SDSS's redshifts stray where it saw no narrow line, and a few are plain wrong.

    The three broad templates are fitted together, so that a blueshifted C IV keeps its shift.
    """
    if quasar.z < 0.8 and quasar.snr > 5:
        return quasar
    ivar = quasar.ivar * (WAVE > 1214)
    if np.count_nonzero(ivar) < 1500:
        return None
    root = np.sqrt(np.minimum(ivar, np.median(ivar[ivar > 0])))
    continuum = smooth(quasar.flux, 8000, ivar)
    features = smooth(quasar.flux - continuum, 500, ivar) * root
    design = [((1 + x) / smooth(1 + x, 8000) - 1) * continuum * root for x in _line_templates()[:3]]
    median, peaked, blueshifted = design
    family = np.array([median, peaked, blueshifted, median + peaked, median + blueshifted])
    family /= np.linalg.norm(family, axis=1, keepdims=True)
    steps = np.arange(-60, 61)
    match = np.array([np.max(family @ np.roll(features, step)) for step in steps])
    step = int(steps[match.argmax()])
    if match.max() < 0.55 * np.linalg.norm(features) or abs(step) > _MOST_MISALIGNMENT:
        return None
    step *= quasar.z > 0.8
    return quasar._replace(flux=np.roll(quasar.flux, step), ivar=np.roll(ivar, step))


@cache
def _sdss_quasars() -> list[Observed]:
    return [q for q in map(_aligned, sdss("QSO")) if q is not None and q.snr > 2.5]


def _luminous_quasars() -> list[Observed]:
    """At their catalogues' redshifts, without the forest and the atmosphere's opaque bands."""
    found = []
    for quasar in distant_quasars():
        microns = WAVE * (1 + quasar.z) / 1e4
        clear = (abs(microns - 1.4) > 0.07) & (abs(microns - 1.88) > 0.09) & (microns < 2.2)
        clear &= (abs(microns - 1.01) > 0.03) & (WAVE > 1218)
        found.append(quasar._replace(ivar=quasar.ivar * clear, snr=min(quasar.snr, 10)))
    return found


def _real(quasar: Observed, rng: np.random.Generator, wind: float) -> Floats:
    """Its own pixels, smoothed to suit their noise, and a model where it has none."""
    model = _varied(rng, wind)
    flux, ivar = quasar.flux, quasar.ivar / quasar.ivar.max()
    model = model * smooth(flux / model, 20_000, ivar * model**2)
    blur = float(np.clip(5000 / quasar.snr - 150, 0 if quasar.z < 0.8 else 250, 900))
    weight = smooth(ivar, 800) / np.median(ivar[ivar > 0])
    trust = np.clip(3 * weight - 0.6, 0, 1) * (smooth(np.sign(ivar), 300) > 0.5)
    return np.asarray(model + smooth(trust, 300) * smooth(flux - model, blur, ivar))


def _troughs(rng: np.random.Generator) -> Floats:
    """An outflow that sets in sharply, near the line or detached, and thins with speed."""
    onset, extent = rng.gamma(1.3, 3200), 10 ** rng.uniform(3.1, 3.85)
    absorbers = _HIGH_IONISATION | (_LOW_IONISATION if rng.random() < 0.15 else {})
    depth = np.zeros(len(WAVE))
    for at, share in absorbers.items():
        x = np.clip(-velocity_kms(at) - onset, 0, None) / extent
        depth += share * 2.33 * x * np.exp(-x * x)
    return np.asarray(0.06 + 0.94 * np.exp(-rng.lognormal(0.6, 0.5) * depth))


def _seyfert(rng: np.random.Generator) -> Floats:
    """A faint nucleus with hydrogen lines of any width, in a host that may outshine it."""
    flux = _varied(rng, rng.uniform(-1.2, 0))
    flux = joined(flux, flux + rng.uniform(0.4, 1) * (smooth(flux, 15_000) - flux), 3000, 3300)
    unit = level(flux, 5050, 5150)
    flux += (
        unit * 10 ** rng.normal(1.75, 0.2) * emission(_BROAD_HYDROGEN, 10 ** rng.uniform(2.8, 3.5))
    )
    flux *= quasar_dust(rng.exponential(0.3))
    stars = smooth(starlight(rng, shares(rng, rng.uniform(0.3, 0.9)), 0).flux, 130)
    stars *= galaxy_dust(rng.exponential(0.4))
    host = 10 ** rng.uniform(-0.7, 1)
    # The narrow lines have a core, and the wing of an outflow.
    ratios, sigma = nebula.active(rng), rng.uniform(90, 240)
    gas = emission(ratios, sigma) + rng.uniform(0, 0.8) * np.roll(emission(ratios, 2.5 * sigma), -1)
    gas *= 10 ** rng.normal(0.35, 0.4) * (1 + host) ** 0.6
    gas += host * emission(nebula.star_forming(rng, 0.1), 110) * rng.exponential(3)
    return np.asarray(flux + unit * (gas * (WAVE > 3000) + host * stars / level(stars, 5050, 5150)))


def _seen_from_afar(flux: Floats, rng: np.random.Generator, z: float, dusty: float) -> Floats:
    """`dusty` is the share that are plainly reddened."""
    a_v = rng.uniform(0.2, 1.2) if rng.random() < dusty else rng.exponential(0.04)
    proximity_kms = rng.lognormal(np.log(np.interp(z, [3, 5, 6.5], [900, 1600, 3500])), 0.6)
    flux = flux * quasar_dust(a_v) * forest(z, proximity_kms)
    return flux * damping_wing(z, rng.random(), 1500) if z > 7 else flux


def quasars(
    rng: np.random.Generator, z_min: float, z_max: float, wind: float, troughs: float
) -> Iterator[Example]:
    """`wind` is typical of the set, and `troughs` the share with broad absorption lines."""
    # Distant sets borrow every quasar that shows the ultraviolet.
    low, high = (0, 1.1) if z_max <= 1 else (0.8 if z_min < 2 else 1.9, 9)
    real = [q for q in _sdss_quasars() if low <= q.z < high] * (2 if z_min < 2 else 1)
    real += _luminous_quasars() * (0 if z_max <= 1 else 1 if z_min < 2 else 5)
    for k in range(len(real) + (700 if z_max <= 1 else 500)):
        own_wind = rng.normal(wind, 0.7)
        if k < len(real):
            flux = _real(real[k], rng, own_wind)
        else:
            flux = _seyfert(rng) if rng.random() < 0.75 * (z_max <= 1) else _varied(rng, own_wind)
        has_troughs = rng.random() < troughs
        flux = flux * _troughs(rng) if has_troughs else flux
        z = z_min + (z_max - z_min) * rng.beta(1, 2)
        yield Example(_seen_from_afar(flux, rng, z, 0.15), "BAL" if has_troughs else "")
