"""Relatives of the hardships, which no prior was fitted to."""

from __future__ import annotations

import numpy as np
from numpy.random import Generator

from hardships import (
    HALPHA,
    HBETA,
    Recipe,
    attenuate,
    blur,
    bump,
    draw_emitters,
    draw_quasars,
    draw_sky,
    fade,
    grism,
    interstellar,
    lines,
    log_uniform,
    mix,
)
from trials import C_KMS, TOLERANCE_KMS, Array, Stack, draw_galaxies, of_class, select


def noise_of(ivar: Array) -> float:
    return float(np.median(ivar[ivar > 0]) ** -0.5)


def _galaxies(stack: Stack, n: int, rng: Generator) -> Stack:
    return fade(draw_galaxies(stack, n, rng), stack, rng, rng.uniform(0.1, 0.6, n), 2.5, 6)


def _add_lines(out: Stack, fluxes: list[dict[float, float]], rng: Generator) -> Stack:
    for flux, ivar, each in zip(out.flux, out.ivar, fluxes, strict=True):
        glow = lines(out.wave / (1 + rng.normal(0, 25) / C_KMS), each, 65)
        flux += glow / glow.max() * log_uniform(rng, 5, 60) * noise_of(ivar)
    return out


def _planetary(rng: Generator) -> dict[float, float]:
    o3, n2 = rng.uniform(3, 14), log_uniform(rng, 0.1, 3)
    fluxes = {HALPHA: 3.5, HBETA: 1, 5008.2: o3, 4960.3: o3 / 3, 6585.3: n2, 6549.9: n2 / 3}
    return fluxes | {4687.0: rng.uniform(0, 0.8), 3869.9: o3 / 12, 4341.7: 0.45, 5877.2: 0.15}


def planetary(stack: Stack, n: int, rng: Generator) -> Stack:
    """A galaxy behind a planetary nebula."""
    return _add_lines(_galaxies(stack, n, rng), [_planetary(rng) for _ in range(n)], rng)


def faint_behind_gas(stack: Stack, n: int, rng: Generator) -> Stack:
    """The same, with the galaxy at S/N 0.8 to 2."""
    out = fade(draw_galaxies(stack, n, rng), stack, rng, rng.uniform(0.1, 0.7, n), 0.8, 2)
    return _add_lines(out, [_planetary(rng) for _ in range(n)], rng)


def gas_alone(stack: Stack, n: int, rng: Generator) -> Stack:
    """Such a nebula with nothing behind it, whose own redshift is then the answer."""
    return _add_lines(draw_sky(stack, n, rng), [_planetary(rng) for _ in range(n)], rng)


def lamps(stack: Stack, n: int, rng: Generator) -> Stack:
    """A galaxy under mercury, sodium and fluorescent lights."""
    waves = (4047.7, 4359.6, 4879.0, 4984.2, 5462.3, 5689.8, 5771.2, 5792.3, 6117.7, 8197.1)
    fluxes = [{at: rng.lognormal(0, 0.8) for at in waves} for _ in range(n)]
    return _add_lines(_galaxies(stack, n, rng), fluxes, rng)


def gaps(stack: Stack, n: int, rng: Generator) -> Stack:
    """Quasars that have lost three stretches of 300 to 900 Å."""
    out = draw_quasars(stack, n, rng, 0.3)
    for ivar in out.ivar:
        for start in rng.uniform(3800, 8800, 3):
            ivar[(out.wave > start) & (out.wave < start + rng.uniform(300, 900))] = 0
    return out


def short(stack: Stack, n: int, rng: Generator) -> Stack:
    """Quasars of which only 600 to 1200 Å are left."""
    out = draw_quasars(stack, n, rng, 0.3)
    for ivar, start in zip(out.ivar, rng.uniform(4000, 8000, n), strict=True):
        ivar[(out.wave < start) | (out.wave > start + rng.uniform(600, 1200))] = 0
    return out


def two_absorbers(stack: Stack, n: int, rng: Generator) -> Stack:
    """Quasars behind two absorbers at once."""
    out = draw_quasars(stack, n, rng, 1.5)
    for flux, ivar, z in zip(out.flux, out.ivar, out.meta["Z"], strict=True):
        for nearer in rng.uniform(0.5, z - 0.1, 2):
            passed = interstellar(out.wave / (1 + nearer), rng, rng.uniform(1, 6), 100)
            attenuate(flux, ivar, blur(passed, 60), rng)
    return out


def coarse_grism(stack: Stack, n: int, rng: Generator) -> Stack:
    """Emitters at z 0.7 to 1.5 over 1.1-1.67 micron, at R 50 to 130."""
    wave, z = np.arange(11000, 16700, 46.5), rng.uniform(0.72, 1.5, n)
    return grism(draw_emitters(stack, n, rng), wave, z, 130, rng)


