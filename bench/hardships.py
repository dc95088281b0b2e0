"""Make spectra of the kinds that trouble redshift fitters, and score a results table against them.

    python bench/hardships.py make nebula nebula.fits  # writes nebula.fits and nebula.truth.ecsv
    pcaz fit nebula.fits -o results.fits
    python bench/hardships.py score results.fits nebula.truth.ecsv

Wavelengths are in vacuum Angstroms and widths in km/s.
No file states its resolution. A recipe names the public report that prompted it, if one did.
"""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path

import numpy as np
from astropy.io import fits
from astropy.table import Table
from numpy.random import Generator

from data_folder import data_path
from trials import (
    C_KMS,
    CATALOGUE_FLOOR_KMS,
    DEX,
    TOLERANCE_KMS,
    Array,
    Stack,
    column,
    dim,
    draw_galaxies,
    main,
    of_class,
    read_stack,
    select,
    smooth,
)

Recipe = Callable[[Stack, int, Generator], Stack]

PIXEL_KMS = C_KMS * DEX * np.log(10)
FWHM = 2.3548  # in sigmas
LYA, HBETA, HALPHA = 1215.67, 4862.68, 6564.61
NARROW = (3727.1, 3729.9, 3869.9, 4102.9, 4341.7, HBETA, 4960.3, 5008.2, 6302.0, 6549.9, HALPHA,
          6585.3, 6718.3, 6732.7)  # fmt: skip
INTERSTELLAR = {  # optical depths, roughly, against Mg II 2796
    1260.42: 1.0, 1302.17: 0.8, 1304.37: 0.5, 1334.53: 1.0, 1393.76: 0.5, 1402.77: 0.3,
    1526.71: 0.6, 1548.20: 0.8, 1550.78: 0.5, 1608.45: 0.25, 1670.79: 0.6, 1854.72: 0.12,
    1862.79: 0.07, 2344.21: 0.35, 2374.46: 0.15, 2382.76: 0.6, 2586.65: 0.3, 2600.17: 0.55,
    2796.35: 1.0, 2803.53: 0.8, 2852.96: 0.15, 3934.78: 0.1, 3969.59: 0.06,
}  # fmt: skip


def log_uniform(rng: Generator, low: float, high: float) -> float:
    return float(low * (high / low) ** rng.random())


def blur(flux: Array, kms: float) -> Array:
    """Convolve SDSS pixels with a Gaussian of this sigma."""
    return smooth(flux, np.ones_like(flux), kms / PIXEL_KMS)


def bump(wave: Array, centre: float, kms: float) -> Array:
    return np.exp(-0.5 * (C_KMS * np.log(wave / centre) / kms) ** 2)


def lines(wave: Array, fluxes: dict[float, float], kms: float) -> Array:
    """Gaussian lines with these integrated fluxes."""
    area = np.sqrt(2 * np.pi) * kms / C_KMS
    return np.asarray(
        np.sum([flux * bump(wave, at, kms) / (at * area) for at, flux in fluxes.items()], 0)
    )


def interstellar(rest: Array, rng: Generator, depth: float, kms: float) -> Array:
    """The transmission of metal lines, each with a strength of its own."""
    tau = [t * rng.lognormal(0, 0.3) * bump(rest, at, kms) for at, t in INTERSTELLAR.items()]
    return np.asarray(np.exp(-depth * np.sum(tau, 0)))


def damped(rest: Array, log_column: float) -> Array:
    """The transmission of Lyman alpha's damping wings."""
    return np.exp(-4.24e-20 * 10**log_column / ((rest - LYA) ** 2 + 1e-6))


def forest(wave: Array, z: float, rng: Generator) -> Array:
    """The transmission of one line of sight through the Lyman forest."""
    clumps = blur(rng.normal(size=len(wave)), 70)
    tau = 0.003 * (wave / LYA) ** 3.8 * np.exp(1.3 * clumps / clumps.std() - 0.5)
    rest = wave / (1 + z)
    return np.asarray(np.exp(-tau * ((rest < LYA) + 0.4 * (rest < 1025.7))) * (rest > 912))


