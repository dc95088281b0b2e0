"""Score the real surveys, the hardships and their cousins, with default options.

python bench/scoreboard.py [NAME...] [-n 200] [--seed 0]
"""

from __future__ import annotations

import argparse

import numpy as np

import hardships
import pcaz
import trials
from cousins import COUSINS
from data_folder import data_path
from samples import SURVEYS, Sample, simulated, survey

NAMES = (*SURVEYS, *hardships.HARDSHIPS, *COUSINS)


def describe(sample: Sample, fitter: pcaz.Fitter) -> list[str]:
    results, truth = fitter.fit(sample.spectra), sample.truth
    score, notes = hardships.score(results, truth), []

    def offsets(name: str) -> trials.Array:
        z = np.ma.filled(truth[name], np.nan)
        kms = trials.C_KMS * (np.asarray(results["Z"]) - z) / (1 + z)
        return np.where((abs(kms) < truth["TOLERANCE"]) & (results["ZWARN"] == 0), kms, np.nan)

    if np.all(truth["CLASS"] == "QSO"):
        errors = trials.C_KMS * results["ZERR"] / (1 + results["Z"])
        pull = 1.4826 * np.nanmedian(abs(offsets("Z")) / errors)
        notes.append(f"median {np.nanmedian(offsets('Z')):+.0f} km/s, pull {pull:.1f}")
    elif np.isfinite(score.get("pull", np.nan)):
        notes.append(f"pull {score['pull']:.1f}")
    if "Z_SYSTEMIC" in truth.colnames and np.isfinite(systemic := offsets("Z_SYSTEMIC")).any():
        notes.append(f"median {np.nanmedian(systemic):+.0f} km/s from systemic")
    if "both_found" in score:
        notes.append(f"both found {score['both_found']:.0f}")
    shares = [f"{score[name]:.1f}" if score["right"] else "" for name in ("right", "secure")]
    return [str(score["n"]), *shares, str(score["confident_errors"]), "; ".join(notes)]


def main() -> None:
    parser = argparse.ArgumentParser(description="Score the surveys and the hardships.")
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(NAMES))
    parser.add_argument("-n", type=int, default=200, help="spectra per simulated sample")
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    if unknown := set(args.names) - set(NAMES):
        parser.error(f"there is no sample {unknown.pop()}")
    stack, fitter = trials.read_stack(data_path("sdss/dev.fits.gz")), pcaz.Fitter()
    print("| sample | n | right | secure | confident errors | and |\n|---|---|---|---|---|---|")
    for name in args.names or NAMES:
        sample = survey(name) if name in SURVEYS else simulated(name, stack, args.n, args.seed)
        print("|", " | ".join([f"`{name}`", *describe(sample, fitter)]), "|", flush=True)


if __name__ == "__main__":
    main()