def lens(stack: Stack, n: int, rng: Generator) -> Stack:
    """A galaxy with a quasar up to three times fainter in its fibre."""
    first = fade(draw_galaxies(stack, n, rng), stack, rng, rng.uniform(0.1, 0.5, n), 5, 12)
    first.meta["TOLERANCE"] = TOLERANCE_KMS["QSO"]  # Either redshift may be the answer.
    return mix(first, draw_quasars(stack, n, rng, 1), rng.uniform(1, 3, n))


def star_in_fibre(stack: Stack, n: int, rng: Generator) -> Stack:
    """A galaxy with a star up to three times fainter in its fibre."""
    stars = of_class(stack, "STAR")
    stars = select(stars, rng.choice(np.flatnonzero(stars.meta["SNR"] > 8), n))
    return mix(_galaxies(stack, n, rng), stars, rng.uniform(1, 3, n))


def fringes(stack: Stack, n: int, rng: Generator) -> Stack:
    """Galaxies with a detector's fringes in the red, which their errors leave out."""
    out = _galaxies(stack, n, rng)
    rise = np.clip((out.wave - 6800) / 1500, 0, 1)
    for flux, ivar in zip(out.flux, out.ivar, strict=True):
        phase = out.wave / rng.uniform(25, 250) + rng.random()
        flux += rng.uniform(0.5, 2) * noise_of(ivar) * rise * np.sin(2 * np.pi * phase)
    return out


def wrong_errors(stack: Stack, n: int, rng: Generator) -> Stack:
    """Galaxies whose stated errors are off by a factor that changes along the spectrum."""
    out = _galaxies(stack, n, rng)
    x = np.linspace(-1, 1, len(out.wave))
    for ivar in out.ivar:
        ivar *= np.exp(np.polynomial.chebyshev.chebval(x, rng.normal(0, [2, 0.7, 0.5])))
    return out


def bare_absorber(stack: Stack, n: int, rng: Generator) -> Stack:
    """A power law with interstellar lines, as of a gamma-ray burst."""
    out = draw_sky(stack, n, rng)
    out.meta["Z"] = rng.uniform(0.7, 2.1, n)
    for flux, ivar, z in zip(out.flux, out.ivar, out.meta["Z"], strict=True):
        passed = blur(interstellar(out.wave / (1 + z), rng, rng.uniform(2, 8), 90), 60)
        level = log_uniform(rng, 4, 15) * noise_of(ivar)
        flux += level * passed * (out.wave / 6000) ** rng.uniform(-1.6, 0)
    return out


def join(stack: Stack, n: int, rng: Generator) -> Stack:
    """No object: pure noise, with a step and a bump where two arms join."""
    out = select(of_class(stack, "SKY"), np.zeros(n, int))
    out.ivar[:] = (out.wave > 3800) & (out.wave < 9200)
    for flux in out.flux:
        at = rng.uniform(5400, 7800)
        flux[:] = rng.normal(rng.uniform(0, 1), 1, len(flux))
        flux += rng.normal(0, 0.4) * np.tanh((out.wave - at) / rng.uniform(3, 40))
        flux += rng.normal(0, 1.2) * bump(out.wave, at + rng.normal(0, 30), rng.uniform(500, 2500))
    return out


def supernova(stack: Stack, n: int, rng: Generator) -> Stack:
    """No template's object: the P Cygni profiles of a type Ia, drawn on a blue continuum."""
    depths = {3945: 0.7, 4130: 0.25, 4480: 0.35, 5050: 0.35, 5450: 0.2, 5640: 0.2, 5972: 0.15}
    depths |= {6355: 0.6, 7774: 0.25, 8570: 0.5}
    out = draw_sky(stack, n, rng)
    out.meta["CLASS"][:] = "SKY"  # Any unflagged redshift is an error.
    for flux, ivar, z in zip(out.flux, out.ivar, rng.uniform(0, 0.2, n), strict=True):
        rest = out.wave / (1 + z)
        model = rest**-2.5
        for at, depth in depths.items():
            trough = rng.uniform(0.6, 1.2) * bump(rest, at * (1 - 11000 / C_KMS), 4000)
            model *= 1 + depth * (0.4 * bump(rest, at, 5000) - trough)
        flux += log_uniform(rng, 3, 30) * noise_of(ivar) * model / np.median(model)
    return out


COUSINS: dict[str, Recipe] = {recipe.__name__: recipe for recipe in (
    planetary, faint_behind_gas, gas_alone, lamps, gaps, short, two_absorbers, coarse_grism, lens,
    star_in_fibre, fringes, wrong_errors, bare_absorber, join, supernova)}  # fmt: skip
