"""Training quasars: SDSS spectra and variations, on composites whose zero point is systemic."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache

import numpy as np

from .rest_frame import (
    LYMAN_ALPHA,
    WAVE,
    Example,
    Floats,
    Observed,
    emission,
    gaussian,
    joined,
    level,
    observed,
    published,
    smooth,
    transmission,
)

# Stretches with the least line emission.
_WINDOWS = (1285, 1350, 1455, 1700, 2010, 2230, 3030, 4020, 4200, 5100, 5620, 6150, 7000, 7900)
_MOST_MISALIGNMENT = 20  # pixels
# Absorbers in an outflow, and their optical depths relative to C IV's.
_HIGH_IONISATION = {1549.5: 1.0, 1398.0: 0.45, 1240.0: 0.9, LYMAN_ALPHA: 0.4, 1035.0: 0.9}
_LOW_IONISATION = {1859.0: 0.25, 2799.0: 0.3, 1335.0: 0.15}
_BROAD_BALMER = {4102.89: 0.15, 4341.68: 0.4, 4862.68: 1.0, 5877.25: 0.15, 6564.61: 3.3}
_NARROW = {
    3426.85: 0.06, 3728.5: 0.2, 3869.86: 0.08, 4862.68: 0.11, 4960.3: 0.335, 5008.24: 1.0,
    6549.86: 0.1, 6564.61: 0.4, 6585.27: 0.3, 6718.29: 0.1, 6732.67: 0.09,
}  # fmt: skip


@cache
def _composites() -> tuple[Floats, Floats]:
    """Vanden Berk et al.'s and Selsing et al.'s, each completed by the other, with no forest."""
    sdss = published("quasar_composites/VandenBerk2001.dat")
    luminous = published("quasar_composites/Selsing2015.dat")
    luminous *= level(sdss, 1440, 1470) / level(luminous, 1440, 1470)
    sdss /= np.maximum(transmission(2.9, onset_kms=900), 0.3)
    sdss = joined(smooth(sdss, 1500), sdss, 1150, 1180)
    luminous = joined(sdss, joined(luminous, smooth(luminous, 400), 6800, 7000), 1205, 1220)
    luminous = joined(
        luminous, level(luminous, 11e3, 11.3e3) * (WAVE / 11.15e3) ** -1, 11.1e3, 11.3e3
    )
    scale = level(sdss, 7900, 8200) / level(luminous, 7900, 8200)
    return joined(sdss, scale * luminous, 7900, 8200), luminous


def _continuum(flux: Floats) -> Floats:
    levels = [level(flux, 0.993 * at, 1.007 * at) for at in _WINDOWS]
    inside = np.exp(np.interp(np.log(WAVE), np.log(_WINDOWS), np.log(levels)))
    outside = (
        np.clip(WAVE / _WINDOWS[-1], 1, None) ** -1.3 * np.clip(WAVE / _WINDOWS[0], 0, 1) ** -0.7
    )
    return smooth(inside * outside, 3000)


def _varied(rng: np.random.Generator) -> Floats:
    sdss, luminous = _composites()
    flux = sdss + rng.uniform(-0.2, 1) * (luminous - sdss)
    continuum = _continuum(flux)
    lines = flux - continuum
    # Narrower than the mean as well as broader.
    lines += rng.uniform(-0.9, 1.0) * (lines - smooth(lines, 1500)) * (WAVE < 3300)
    strength = np.exp(
        rng.normal(0.05, 0.35)
        + np.interp(WAVE, [1200, 1550, 1900, 2800, 4900], rng.normal(0, 0.2, 5))
    )
    return np.asarray(continuum + np.maximum(strength * lines, -0.7 * continuum))


def _aligned(quasar: Observed) -> Observed | None:
    """The pipeline's redshifts stray where it saw no narrow line, and a few are plain wrong."""
    model = _composites()[0]
    ivar = quasar.ivar * (WAVE > 1214)
    if np.count_nonzero(ivar) < 1500:
        return None
    ivar = np.minimum(ivar, np.median(ivar[ivar > 0]))
    continuum = smooth(quasar.flux, 8000, ivar)
    features = smooth(quasar.flux - continuum, 500, ivar) * np.sqrt(ivar)
    template = (model / smooth(model, 8000) - 1) * continuum * np.sqrt(ivar)
    steps = np.arange(-60, 61)
    match = np.array([np.roll(features, step) @ template for step in steps])
    step = int(steps[match.argmax()])
    likeness = match.max() / np.linalg.norm(features) / np.linalg.norm(template)
    if likeness < 0.6 or abs(step) > _MOST_MISALIGNMENT:
        return None
    step *= quasar.z > 0.8
    return quasar._replace(flux=np.roll(quasar.flux, step), ivar=np.roll(ivar, step))


