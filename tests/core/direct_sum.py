"""The χ² methods as float64 sums at one shift at a time, and random problems to try them on."""

from typing import NamedTuple

import numpy as np


class Problem(NamedTuple):
    templates: np.ndarray
    weights: np.ndarray | None
    flux: np.ndarray
    ivar: np.ndarray
    first_shift: int
    shifts: int


def random_problem(seed):
    """Its shifts often run past either end of the overlap, where a wrap-around would show."""
    rng = np.random.default_rng(seed)
    count, length, pixels = 1 + seed % 9, rng.integers(60, 300), rng.integers(50, 300)
    templates = rng.normal(size=(count, length))
    templates += rng.uniform(0, 0.7) * templates[0]  # not orthogonal
    templates *= 10 ** rng.uniform(-2, 2, (count, 1))
    weights = rng.uniform(0.3, 1, length) * (rng.random(length) > 0.2) if seed % 2 else None
    ivar = 10 ** rng.uniform(-1, 0, pixels) * (rng.random(pixels) > 0.1) * 10 ** rng.uniform(-4, 4)
    ivar[rng.integers(pixels) :][:8] = 0
    flux = rng.normal(size=pixels) * 10 ** rng.uniform(-3, 3)
    # Few shifts, any number, and the most and one more than the most that fit 512 points.
    shifts = int([rng.integers(1, 30), rng.integers(30, 600), 513 - pixels, 514 - pixels][seed % 4])
    first = int(rng.integers(-length // 2, pixels // 2)) - shifts // 2
    return Problem(templates, weights, flux, ivar, first, shifts)


def direct_sum(problem, method):
    """χ², the coefficients, and where the fit is conditioned well enough for float32 to match."""
    templates, weights, flux, ivar, first_shift, shifts = problem
    weights2 = np.ones(templates.shape[1]) if weights is None else weights**2
    ivar = ivar if method == "weighted" else np.ones(len(flux))
    whole = (templates * weights2) @ templates.T
    norms = np.sqrt(np.diag(whole))
    chi2, coefficients, extremes = [], [], []
    for shift in range(first_shift, first_shift + shifts):
        met = np.arange(len(flux)) - shift
        inside = (met >= 0) & (met < templates.shape[1])
        rows, weight = templates[:, met[inside]], weights2[met[inside]] * ivar[inside]
        c = rows @ (weight * flux[inside])
        a = (rows * weight) @ rows.T if method == "weighted" else whole
        a = (np.diag(np.diag(a)) if method == "ccf" else a) / np.outer(norms, norms)
        b = np.linalg.lstsq(a, c / norms)[0] / norms
        chi2.append(ivar @ flux**2 - (max(b * c * (c > 0)) if method == "ccf" else b @ c))
        coefficients.append(b)
        extremes.append(np.linalg.eigvalsh(a)[[0, -1]])
    smallest, largest = np.transpose(extremes)
    return np.array(chi2), np.transpose(coefficients), smallest > 3e-3 * largest.max()


def check(correlator_class, method, seed, **options):
    problem = random_problem(seed)
    templates, weights, flux, ivar, first_shift, shifts = problem
    correlator = correlator_class(
        templates, len(flux), first_shift, shifts, method, weights, **options
    )
    chi2, coefficients = correlator.correlate(flux, ivar)
    true_chi2, true_coefficients, sound = direct_sum(problem, method)
    total = (ivar if method == "weighted" else 1) * flux @ flux
    tolerance = 1e-3 if method == "weighted" else 1e-5
    assert sound.any() and np.isfinite(coefficients).all()
    np.testing.assert_allclose(chi2[sound], true_chi2[sound], atol=0.1 * tolerance * total, rtol=0)
    norms = np.linalg.norm(templates, axis=1, keepdims=True)
    found, truth = ((norms * each)[:, sound] for each in (coefficients, true_coefficients))
    np.testing.assert_allclose(found, truth, atol=tolerance * np.abs(truth).max(), rtol=0)
    # At a slight overlap the fit may be damped, but it must not invent a minimum.
    assert np.all(chi2 >= true_chi2 - tolerance * total)
    assert np.all(chi2 <= (1 + tolerance) * total)