def dust(rest: Array, ebv: float, slope: float = 1.2) -> Array:
    """Transmission by a power law in wavelength; a slope of 1.2 is the SMC's (Prevot+ 1984)."""
    return 10 ** (-0.4 * 2.85 * ebv * (rest / 5500) ** -slope)


def attenuate(flux: Array, ivar: Array, by: Array, rng: Generator) -> None:
    """Multiply the source in place, and restore the noise that dimming took away."""
    lost = (1 - np.minimum(by, 1) ** 2) / np.where(ivar > 0, ivar, np.inf)
    flux[:] = rng.normal(flux * by, np.sqrt(lost))
    ivar /= np.maximum(by, 1) ** 2


def emission(wave: Array, flux: Array, ivar: Array, z: float) -> Array:
    """The part of a galaxy's flux that is in its narrow lines."""
    near = np.any([abs(wave / (1 + z) / at - 1) < 400 / C_KMS for at in NARROW], 0)
    return np.asarray((near & (ivar > 0)) * (flux - smooth(flux, 1.0 * ((ivar > 0) & ~near), 25)))


def excess(pool: Stack, at: float, kms: float) -> tuple[Array, Array]:
    """How far a line this wide stands above its flanks: as a share of them, and in sigmas."""
    offset = C_KMS * abs(pool.wave / (1 + np.array(pool.meta["Z"])[:, None]) / at - 1)
    bands = (pool.ivar > 0) & np.array([offset < kms, (offset > 3 * kms) & (offset < 5 * kms)])
    on, off = (bands * pool.flux).sum(2) / np.maximum(bands.sum(2), 1)
    error = np.sqrt((1 / ((bands * pool.ivar).sum(2) + 1e-9)).sum(0))
    return (on - off) / (abs(off) + error), (on - off) / error


def draw_emitters(stack: Stack, n: int, rng: Generator) -> Stack:
    """Bright galaxies seen down to [O II], with strong H-alpha."""
    pool = of_class(stack, "GALAXY")
    usable = (pool.meta["SNR"] > 10) & (pool.meta["Z"] > 0.024) & (pool.meta["Z"] < 0.1)
    return select(pool, rng.choice(np.flatnonzero(usable & (excess(pool, HALPHA, 450)[0] > 1)), n))


def draw_quasars(stack: Stack, n: int, rng: Generator, z_min: float, z_max: float = 5) -> Stack:
    """Quasars with full coverage, and two broad lines that bear out the catalogue's redshift."""
    pool = of_class(stack, "QSO")
    found = sum(excess(pool, at, 2500)[1] > 3 for at in (1549.1, 1908.7, 2799.0, HBETA, HALPHA))
    usable = (found >= 2) & (pool.meta["SNR"] > 3) & ((pool.ivar > 0).sum(1) > 3400)
    rows = np.flatnonzero(usable & (pool.meta["Z"] > z_min) & (pool.meta["Z"] < z_max))
    return select(pool, np.resize(rng.permutation(rows), n))


def draw_sky(stack: Stack, n: int, rng: Generator) -> Stack:
    """Real blank-sky noise of either sign, labelled as galaxies for a recipe to add."""
    blank = of_class(stack, "SKY")
    out = select(blank, rng.integers(len(blank.meta), size=n))
    for flux, ivar in zip(out.flux, out.ivar, strict=True):
        flux[:] = rng.choice([-1, 1]) * (flux - smooth(flux, ivar, 400))
    out.meta["CLASS"][:], out.meta["Z"][:], out.meta["Z_ERR"][:] = "GALAXY", 0, 0
    return out


def fade(out: Stack, stack: Stack, rng: Generator, z: Array, low: float, high: float) -> Stack:
    """Move each galaxy out to its z, and bury it in real sky at an S/N in low..high."""
    blank = of_class(stack, "SKY")
    for i, shift in enumerate(np.log10((1 + z) / (1 + out.meta["Z"])) / DEX):
        shifts = range(max(int(shift), 1), max(int(shift), 1) + 1)
        one = dim(select(out, np.array([i])), blank, rng, log_uniform(rng, low, high), shifts)
        out.flux[i], out.ivar[i], out.meta["Z"][i] = one.flux[0], one.ivar[0], one.meta["Z"][0]
    return out


