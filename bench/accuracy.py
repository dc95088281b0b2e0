"""Run the trials with default options, and optionally redrock on the same spectra.

python bench/accuracy.py [TRIAL...] [-n 1000] [--seed 0] [--redrock N] [--plots FOLDER]
"""

from __future__ import annotations

import argparse
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
from astropy.table import Table, vstack

import pcaz
import trials
from data_folder import data_path
from redrock_runner import run_redrock

FIGURES = (
    "right",
    "secure",
    "wrong_unflagged",
    "miscalibration",
    "bias_kms",
    "scatter_kms",
    "pull",
)
SNRS = (0.5, 0.7, 1.0, 1.4, 2.0, 3.0)


class Run(NamedTuple):
    """One trial's answers and results. redrock may have fitted only the first rows."""

    truth: Table
    ours: Table
    theirs: Table | None


def run(spectra: list[pcaz.Spectrum], truth: Table, fitter: pcaz.Fitter, redrock: int) -> Run:
    return Run(truth, fitter.fit(spectra), run_redrock(spectra[:redrock]) if redrock else None)


def run_at_snr(snr: float, n: int, seed: int, fitter: pcaz.Fitter, redrock: int) -> Run:
    stack = trials.read_stack(data_path("sdss/dev.fits.gz"))
    made = trials.faint(stack, n, np.random.default_rng(seed), snr)
    rows = zip(made.flux, made.ivar, strict=True)
    spectra = [pcaz.Spectrum([pcaz.Segment(made.wave, flux, ivar)]) for flux, ivar in rows]
    return run(spectra, made.meta, fitter, redrock)


def print_rows(name: str, each: Run) -> None:
    contenders = [("pcaz", each.ours)]
    if each.theirs is not None:
        contenders += [("pcaz", each.ours[: len(each.theirs)])] * (
            len(each.theirs) < len(each.ours)
        )
        contenders += [("redrock", each.theirs)]
    for fitter, results in contenders:
        score = trials.score(results, each.truth[: len(results)])
        cells = [f"{score[figure]:.1f}" if figure in score else "" for figure in FIGURES]
        cells[-1] = f"{score['pull']:.2f}" if "pull" in score else ""
        notes = [f"{key[6:]} {score[key]:.1f}" for key in score if key.startswith("right_")]
        if name == "sky":
            notes = [f"{np.count_nonzero(results['ZWARN'] == 0)} unflagged"]
        shown = notes if name in ("real", "sky") else []
        print("|", " | ".join([name, fitter, str(len(results)), *cells, ", ".join(shown)]), "|")


def is_right(each: Run) -> np.ndarray:
    z = np.asarray(each.truth["Z"])
    tolerance = [trials.TOLERANCE_KMS[kind.strip()] for kind in each.truth["CLASS"]]
    return np.asarray(abs(each.ours["Z"] - z) / (1 + z) * trials.C_KMS < tolerance)


def plot(folder: Path, by_snr: list[Run], all_trials: list[Run]) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(10, 4), layout="constrained")
    success, calibration = figure.subplots(1, 2)
    results: dict[str, Callable[[Run], Table | None]] = {
        "pcaz": lambda each: each.ours,
        "redrock": lambda each: each.theirs,
    }
    for colour, (name, of) in zip(("C0", "C1"), results.items(), strict=True):
        tables = [(table, each.truth) for each in by_snr if (table := of(each)) is not None]
        scores = [trials.score(table, truth[: len(table)]) for table, truth in tables]
        for key, style in (("right", "o-"), ("secure", "s--")) if scores else ():
            label = f"{name}: {key} (n = {scores[0]['n']:.0f})"
            success.plot(SNRS, [score[key] for score in scores], style, color=colour, label=label)
    success.set(xscale="log", xlabel="median S/N per pixel", ylabel="per cent", ylim=(0, 102))
    success.set_xticks(SNRS, [f"{snr:g}" for snr in SNRS])
    success.minorticks_off()
    success.legend(loc="lower right")

    claimed = np.nan_to_num(vstack([each.ours["ZPROB",] for each in all_trials])["ZPROB"])
    right = np.concatenate([is_right(each) for each in all_trials])
    band = np.digitize(claimed, [0.1, 0.25, 0.4, 0.55, 0.7, 0.85, 0.97])
    counts = np.maximum(np.bincount(band), 1)
    observed = np.bincount(band, right) / counts
    errors = np.sqrt(observed * (1 - observed) / counts)
    calibration.errorbar(np.bincount(band, claimed) / counts, observed, errors, fmt="o")
    calibration.plot([0, 1], [0, 1], color="grey", linewidth=1)
    calibration.set(xlabel="claimed probability (ZPROB), all trials", ylabel="share that is right")
    figure.savefig(folder / "accuracy.png", dpi=100)


def main() -> None:
    parser = argparse.ArgumentParser(description="Run the accuracy trials.")
    parser.add_argument("trials", nargs="*", metavar="TRIAL", help=", ".join(trials.TRIALS))
    parser.add_argument("-n", type=int, default=1000, help="spectra per trial")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument(
        "--redrock", type=int, default=0, metavar="N", help="on each trial's first N"
    )
    parser.add_argument("--plots", type=Path, metavar="FOLDER", help="where to write accuracy.png")
    parser.add_argument("--plot-redrock", type=int, default=0, metavar="N", help="N at each S/N")
    args = parser.parse_args()
    if unknown := set(args.trials) - set(trials.TRIALS):
        parser.error(f"there is no trial {unknown.pop()}")

    fitter, runs = pcaz.Fitter(), []
    print("|", " | ".join(["trial", "fitter", "n", *FIGURES, "and"]), "|")
    print("|---" * (len(FIGURES) + 4) + "|")
    with tempfile.TemporaryDirectory() as folder:
        for name in args.trials or trials.TRIALS:
            path = Path(folder) / f"{name}.fits"
            truth = Table.read(trials.make(name, path, n=args.n, seed=args.seed))
            runs.append(run(pcaz.read(path), truth, fitter, args.redrock))
            print_rows(name, runs[-1])
    if args.plots:
        by_snr = [run_at_snr(snr, args.n, args.seed, fitter, args.plot_redrock) for snr in SNRS]
        plot(args.plots, by_snr, runs)


if __name__ == "__main__":
    main()
