"""Repeat the experiment of Glazebrook, Offer & Deeley (1998), section 3. See docs/paper.md."""

from __future__ import annotations

import argparse
import tempfile
from pathlib import Path
from typing import Any

from astropy.table import Table

import pcaz
import trials
from data_folder import data_path

TRIALS = ("2df-bright", "2df-faint")
SURVEY_SPECTRA = 91
Z_MAX = 0.4
# [O II], Ca II K and H, the G band, Hβ, [O III], Mg b, Na D, Hα with [N II], and [S II].
STRONG_LINES = (3728, 3935, 3970, 4305, 4863, 5008, 5177, 5896, 6565, 6725)


def experiment(trial: str, n: int, seed: int, folder: Path) -> dict[str, dict[str, float]]:
    """The score of each way of fitting the trial."""
    test, survey = folder / "test.fits", folder / "survey.fits"
    truth = Table.read(trials.make(trial, test, n=n, seed=seed))
    known = trials.make(trial, survey, data_path("sdss", "train.fits.gz"), SURVEY_SPECTRA, seed)
    sources: dict[str, dict[str, Any]] = {
        "3 Kennicutt eigentemplates": {
            "inputs": data_path("templates", "kennicutt"),
            "rest_frame": True,
            "frame": "air",
            "components": 3,
        },
        f"5 eigentemplates of {SURVEY_SPECTRA} spectra": {
            "inputs": survey,
            "redshifts": list(Table.read(known)["Z"]),
            "components": 5,
        },
    }
    kennicutt = next(iter(sources.values()))
    runs = {f"`pcaz`, {name}": ("pcaz", source) for name, source in sources.items()}
    runs["`ccf`, the 5 Kennicutt galaxies"] = ("ccf", kennicutt)
    for name, source in sources.items():
        runs[f"`pcaz`, {name}, strong lines only"] = ("pcaz", source | {"lines": STRONG_LINES})

    spectra, scores = pcaz.read(test), {}
    for name, (method, source) in runs.items():
        templates = pcaz.build_templates(recipe="paper", **source)
        results = pcaz.Fitter(templates, method=method, z_max=Z_MAX).fit(spectra)
        scores[name] = trials.score(results, truth)
    return scores


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("-n", type=int, default=1000, help="spectra in each trial")
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        scores = [experiment(trial, args.n, args.seed, Path(folder)) for trial in TRIALS]
    print(f"Per cent right (secure, wrong among the unflagged); n = {args.n}, seed {args.seed}\n")
    print("| method |", " | ".join(TRIALS), "|\n|---|---|---|")
    for name in scores[0]:
        cells = [
            "{right:.1f} ({secure:.1f}, {wrong_unflagged:.1f})".format(**s[name]) for s in scores
        ]
        print("|", " | ".join([name, *cells]), "|")


if __name__ == "__main__":
    main()