def resample(out: Stack, i: int, rest: Array, kms: float) -> Array:
    """Row i, blurred, at these rest wavelengths; level beyond the ends of its data."""
    seen = np.flatnonzero(out.ivar[i] > 0)
    left, right = np.median(out.flux[i, seen[:150]]), np.median(out.flux[i, seen[-150:]])
    fine = 2000 * 10 ** np.arange(0, 1, DEX)
    flux = np.interp(fine, out.wave[seen] / (1 + out.meta["Z"][i]), out.flux[i, seen], left, right)
    return np.interp(rest, fine, blur(flux, kms))


def mix(out: Stack, other: Stack, ratios: Array) -> Stack:
    """Add the other objects, fainter by these ratios, and note their redshifts as Z2."""
    for flux, ivar, more, weight, ratio in zip(
        out.flux, out.ivar, other.flux, other.ivar, ratios, strict=True
    ):
        good = (ivar > 0) & (weight > 0)
        scale = np.median(flux[good]) / np.median(more[good]) / ratio
        flux += scale * more
        ivar[good] = 1 / (1 / ivar[good] + scale**2 / weight[good])
        ivar[~good] = 0
    out.meta["Z2"] = other.meta["Z"]
    return out


def grism(out: Stack, wave: Array, z: Array, power: float, rng: Generator) -> Stack:
    """Emitters without a slit: their sizes lower the resolving power by up to 2.5 times."""
    flux, ivar = np.zeros((2, len(z), len(wave)))
    edges = 1 + 1.5 * np.linspace(-1, 1, len(wave)) ** 10  # the throughput falls at both ends
    for i in range(len(z)):
        fwhm, rest = wave.mean() / power * rng.uniform(1, 2.5), wave / (1 + z[i])
        kms = C_KMS * fwhm / FWHM / np.clip(HALPHA * (1 + z[i]), wave[0], wave[-1])
        whole = resample(out, i, rest, kms)
        out.flux[i] = emission(out.wave, out.flux[i], out.ivar[i], out.meta["Z"][i])
        narrow, boost = resample(out, i, rest, kms), rng.uniform(1, 4)  # lines were stronger then
        tilt = (wave / wave.mean()) ** rng.normal(0, 0.7)
        model = (whole + (boost - 1) * narrow) * tilt
        level = np.linalg.norm(boost * narrow * tilt / edges) / log_uniform(rng, 7, 30)
        sigma = edges * max(level, np.median(model) / 15)
        flux[i], ivar[i] = rng.normal(model, sigma), sigma**-2
    out.meta["Z"], out.meta["TOLERANCE"] = z, max(1000.0, round(C_KMS / power, -2))
    return Stack(wave, flux, ivar, out.meta)


def lyman_emitter(wave: Array, z: float, rng: Generator) -> tuple[Array, Array]:
    """A skewed Lyman alpha line of unit flux, redward of z, and the rest of its galaxy."""
    rest = wave / (1 + z)
    peak, red_side = LYA * (1 + rng.uniform(100, 350) / C_KMS), rng.uniform(130, 320)
    line = np.where(rest < peak, bump(rest, peak, rng.uniform(25, 70)), bump(rest, peak, red_side))
    if z < 4 and rng.random() < 0.3:  # a blue peak survives the forest
        line += rng.uniform(0.1, 0.4) * bump(rest, LYA * (1 - rng.uniform(200, 400) / C_KMS), 90)
    line /= np.sum(line * np.gradient(rest))
    others = (rest / LYA) ** rng.uniform(-2.6, -1.2) / log_uniform(rng, 20, 150)
    others *= forest(wave, z, rng) * interstellar(rest, rng, rng.uniform(0.2, 1), 150)
    weak = {at: rng.uniform(0, 0.04) for at in (1548.2, 1550.8, 1640.4, 1666.2, 1906.7, 1908.7)}
    return blur(line, 60), blur(others + lines(rest, weak, 70), 60)


