"""Make redshift trials from real SDSS spectra, and score a results table against them.

    python bench/trials.py make faint2 faint2.fits  # writes faint2.fits and faint2.truth.ecsv
    pcaz fit faint2.fits -o results.fits
    python bench/trials.py score results.fits faint2.truth.ecsv

docs/accuracy.md describes each trial. The spectra come from sdss/dev.fits.gz under PCAZ_DATA.
"""

from __future__ import annotations

import argparse
import json
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from astropy.io import fits
from astropy.table import Table
from numpy.typing import NDArray

from data_folder import data_path

C_KMS = 299_792.458
DEX = 1e-4  # SDSS pixel, in log10(wavelength)
TOLERANCE_KMS = {"GALAXY": 450.0, "STAR": 450.0, "QSO": 3000.0, "SKY": 0.0}
CATALOGUE_FLOOR_KMS = 10.0  # template-to-template scatter that Z_ERR leaves out

Array = NDArray[Any]


class Stack(NamedTuple):
    wave: Array
    flux: Array
    ivar: Array
    meta: Table
    vacuum: bool = True


def read_stack(path: Path) -> Stack:
    with fits.open(path) as hdus:
        wave, flux, ivar = (hdus[n].data.astype(float) for n in ("WAVELENGTH", "FLUX", "IVAR"))
        return Stack(wave, flux, ivar, Table(hdus["META"].data))


def select(stack: Stack, rows: Array) -> Stack:
    return Stack(stack.wave, stack.flux[rows], stack.ivar[rows], stack.meta[rows])


def of_class(stack: Stack, *names: str) -> Stack:
    return select(stack, np.isin(np.char.strip(stack.meta["CLASS"]), names))


