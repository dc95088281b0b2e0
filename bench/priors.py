"""Fit the model's priors to the training spectra: python bench/priors.py [NAME...]

Each prior is tried at a higher and a lower value, and keeps the one with the best logarithmic
score: the mean log-probability that the posterior gives to the truth. The values that it prints
belong in cpp/src/bayes/priors.hpp.
"""

from __future__ import annotations

import argparse

import numpy as np
from astropy.table import Table, vstack

import pcaz
import trials
from data_folder import data_path
from pcaz import _core
from samples import Sample, simulated, survey

# Where a spectrum is plainly right, no prior matters, so these are the doubtful kinds.
SIMULATED = {
    "faint1": 300, "distant": 60, "rough": 60, "slitless": 150, "one_arm": 100, "double": 60,
    "lya": 60, "starlight": 100, "sky": 0,
}  # fmt: skip
# A catalogue's own error must not dominate the score.
LEAST_PROBABILITY = 1e-3
# The simulated spectra hold no strong intruders, so they cannot say how rare those are.
UNCONSTRAINED = ("intruder_slope",)
# A smaller gain in the summed score is within its noise.
LEAST_GAIN = 3


def training_stack() -> trials.Stack:
    """The training spectra have no blank fibres of their own to supply the noise."""
    objects = trials.read_stack(data_path("sdss/train.fits.gz"))
    sky = trials.of_class(trials.read_stack(data_path("sdss/dev.fits.gz")), "SKY")
    flux, ivar = np.vstack([objects.flux, sky.flux]), np.vstack([objects.ivar, sky.ivar])
    return trials.Stack(objects.wave, flux, ivar, vstack([objects.meta, sky.meta]))


def training_samples() -> list[Sample]:
    stack = training_stack()
    samples = [simulated(name, stack, n, seed=1998) for name, n in SIMULATED.items()]
    path = data_path("surveys/vandels-train.fits.gz")
    truth = Table.read(path, hdu="META")[::3]
    truth["TOLERANCE"] = 1000.0
    return [*samples, Sample(pcaz.read(path)[::3], truth), survey("distant/quasars-train")]


def log_score(samples: list[Sample]) -> float:
    fitter, total = pcaz.Fitter(posterior=True), 0.0
    for spectra, truth in samples:
        for pz, row in zip(np.asarray(fitter.fit(spectra)["PZ"]), truth, strict=True):
            if row["TOLERANCE"] > 0:
                kms = trials.C_KMS * abs(fitter.redshifts - row["Z"]) / (1 + row["Z"])
                probability = pz[kms < row["TOLERANCE"]].sum()
            else:  # With no object, no redshift should be likely.
                probability = 1 - np.diff(np.cumsum(pz)[::16]).max()
            total += np.log(max(probability, LEAST_PROBABILITY))
    return total


def main() -> None:
    values = _core.set_priors({})
    parser = argparse.ArgumentParser(description="Fit the priors of the bayes method.")
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(values))
    parser.add_argument("--factor", type=float, default=1.6, help="the size of a step")
    args = parser.parse_args()
    samples = training_samples()
    best = log_score(samples)
    for name in args.names or [name for name in values if name not in UNCONSTRAINED]:
        start, gains = values[name], []
        for factor in (args.factor, 1 / args.factor):
            while values[name] * factor < 1 or start >= 1:
                _core.set_priors({name: values[name] * factor})
                gains.append(log_score(samples) - best)
                if gains[-1] < LEAST_GAIN:
                    break
                best += gains[-1]
                values[name] *= factor
            if values[name] != start:
                break
        _core.set_priors(values)
        tried = ", ".join(f"{gain:+.1f}" for gain in gains)
        print(f"{name} = {values[name]:.3g} (was {start:.3g}; {tried})", flush=True)


if __name__ == "__main__":
    main()