def nebula(stack: Stack, n: int, rng: Generator) -> Stack:
    """A distant galaxy behind the Milky Way's own glowing gas (redrock 158)."""
    out = fade(draw_galaxies(stack, n, rng), stack, rng, rng.uniform(0.1, 0.6, n), 2.5, 6)
    for flux, ivar in zip(out.flux, out.ivar, strict=True):
        n2, s2, o3 = rng.uniform(0.2, 0.8), rng.uniform(0.1, 0.5), log_uniform(rng, 0.03, 1)
        beta, o2 = rng.uniform(0.15, 0.33), rng.uniform(0.1, 0.6)
        fluxes = {HALPHA: 1, 6585.3: n2, 6549.9: n2 / 3, 6718.3: s2, 6732.7: 0.72 * s2, 5008.2: o3}
        fluxes |= {4960.3: o3 / 3, HBETA: beta, 4341.7: 0.42 * beta, 3727.1: 0.7 * o2, 3729.9: o2}
        glow = lines(out.wave / (1 + rng.normal(0, 30) / C_KMS), fluxes, rng.uniform(58, 75))
        flux += glow / glow.max() * log_uniform(rng, 3, 40) / np.sqrt(np.median(ivar[ivar > 0]))
    return out


def slitless(stack: Stack, n: int, rng: Generator) -> Stack:
    """H-alpha emitters at z 0.9 to 1.8 over 1.25-1.85 micron, at R 200 to 500 (specutils 697)."""
    wave, z = np.arange(12500, 18500, 13.4), rng.uniform(0.92, 1.8, n)
    return grism(draw_emitters(stack, n, rng), wave, z, 500, rng)


def bal(stack: Stack, n: int, rng: Generator) -> Stack:
    """Quasars with broad troughs blueward of C IV, Si IV, N V and Lyman alpha (redrock 129)."""
    out = draw_quasars(stack, n, rng, 1.6)
    for flux, ivar, z in zip(out.flux, out.ivar, out.meta["Z"], strict=True):
        ions = {1549.1: 1, 1396.8: rng.uniform(0.2, 0.7), 1240.1: rng.uniform(0.5, 1.2)}
        ions |= {LYA: rng.uniform(0.2, 0.8), 1033.8: rng.uniform(0.5, 1.2)}
        tau = np.zeros_like(flux)
        for _ in range(rng.integers(1, 4)):
            width, depth = rng.uniform(700, 2800), rng.uniform(1, 4)
            moved = (1 + z) * (1 - (1.5 * width + log_uniform(rng, 500, 16000)) / C_KMS)
            for at, strength in ions.items():
                tau += depth * strength * bump(out.wave, at * moved, width)
        attenuate(flux, ivar, 1 - rng.uniform(0.75, 1) * (1 - np.exp(-tau)), rng)
    return out


def one_arm(stack: Stack, n: int, rng: Generator) -> Stack:
    """Quasars and galaxies in turn, with 1500-2600 A left (desispec PR 1605, redrock PR 201)."""
    out = fade(draw_galaxies(stack, n, rng), stack, rng, rng.uniform(0.05, 0.35, n), 3, 10)
    quasars = draw_quasars(stack, len(out.flux[::2]), rng, 0.3)
    out.flux[::2], out.ivar[::2] = quasars.flux, quasars.ivar
    for name in out.meta.colnames:
        out.meta[name][::2] = quasars.meta[name]
    for ivar in out.ivar:
        seen, width = out.wave[ivar > 0], rng.uniform(1500, 2600)
        start = rng.uniform(seen[0], seen[-1] - width)
        ivar[(out.wave < start) | (out.wave > start + width)] = 0
    return out