def draw_galaxies(stack: Stack, n: int, rng: np.random.Generator) -> Stack:
    """Bright nearby galaxies, half of them star-forming."""
    pool = of_class(stack, "GALAXY")
    bright = (pool.meta["SNR"] > 15) & (pool.meta["Z"] < 0.1)
    forming = np.char.startswith(pool.meta["SUBCLASS"], "STAR")
    halves = [
        rng.choice(np.flatnonzero(bright & kind), size, replace=size > (bright & kind).sum())
        for kind, size in ((forming, n // 2), (~forming, n - n // 2))
    ]
    return select(pool, rng.permutation(np.concatenate(halves)))


def smooth(flux: Array, weight: Array, sigma: float) -> Array:
    kernel = np.exp(-0.5 * (np.arange(-int(4 * sigma), int(4 * sigma) + 1) / sigma) ** 2)
    total = np.convolve(weight, kernel, "same")
    return np.asarray(np.convolve(flux * weight, kernel, "same") / np.maximum(total, 1e-30))


def real(stack: Stack, n: int, rng: np.random.Generator) -> Stack:
    return of_class(stack, "GALAXY", "QSO", "STAR")


def sky(stack: Stack, n: int, rng: np.random.Generator) -> Stack:
    blank = of_class(stack, "SKY")
    both = select(blank, np.tile(np.arange(len(blank.meta)), 2))
    both.flux[len(blank.meta) :] *= -1
    return both


def dim(out: Stack, blank: Stack, rng: np.random.Generator, snr: float, shifts: range) -> Stack:
    """Move each galaxy by whole pixels, dim it, and add it to a real blank-sky fibre."""
    forming = np.char.startswith(out.meta["SUBCLASS"], "STAR")
    for i in range(len(out.meta)):
        k, shift = rng.integers(len(blank.meta)), rng.choice(shifts)
        noise = blank.flux[k] - smooth(blank.flux[k], blank.ivar[k], 400)
        flux, ivar = (np.r_[np.zeros(shift), row[:-shift]] for row in (out.flux[i], out.ivar[i]))
        # A featureless ultraviolet fills the gap in the blue, whose edge would give z away.
        seen = np.flatnonzero(ivar > 0)
        edge, slope = seen[0], rng.normal(0 if forming[i] else 4.5, 1)
        flux[:edge] = np.median(flux[seen[:150]]) * (out.wave[:edge] / out.wave[edge]) ** slope
        ivar[:edge] = np.inf
        good = (ivar > 0) & (blank.ivar[k] > 0)
        scale = snr / np.median((flux * np.sqrt(blank.ivar[k]))[edge:][good[edge:]])
        out.flux[i] = good * (scale * flux + rng.choice([-1, 1]) * noise)
        out.ivar[i] = 0
        out.ivar[i, good] = 1 / (1 / blank.ivar[k, good] + scale**2 / ivar[good])
        out.meta["Z"][i] = (1 + out.meta["Z"][i]) * 10 ** (shift * DEX) - 1
    return out


def faint(stack: Stack, n: int, rng: np.random.Generator, snr: float) -> Stack:
    return dim(draw_galaxies(stack, n, rng), of_class(stack, "SKY"), rng, snr, range(1, 1900))


def distant(stack: Stack, n: int, rng: np.random.Generator) -> Stack:
    """Star-forming galaxies at z 0.7 to 1.3, where [O II] is often the only strong line."""
    pool = of_class(stack, "GALAXY")
    rest, seen = pool.wave / (1 + np.array(pool.meta["Z"])[:, None]), pool.ivar > 0
    line, side = seen & (abs(rest - 3728.5) < 8), seen & (abs(rest - 3770) < 30)
    on, off = ((pool.flux * band).sum(1) / np.maximum(band.sum(1), 1) for band in (line, side))
    strong = (line.sum(1) >= 18) & (16 * (on - off) > 10 * off)  # equivalent width over 10 A
    forming = np.char.startswith(pool.meta["SUBCLASS"], "STAR")
    usable = (pool.meta["SNR"] > 10) & (pool.meta["Z"] < 0.1)
    rows = rng.choice(np.flatnonzero(strong & forming & usable), n)
    return dim(select(pool, rows), of_class(stack, "SKY"), rng, 2.0, range(2200, 3400))


def rough(stack: Stack, n: int, rng: np.random.Generator) -> Stack:
    """Faint galaxies with a sky offset and no usable flux calibration."""
    out = faint(stack, n, rng, 2.0)
    x = np.linspace(-1, 1, len(out.wave))
    for flux, ivar in zip(out.flux, out.ivar, strict=True):
        response = np.exp(np.polynomial.chebyshev.chebval(x, [0, *rng.normal(0, 0.3, 4)]))
        flux += rng.normal(0, 0.3) / np.sqrt(np.median(ivar[ivar > 0]))
        flux *= response
        ivar /= response**2
    return out


def spikes(stack: Stack, n: int, rng: np.random.Generator) -> Stack:
    """Faint galaxies with three unflagged hot pixels and a residual at 5577 A."""
    out = faint(stack, n, rng, 2.0)
    sky_line = np.exp(-0.5 * ((out.wave - 5578.9) / 1.5) ** 2)
    for flux, ivar in zip(out.flux, out.ivar, strict=True):
        sigma = np.divide(1, np.sqrt(ivar), out=np.zeros_like(ivar), where=ivar > 0)
        hot = rng.choice(np.flatnonzero(ivar > 0), 3)
        flux[hot] += rng.uniform(15, 50, 3) * sigma[hot]
        flux += rng.choice([-10, 10]) * sky_line * sigma
    return out


def twodf(stack: Stack, n: int, rng: np.random.Generator, low: float, high: float) -> Stack:
    """Galaxies as 2dF saw them: 3810-8227 A in air, 8.4 A FWHM, S/N at 5500 A in low..high."""
    out = draw_galaxies(stack, n, rng)
    air = np.linspace(3810, 8227, 1024)
    vacuum = air * (1 + 2.735182e-4 + 131.4182 / air**2 + 2.76249e8 / air**4)
    flux, ivar = np.zeros((2, n, len(air)))
    for i in range(n):
        z = rng.uniform(out.meta["Z"][i], 0.25)
        seen = out.ivar[i] > 0
        blurred = smooth(out.flux[i], seen.astype(float), 2.6)
        moved = out.wave[seen] * (1 + z) / (1 + out.meta["Z"][i])
        flux[i] = np.interp(vacuum, moved, blurred[seen])
        sigma = np.median(flux[i, abs(air - 5500) < 100]) / rng.uniform(low, high)
        flux[i] += rng.normal(0, sigma, len(air))
        ivar[i] = sigma**-2
        out.meta["Z"][i] = z
    return Stack(air, flux, ivar, out.meta, vacuum=False)


def raw(stack: Stack, n: int, rng: np.random.Generator) -> Stack:
    """2dF-like galaxies in counts, with the defects that real 2dF and AAOmega files show."""
    out = twodf(stack, n, rng, 8, 20)

    def line(centre: float, width: float) -> Array:
        return np.exp(-0.5 * ((out.wave - centre) / width) ** 2)

    response = 0.1 + line(6100, 1300)
    telluric = 1 - 0.7 * line(7615, 18) - 0.25 * line(6875, 10)
    for flux, ivar in zip(out.flux, out.ivar, strict=True):
        sigma = ivar[0] ** -0.5
        flux *= response * telluric
        ivar /= (response * telluric) ** 2
        for centre, size in ((5577, 20), (5892, 4), (6300, 6), (6363, 3)):
            flux += rng.normal(0, size) * sigma * line(centre + rng.normal(0, 2), 3.6)
        ray = rng.integers(20, 980)
        flux[ray : ray + 2] += (rng.random() < 0.3) * 10 ** rng.uniform(1.5, 3.5) * sigma
        end = rng.integers(995, 1020)  # the detector's edge: a ring, then a dead tail
        flux[end - 3 : end] += np.array([8, -20, -12]) * sigma
        flux[end:] = 0
        ivar[end:] *= 100
    return out


TRIALS: dict[str, Callable[[Stack, int, np.random.Generator], Stack]] = {
    "real": real,
    "sky": sky,
    "faint1": partial(faint, snr=1.0),
    "faint2": partial(faint, snr=2.0),
    "distant": distant,
    "rough": rough,
    "spikes": spikes,
    "2df-bright": partial(twodf, low=10, high=30),
    "2df-faint": partial(twodf, low=3, high=10),
    "2df-raw": raw,
}


def make(name: str, path: Path, source: Path | None = None, n: int = 400, seed: int = 0) -> Path:
    """Write the trial's spectra to `path` and its answers beside it; return the answers' path."""
    stack = read_stack(source or data_path("sdss", "dev.fits.gz"))
    trial = TRIALS[name](stack, n, np.random.default_rng(seed))
    wave = fits.ImageHDU(trial.wave, name="WAVELENGTH")
    wave.header.update(BUNIT="Angstrom", VACUUM=trial.vacuum)
    flux = fits.ImageHDU(trial.flux.astype("f4"), name="FLUX")
    ivar = fits.ImageHDU(trial.ivar.astype("f4"), name="IVAR")
    fits.HDUList([fits.PrimaryHDU(), wave, flux, ivar]).writeto(path, overwrite=True)
    truth = path.with_suffix(".truth.ecsv")
    trial.meta["ID", "CLASS", "Z", "Z_ERR"].write(truth, overwrite=True)
    return truth


def column(table: Table, name: str) -> Array:
    return np.ma.filled(table[name], np.nan).astype(float)


def score(results: Table, truth: Table) -> dict[str, float]:
    """Compare row by row. Shares are in per cent; figures whose column is absent are left out."""
    if len(results) != len(truth):
        raise ValueError(f"{len(results)} results for {len(truth)} spectra")

    kind = np.char.strip(np.asarray(truth["CLASS"], str))
    z = column(truth, "Z")
    to_kms = C_KMS / (1 + z)
    dv = (column(results, "Z") - z) * to_kms
    right = abs(dv) < [TOLERANCE_KMS[k] for k in kind]
    unflagged = np.asarray(results["ZWARN"]) == 0
    figures = {
        "n": len(truth),
        "right": 100 * right.mean(),
        "unflagged": 100 * unflagged.mean(),
        "secure": 100 * (right & unflagged).mean(),
        "wrong_unflagged": 100 * (unflagged & ~right).sum() / max(unflagged.sum(), 1),
    }
    found = np.char.strip(np.asarray(results["SPECTYPE"], str))
    for name in sorted(set(kind) - {"SKY"}):
        figures[f"right_{name}"] = 100 * right[kind == name].mean()
        figures[f"class_{name}"] = 100 * (found[kind == name] == name).mean()
    galaxy = right & unflagged & (kind == "GALAXY")
    if galaxy.any():
        error = np.hypot(column(results, "ZERR"), column(truth, "Z_ERR")) * to_kms
        bias = np.median(dv[galaxy])
        spread = abs(dv - bias)[galaxy]
        figures["bias_kms"] = bias
        figures["scatter_kms"] = 1.4826 * np.median(spread)
        figures["pull"] = 1.4826 * np.median(spread / np.hypot(error, CATALOGUE_FLOOR_KMS)[galaxy])
    if "ZPROB" in results.colnames:
        claimed = np.nan_to_num(column(results, "ZPROB"))
        band = np.digitize(claimed, [0.25, 0.5, 0.75, 0.95])
        figures["miscalibration"] = 100 * abs(np.bincount(band, claimed - right)).sum() / len(z)
    return {name: round(float(value), 2) for name, value in figures.items()}


def main(
    names: Iterable[str],
    make: Callable[[str, Path, Path | None, int, int], Path],
    score: Callable[[Table, Table], dict[str, float]],
    usual_n: int,
) -> None:
    """The command line of a family of recipes."""
    parser = argparse.ArgumentParser(description="Make spectra, or score results against them.")
    commands = parser.add_subparsers(dest="command", required=True)
    maker = commands.add_parser("make")
    maker.add_argument("name", choices=names)
    maker.add_argument("output", type=Path)
    maker.add_argument("--source", type=Path, help="another stack to draw from")
    maker.add_argument("-n", type=int, default=usual_n, help="ignored by real and sky")
    maker.add_argument("--seed", type=int, default=0)
    scorer = commands.add_parser("score")
    scorer.add_argument("results", type=Path)
    scorer.add_argument("truth", type=Path)
    args = parser.parse_args()
    if args.command == "make":
        make(args.name, args.output, args.source, args.n, args.seed)
    else:
        print(json.dumps(score(Table.read(args.results, hdu=1), Table.read(args.truth))))


if __name__ == "__main__":
    main(TRIALS, make, score, usual_n=400)
