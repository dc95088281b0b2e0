"""What each term of the model buys: python bench/ablation.py [-n 200] [--seed 0]

Each row turns one term off, on the samples that it should matter for.
"""

from __future__ import annotations

import argparse
from functools import cache

import hardships
import pcaz
import trials
from data_folder import data_path
from pcaz import _core
from samples import simulated

NEVER = 1e-30
# The priors that remove a term, and the samples to try it on.
TERMS: dict[str, tuple[dict[str, float], tuple[str, ...]]] = {
    "red noise": ({"stronger_noise": 0, "faulty_noise": 0}, ("one_arm",)),
    "a calibrated continuum": ({"bent": NEVER, "free": 1 - 1e-9}, ("faint1", "prism")),
    "a bent or free one": ({"bent": NEVER, "free": NEVER}, ("rough", "2df-raw")),
    "mixtures": ({"member": NEVER}, ("double", "bal")),
    "broadening": ({"broadened": 0}, ("double", "giant")),
    "strong features": ({"feature_snr": 1e6}, ("nebula", "lamps")),
    "the foreground's pattern": ({"foreground": 0, "second_object": 0}, ("nebula", "lamps")),
    "the absorber's pattern": ({"absorber": 0, "second_object": 0}, ("absorbed",)),
    "steps where arms join": ({"join": 0}, ("starlight", "join")),
    "gas alone": ({"gas_alone": 0}, ("gas_alone",)),
    "a second object": ({"second_object": 0}, ("absorbed", "blend")),
}


def main() -> None:
    parser = argparse.ArgumentParser(description="Turn off each term of the bayes method.")
    parser.add_argument("-n", type=int, default=200, help="spectra per sample")
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    stack, usual = trials.read_stack(data_path("sdss/dev.fits.gz")), _core.set_priors({})
    sample = cache(lambda name: simulated(name, stack, args.n, args.seed))

    def outcome(name: str, fitter: pcaz.Fitter) -> str:
        score = hardships.score(fitter.fit(sample(name).spectra), sample(name).truth)
        both = f", both {score['both_found']:.0f}" if "both_found" in score else ""
        return f"{score['secure']:.0f} / {score['confident_errors']}{both}"

    whole = pcaz.Fitter()
    print("| term | sample | with it | without |\n|---|---|---|---|")
    for term, (changes, names) in TERMS.items():
        _core.set_priors(usual | changes)
        lacking = pcaz.Fitter()
        for name in names:
            print(f"| {term} | `{name}` | {outcome(name, whole)} | {outcome(name, lacking)} |")


if __name__ == "__main__":
    main()