def absorbed(stack: Stack, n: int, rng: Generator) -> Stack:
    """Quasars behind a strong Mg II and Fe II system, or a damped Lyman alpha one."""
    out = draw_quasars(stack, n, rng, 0.7)
    for flux, ivar, z in zip(out.flux, out.ivar, out.meta["Z"], strict=True):
        is_damped = z > 2.3 and rng.random() < 0.7
        low, high = (max(2.15, 0.85 * z - 0.15), z) if is_damped else (0.45, min(z, 2.25))
        rest = out.wave / (1 + rng.uniform(low, high - 0.05))
        metals = interstellar(rest, rng, rng.uniform(3, 10), rng.uniform(60, 170))
        hydrogen = damped(rest, rng.uniform(20.5, 21.8) if is_damped else 20)
        attenuate(flux, ivar, blur(metals * hydrogen, 60), rng)
    return out


def red(stack: Stack, n: int, rng: Generator) -> Stack:
    """Quasars behind their own SMC-like dust, with E(B-V) from 0.1 to 0.5 (redrock 280)."""
    out = draw_quasars(stack, n, rng, 0.4)
    for flux, ivar, z in zip(out.flux, out.ivar, out.meta["Z"], strict=True):
        passed = dust(out.wave / (1 + z), rng.uniform(0.1, 0.5))
        attenuate(flux, ivar, passed / np.interp(7000, out.wave, passed), rng)
    return out


def lya(stack: Stack, n: int, rng: Generator) -> Stack:
    """Lyman alpha emitters at z 2.2 to 6.3, the line at S/N 8 to 40 (fastspecfit 149, 287)."""
    out = draw_sky(stack, n, rng)
    for i, (flux, ivar) in enumerate(zip(out.flux, out.ivar, strict=True)):
        z = out.wave[blur(1.0 * (ivar > 0), 500) > 0.99] / LYA - 1
        out.meta["Z"][i] = rng.choice(z[(z > 2.2) & (z < 6.3)])
        line, others = lyman_emitter(out.wave, out.meta["Z"][i], rng)
        flux += (line + others) * log_uniform(rng, 8, 40) / np.sqrt(line**2 @ ivar)
    out.meta["TOLERANCE"] = 900.0  # Z is systemic, and the line lies up to 500 km/s redward
    return out


def double(stack: Stack, n: int, rng: Generator) -> Stack:
    """Faint emitters whose strong lines are split by 200 to 500 km/s about Z (redrock 179)."""
    out = draw_emitters(stack, n, rng)
    for flux, ivar, z in zip(out.flux, out.ivar, out.meta["Z"], strict=True):
        single = emission(out.wave, flux, ivar, z)
        half, share = rng.uniform(100, 250) / C_KMS, rng.uniform(0.35, 0.65)
        blue, far = (np.interp(out.wave * (1 + v), out.wave, single) for v in (half, -half))
        flux += rng.uniform(3, 8) * (share * blue + (1 - share) * far) - single
    return fade(out, stack, rng, rng.uniform(0.3, 1.3, n), 0.4, 1.2)


def giant(stack: Stack, n: int, rng: Generator) -> Stack:
    """Ellipticals with dispersions of 300 to 450 km/s; watch the pull (fastspecfit 164)."""
    pool = of_class(stack, "GALAXY")
    passive = np.isin(np.char.strip(pool.meta["SUBCLASS"]), ["", "BROADLINE"])
    usable = passive & (pool.meta["SNR"] > 30) & (pool.meta["Z"] < 0.1)
    out = select(pool, rng.choice(np.flatnonzero(usable), n))
    for flux, ivar in zip(out.flux, out.ivar, strict=True):
        added = np.sqrt(rng.uniform(300, 450) ** 2 - 170**2)  # they have about 170 already
        flux[:] = smooth(flux, 1.0 * (ivar > 0), added / PIXEL_KMS)
    return fade(out, stack, rng, rng.uniform(0.15, 0.6, n), 2.5, 8)


def blend(stack: Stack, n: int, rng: Generator) -> Stack:
    """Two galaxies in one fibre, the one at Z up to three times brighter (desispec PR 1138)."""
    near = rng.uniform(0, 0.5, n)
    redshifts = 0.1 + near, 0.1 + (near + rng.uniform(0.03, 0.47, n)) % 0.5
    first, second = (fade(draw_galaxies(stack, n, rng), stack, rng, z, 4, 10) for z in redshifts)
    return mix(first, second, rng.uniform(1, 3, n))