def _real(quasar: Observed, rng: np.random.Generator) -> Floats:
    """Its own pixels, smoothed to suit their noise, and a model where it has none."""
    model = _varied(rng)
    flux, ivar = quasar.flux, quasar.ivar
    model = model * smooth(flux / model, 20_000, ivar * model**2)
    blur = float(np.clip(5000 / quasar.snr - 150, 0 if quasar.z < 0.8 else 250, 900))
    trust = np.clip(3 * smooth(ivar, 800) / ivar.max() - 0.6, 0, 1) * (
        smooth(np.sign(ivar), 300) > 0.5
    )
    return np.asarray(model + smooth(trust, 300) * smooth(flux - model, blur, ivar))


def _with_troughs(flux: Floats, rng: np.random.Generator) -> Floats:
    width, depth = rng.uniform(900, 3500), rng.uniform(0.8, 3)
    outflow = -width * rng.uniform(1.3, 3.5)
    absorbers = _HIGH_IONISATION | (_LOW_IONISATION if rng.random() < 0.2 else {})
    for at, share in absorbers.items():
        flux = flux * np.exp(-depth * share * gaussian(at, width, outflow))
    return flux


def _seyfert(rng: np.random.Generator) -> Floats:
    """A faint nucleus, with Balmer lines of any width."""
    flux = _varied(rng)
    continuum = _continuum(flux)
    flux = joined(flux, continuum + rng.uniform(0, 0.6) * (flux - continuum), 3000, 3300)
    unit = level(continuum, 5050, 5150)
    broad, narrow = unit * 10 ** rng.normal(1.7, 0.2), unit * 10 ** rng.normal(1.3, 0.4)
    flux += emission({k: broad * v for k, v in _BROAD_BALMER.items()}, 10 ** rng.uniform(2.8, 3.5))
    return flux + emission({k: narrow * v for k, v in _NARROW.items()}, rng.uniform(110, 260))


def _with_host(flux: Floats, rng: np.random.Generator) -> Floats:
    stars = smooth(published("sdss_spEigen/spEigenGal-56436.fits"), 30)
    return np.asarray(
        flux + rng.uniform(0, 2) * stars * level(flux, 5050, 5150) / level(stars, 5050, 5150)
    )


def quasars(rng: np.random.Generator, z_min: float, z_max: float) -> Iterator[Example]:
    is_near = z_max <= 1
    # Distant sets borrow every quasar that shows the ultraviolet.
    low, high = (0, 1.1) if is_near else (0.8 if z_min < 2 else 1.9, 9)
    chosen = [q for q in observed("QSO") if low <= q.z < high and q.snr > 2.5]
    real = [q for q in map(_aligned, chosen) if q is not None]
    for k in range(2 * len(real) + 300):
        flux = _real(real[k // 2], rng) if k < 2 * len(real) else _varied(rng)
        subtype = ""
        if k >= 2 * len(real) and is_near:
            flux = _seyfert(rng) if k % 2 else flux
            flux = _with_host(flux, rng) if k % 3 == 0 else flux
        elif k >= 2 * len(real) and k % 4 == 0:
            flux, subtype = _with_troughs(flux, rng), "BAL"
        tilt = (WAVE / 2000) ** rng.normal(0.1 + 0.4 * bool(subtype), 0.25)
        # A quasar ionises its surroundings, so its forest sets in gradually.
        forest = transmission(z_min + (z_max - z_min) * rng.beta(1, 2), onset_kms=900)
        yield Example(flux * tilt * forest, subtype)
