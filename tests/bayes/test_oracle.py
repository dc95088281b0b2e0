"""The core's posterior, which is exact only at its peaks, against a dense one at every shift."""

import numpy as np
import oracle
import pytest
from bayes_samples import kms, profile
from core_samples import MIXTURES, galaxy, templates

import pcaz
from pcaz import _core

WAVE = 10 ** (np.arange(37_120, 37_760) * 1e-4)
Z_MIN, Z_MAX = 0.07, 0.12
# Each problem's seed, S/N per pixel, mixture of lines, and intruder's height in σ.
PROBLEMS = [
    *((seed, snr, 3, 0) for seed, snr in enumerate((0.2, 0.4, 0.6, 0.8, 1.2, 3))),
    (6, 2, 0, 0), (7, 5, 0, 0), (8, 3, 2, 0),
    (9, 0.5, 3, 6), (10, 1, 3, 10), (11, 1, 4, -8), (12, 0.1, 0, 8),
]  # fmt: skip


@pytest.fixture(scope="module")
def fitter():
    usual = _core.set_priors({})
    _core.set_priors(dict.fromkeys(("join", "foreground", "absorber", "second_object"), 0))
    made = pcaz.Fitter(templates("default"), z_min=Z_MIN, z_max=Z_MAX, clean=False, posterior=True)
    _core.set_priors(usual)
    return made


def problem(seed, snr, mixture, intruder):
    rng = np.random.default_rng(seed)
    flux = galaxy(WAVE, rng.uniform(0.08, 0.11), MIXTURES[mixture])
    flux += intruder / snr * profile(WAVE, rng.uniform(5600, 5900), 130)
    return flux + rng.normal(0, 1 / snr, len(WAVE)), np.full(len(WAVE), float(snr) ** 2)


def log_odds(probability):
    return np.log(np.clip(probability, 1e-3, 1) / np.clip(1 - probability, 1e-3, 1))


def compare(fitter, flux, ivar):
    """The largest gap in a window's probability, and the gap in the answer's log-odds."""
    row = fitter.fit(pcaz.Spectrum([pcaz.Segment(WAVE, flux, ivar, atmosphere=False)]))[0]
    z, dense = oracle.posterior(templates("default")[0], WAVE, flux, ivar, Z_MIN, Z_MAX)
    ours = (abs(kms(fitter.redshifts, z[:, None])) < 450) @ row["PZ"]
    gaps = abs(ours - (abs(kms(z, z[:, None])) < 450) @ dense)
    # A peak that lies on a window's edge may fall on either side of it.
    gap = np.median(np.lib.stride_tricks.sliding_window_view(gaps, 13), axis=1).max()
    theirs = dense[abs(kms(z, row["Z"])) < 450].sum()
    return gap, abs(log_odds(row["ZPROB"]) - log_odds(theirs)), max(row["ZPROB"], theirs)


@pytest.mark.slow
def test_the_posterior_is_the_dense_one(fitter):
    found = np.array([compare(fitter, *problem(*each)) for each in PROBLEMS])
    gaps, log_odds_gaps, probabilities = found.T
    assert np.median(gaps) < 0.1
    assert np.median(log_odds_gaps) < 0.5
    # Laplace's method misjudges a peak that is mostly noise, and each side fits such a feature
    # in its own way.
    assert np.count_nonzero(gaps > 0.2) <= 1
    is_secure = probabilities > 0.97
    assert np.count_nonzero(is_secure) >= 4
    assert log_odds_gaps[is_secure].max() < 1