def prism(stack: Stack, n: int, rng: Generator) -> Stack:
    """Galaxies at R 100, with 2.5 pixels to a resolution element and S/N 10 to 40 in each."""
    out = draw_galaxies(select(stack, stack.meta["Z"] > 0.024), n, rng)  # seen down to [O II]
    wave, z = np.geomspace(4500, 10000, 200), rng.uniform(0.1, 0.6, n)
    flux, ivar = np.zeros((2, n, len(wave)))
    for i in range(n):
        model = resample(out, i, wave / (1 + z[i]), C_KMS / rng.uniform(90, 110) / FWHM)
        sigma = np.median(model) / log_uniform(rng, 10, 40)
        flux[i], ivar[i] = rng.normal(model, sigma), sigma**-2
    out.meta["Z"], out.meta["TOLERANCE"] = z, 1500.0
    return Stack(wave, flux, ivar, out.meta)


def beyond(stack: Stack, n: int, rng: Generator) -> Stack:
    """Modelled galaxies at z 7.5 to 12, over 0.9-5.2 micron at R 1000."""
    wave, z = np.geomspace(9000, 52000, 3860), rng.uniform(7.5, 12, n)
    sigma = (wave / 2e4) ** -2 * (1 + 1.5 * np.log(wave / 2e4) ** 2)
    flux = np.zeros((n, len(wave)))
    for i in range(n):
        rest, slope = wave / (1 + z[i]), rng.uniform(-2.6, -1.6)
        stars = (rest / 1500) ** slope * (1 + rng.uniform(-0.2, 0.5) / (1 + (3750 / rest) ** 60))
        stars *= (rest > LYA) * damped(rest, rng.uniform(20.5, 22.3))
        stars *= interstellar(rest, rng, rng.uniform(0.1, 0.8), 200)
        o3, o2, ne3 = rng.uniform(3, 8), log_uniform(rng, 0.1, 1), rng.uniform(0.2, 0.6)
        optical = {HBETA: 1, 5008.2: o3, 4960.3: o3 / 3, 4364.4: rng.uniform(0.05, 0.2)}
        optical |= {4341.7: 0.46, 4102.9: 0.25, 3970.0: 0.16 + ne3 / 3, 3890.0: 0.18, 3869.9: ne3}
        optical |= {3727.1: o2 / 2, 3729.9: o2 / 2, 5877.2: 0.11}
        hbeta = log_uniform(rng, 60, 250) * (HBETA / 1500) ** slope
        fluxes = {at: hbeta * ratio for at, ratio in optical.items()}
        widths = {1486.5: 4, 1548.2: 8, 1550.8: 5, 1640.4: 5, 1666.2: 6, 1906.7: 12, 1908.7: 9}
        fluxes |= {at: rng.uniform(0, 1.3) * w * (at / 1500) ** slope for at, w in widths.items()}
        fluxes[LYA + 1.5] = (rng.random() < 0.2) * rng.uniform(10, 60)
        model = stars + lines(rest, fluxes, np.hypot(127, rng.uniform(30, 120)))
        scale = log_uniform(rng, 0.5, 2.5) * np.interp(1500, rest, sigma)
        flux[i] = rng.normal(scale * model, sigma)
    meta = Table({"ID": [f"model-{i}" for i in range(n)], "CLASS": ["GALAXY"] * n, "Z": z})
    meta["Z_ERR"] = 0.0
    return Stack(wave, flux, np.tile(sigma**-2, (n, 1)), meta)


def starlight(stack: Stack, n: int, rng: Generator) -> Stack:
    """No object: stray light, and steps where the arms join (desispec 1231, 2278, 2546)."""
    out = draw_sky(stack, n, rng)
    x = np.linspace(-1, 1, len(out.wave))
    for flux, ivar in zip(out.flux, out.ivar, strict=True):
        stray = np.exp(np.polynomial.chebyshev.chebval(x, [0, *rng.normal(0, [0.6, 0.3, 0.1])]))
        stray *= log_uniform(rng, 0.2, 2)
        for join in (rng.uniform(5600, 6000), rng.uniform(7400, 7700)):
            stray += rng.normal(0, 0.25) * np.tanh((out.wave - join) / rng.uniform(5, 60))
        flux += stray / np.sqrt(np.median(ivar[ivar > 0]))
    out.meta["CLASS"][:] = "SKY"
    return out


