"""The figures of docs/measurements.md: against SDSS, on simulated lines, and the time taken."""

from __future__ import annotations

import argparse
import time

import numpy as np
from astropy.table import Table
from scipy.special import ndtr

import pcaz
from data_folder import data_path
from trials import C_KMS, Array

# Vacuum Å, and the flux against Hα's. Those with no name are not scored.
LINES = [
    ("OII_3726", 3727.09, 0.3), ("OII_3729", 3729.88, 0.4), ("HBETA", 4862.68, 0.3),
    ("", 4960.30, 0.2), ("OIII_5007", 5008.24, 0.596), ("", 6549.86, 0.1),
    ("HALPHA", 6564.61, 1.0), ("NII_6584", 6585.27, 0.3), ("SII_6716", 6718.29, 0.2),
    ("", 6732.67, 0.15),
]  # fmt: skip
NAMED = [(name, share) for name, _, share in LINES if name]


def robust_scatter(values: Array) -> float:
    return float(1.4826 * np.median(abs(values - np.median(values))))


def against_sdss() -> None:
    spectra = pcaz.read(data_path("sdss", "dev.fits.gz"))
    theirs = Table.read(data_path("sdss", "dev-lines.ecsv"))
    by_name = {each.name: each for each in spectra}
    chosen = [by_name[name] for name in theirs["ID"]]
    fitters = [pcaz.Fitter(threads=1, measure=measure) for measure in (False, True)]
    seconds, tables = np.zeros((3, 2)), []
    for turn, k in np.ndindex(seconds.shape):
        start = time.process_time()
        tables.append(fitters[k].fit(chosen))
        seconds[turn, k] = time.process_time() - start
    plain, ours = tables[-2:]
    without, with_it = 1e3 * seconds.min(0) / len(chosen)
    print(f"{without:.2f} ms a spectrum, and {with_it:.2f} with measure")
    print(f"redshifts changed: {np.sum(plain['Z'] != ours['Z'])}")
    print("| column | galaxies | NaN in pcaz | median ratio | scatter |")
    for name in [name for name in theirs.colnames[1:] if not name.endswith("_ERR")]:
        value, error = (np.ma.filled(theirs[name + end], np.nan) for end in ("", "_ERR"))
        good = (error > 0) & (value > 10 * error) & (value > (100 if name == "VDISP" else 0))
        ratio = np.asarray(ours[name])[good] / value[good]
        known = ratio[np.isfinite(ratio)]
        print(
            f"| `{name}` | {len(ratio)} | {len(ratio) - len(known)} | {np.median(known):.3f} "
            f"| {100 * robust_scatter(known):.1f}% |"
        )


def simulate(resolution: float, snr: float, n: int, rng: np.random.Generator) -> Array:
    """Each named line's miss, error and true flux, in each spectrum.

    `snr` is that of Hα, were it alone. The redshift is given to 25 km/s, as by other lines.
    """
    edges = np.exp(np.arange(np.log(3800), np.log(9500), 1 / (2.5 * resolution)))
    wavelength, widths, z = np.sqrt(edges[1:] * edges[:-1]), np.diff(edges), 0.2
    fitter = pcaz.Fitter(
        classes="galaxy",
        z_min=z - 1e-4,
        z_max=z + 1e-4,
        resolution=resolution,
        measure=True,
        threads=1,
    )
    noise, rows, truths = 0.1, [], []
    for _ in range(n):
        sigma = np.hypot(rng.uniform(40, 160) / C_KMS, 1 / (2.3548 * resolution))
        shapes = {
            at: np.diff(ndtr(np.log(edges / (at * (1 + z))) / sigma)) / widths for _, at, _ in LINES
        }
        halpha = snr * noise / np.linalg.norm(shapes[6564.61])
        flux = 1 + halpha * sum(share * shapes[at] for _, at, share in LINES)
        rows.append(flux + rng.normal(0, noise, len(flux)))
        truths.append(halpha)
    found = fitter.fit(wavelength, np.array(rows), np.full((n, len(widths)), noise**-2))
    true = np.outer([share for _, share in NAMED], truths)
    flux, error = ([found[name + end] for name, _ in NAMED] for end in ("_FLUX", "_FLUX_ERR"))
    return np.array([flux - true, error, true])


def on_simulations(n: int) -> None:
    print("| R | S/N of Hα | Hα: flux / truth | Hα: mean, spread of pulls | all: the same |")
    halpha = [name for name, _ in NAMED].index("HALPHA")
    for resolution in (100, 500, 2000, 5000):
        for snr in (0, 3, 10, 100):
            miss, error, true = simulate(resolution, snr, n, np.random.default_rng(0))
            pulls = miss / error
            ratio = f"{1 + np.nanmean(miss[halpha] / true[halpha]):.3f}" if snr else ""
            cells = [f"{np.nanmean(p):+.2f}, {np.nanstd(p):.2f}" for p in (pulls[halpha], pulls)]
            lost = f" {np.isnan(pulls).sum()} NaN" if np.isnan(pulls).any() else ""
            print(f"| {resolution} | {snr} | {ratio} | {' | '.join(cells)} |{lost}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["sdss", "simulated"])
    parser.add_argument("-n", type=int, default=200, help="spectra in each simulation")
    args = parser.parse_args()
    if args.part == "sdss":
        against_sdss()
    else:
        on_simulations(args.n)


if __name__ == "__main__":
    main()