HARDSHIPS: dict[str, Recipe] = {recipe.__name__: recipe for recipe in (
    nebula, slitless, bal, one_arm, absorbed, red, lya, double, giant, blend, prism, beyond,
    starlight)}  # fmt: skip


def write(trial: Stack, path: Path) -> Path:
    """Write the spectra to `path` and their answers beside it; return the answers' path."""
    wave = fits.ImageHDU(trial.wave, name="WAVELENGTH")
    wave.header.update(BUNIT="Angstrom", VACUUM=trial.vacuum)
    flux = fits.ImageHDU(np.where(trial.ivar > 0, trial.flux, 0).astype("f4"), name="FLUX")
    ivar = fits.ImageHDU(trial.ivar.astype("f4"), name="IVAR")
    fits.HDUList([fits.PrimaryHDU(), wave, flux, ivar]).writeto(path, overwrite=True)
    truth, answers = trial.meta["ID", "CLASS", "Z", "Z_ERR"], path.with_suffix(".truth.ecsv")
    usual = {"TOLERANCE": [TOLERANCE_KMS[kind.strip()] for kind in truth["CLASS"]], "Z2": np.nan}
    for name, default in usual.items():
        truth[name] = trial.meta[name] if name in trial.meta.colnames else default
    truth.write(answers, overwrite=True)
    return answers


def make(name: str, path: Path, source: Path | None = None, n: int = 200, seed: int = 0) -> Path:
    """Write one hardship's spectra and answers; return the answers' path."""
    stack = read_stack(source or data_path("sdss", "dev.fits.gz"))
    return write(HARDSHIPS[name](stack, n, np.random.default_rng(seed)), path)


def score(results: Table, truth: Table) -> dict[str, float]:
    """Compare row by row. Shares are in per cent; either redshift of a blend is right."""
    if len(results) != len(truth):
        raise ValueError(f"{len(results)} results for {len(truth)} spectra")

    z, tolerance = np.array([column(truth, "Z"), column(truth, "Z2")]), column(truth, "TOLERANCE")
    dv = C_KMS * (column(results, "Z") - z) / (1 + z)
    hit = abs(dv) < tolerance
    right, unflagged = hit.any(0), np.asarray(results["ZWARN"]) == 0
    figures = {
        "n": len(truth),
        "right": 100 * right.mean(),
        "unflagged": 100 * unflagged.mean(),
        "secure": 100 * (right & unflagged).mean(),
        "wrong_unflagged": 100 * (unflagged & ~right).sum() / max(unflagged.sum(), 1),
        "confident_errors": (unflagged & ~right).sum(),
    }
    galaxy = hit[0] & unflagged & (np.char.strip(np.asarray(truth["CLASS"], str)) == "GALAXY")
    if galaxy.sum() >= 10:
        error = C_KMS * np.hypot(column(results, "ZERR"), column(truth, "Z_ERR")) / (1 + z[0])
        figures["bias_kms"] = np.median(dv[0, galaxy])
        pulls = abs(dv[0] - figures["bias_kms"]) / np.hypot(error, CATALOGUE_FLOOR_KMS)
        figures["pull"] = 1.4826 * np.median(pulls[galaxy])
    if np.isfinite(z[1]).any():
        second = column(results, "Z2") if "Z2" in results.colnames else np.nan
        other = abs(C_KMS * (second - z) / (1 + z)) < tolerance
        figures["both_found"] = 100 * (hit & other[::-1]).any(0).mean()
    counts = {name: int(figures[name]) for name in ("n", "confident_errors")}
    return {name: round(float(value), 2) for name, value in figures.items()} | counts


if __name__ == "__main__":
    main(HARDSHIPS, make, score, usual_n=200)
