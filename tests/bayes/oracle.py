"""The posterior of docs/method.md, by dense algebra at every shift, for one small spectrum.

It takes one template set, and a spectrum from space on pixels of one tick that start and end on
a multiple of 64. It has no known patterns, steps between arms or second object.
"""

import itertools
import math
from types import SimpleNamespace

import numpy as np

from pcaz import _core

TICK = 1e-4
KNOT = 256
FWHM = 2.2
P = SimpleNamespace(**_core.set_priors({}))
ERRORS = np.array([P.strength_error, P.centre_error, P.width_error])
GALAXY_INTRUDERS = P.intruders * np.array([1, 4, 0.7, 1.5])
erfc = np.vectorize(math.erfc)


def normal(x, variance):
    return np.exp(-0.5 * x**2 / variance) / np.sqrt(2 * np.pi * variance)


def student(x, variance, degrees):
    norm = math.gamma((degrees + 1) / 2) / math.gamma(degrees / 2) / np.sqrt(degrees * np.pi)
    return norm / np.sqrt(variance) * (1 + x**2 / (degrees * variance)) ** (-(degrees + 1) / 2)


def log_sum(values, axis=None):
    return np.logaddexp.reduce(values, axis=axis)


def splines(n):
    t = np.arange(n)[:, None] / KNOT - np.arange(math.ceil(n / KNOT) + 2) + 0.5
    return np.where(abs(t) < 0.5, 0.75 - t**2, 0.5 * np.maximum(1.5 - abs(t), 0) ** 2)


def find_features(flux, weight):
    """The best Gaussian of a fine grid, again and again. Returns them, and softened weights."""
    x, smooth, found = np.arange(len(flux)), splines(len(flux)), []
    flux, weight = flux.copy(), weight.copy()
    while True:
        root = np.sqrt(weight)
        basis = np.linalg.qr(smooth * root[:, None])[0]

        def best(centres, sigmas, root=root, basis=basis, flux=flux):
            grid = np.array(list(itertools.product(centres, sigmas)))
            bumps = root * np.exp(-0.5 * ((x - grid[:, :1]) / grid[:, 1:]) ** 2)
            bumps -= bumps @ basis @ basis.T
            c, q = bumps @ (root * flux), np.sum(bumps**2, axis=1)
            k = np.argmax(c**2 / q)
            return *grid[k], c[k] / q[k], c[k] ** 2 / q[k]

        centre, sigma, _, _ = best(np.arange(0, len(x), 0.5), [0.6, 1.2, 2.5, 5])
        near = (
            centre + sigma * np.linspace(-1, 1, 21),
            np.maximum(sigma * np.geomspace(0.5, 2, 21), 0.5),
        )
        centre, sigma, height, snr2 = best(*near)
        if snr2 < P.feature_snr**2:
            return found, weight
        u = (x - centre) / sigma
        bump = np.exp(-0.5 * u**2)
        shapes = height * bump * np.array([u**0, u, u**2 - 0.5])
        area = height**2 * np.sqrt(2 * np.pi) * sigma
        found.append(
            SimpleNamespace(
                at=centre, sigma=sigma, height=height, snr2=snr2, shapes=shapes, area=area
            )
        )
        flux -= height * bump
        weight /= 1 + weight * P.shape_error**2 * area * bump


def log_red_noise(residuals, weight):
    """Each row's likelihood over that of white noise."""
    sums = (residuals * weight).reshape(len(residuals), -1, 8).sum(2)
    totals, levels = weight.reshape(-1, 8).sum(1), []
    while len(totals) > 1:
        odd = len(totals) % 2
        sums, totals = np.pad(sums, ((0, 0), (0, odd))), np.pad(totals, (0, odd))
        a, b, means = totals[::2], totals[1::2], sums / (totals + 1e-30)
        precision, detail = a * b / (a + b), means[:, 1::2] - means[:, ::2]
        sums, totals = sums[:, ::2] + sums[:, 1::2], a + b
        trend = np.zeros_like(detail)
        trend[:, 1:-1] = (sums[:, 2:] / totals[2:] - sums[:, :-2] / totals[:-2]) / 4
        levels.append((np.sqrt(precision) * np.array([detail, detail - trend]))[..., b > 0])
    total = 0
    for plain, lifted in [*levels[:4], np.concatenate(levels[4:], axis=2)]:
        n, white = plain.shape[1], np.sum(-0.5 * plain**2 - 0.5 * np.log(2 * np.pi), axis=1)
        scale = np.maximum(np.mean(lifted**2, axis=1), 1)
        stronger = -0.5 * (np.sum(lifted**2, axis=1) / scale + n * np.log(2 * np.pi * scale))
        scales = 0.7 * 1.5 ** np.arange(10)
        faulty = np.max([np.log(student(lifted, each, 3)).sum(1) for each in scales], axis=0)
        occam = min(np.sqrt(4 * np.pi / n) / 1.5, 1)
        shares = [
            1 - P.stronger_noise - P.faulty_noise,
            occam * P.stronger_noise,
            occam * P.faulty_noise,
        ]
        total += log_sum(np.log(shares)[:, None] + [white, stronger, faulty], 0) - white
    return total


def log_over_amplitude(c, q, q_prior):
    s = c / np.sqrt(q + q_prior)
    tail = np.log(erfc(-np.maximum(s, -20) / np.sqrt(2)))
    return 0.5 * np.maximum(s, -20) ** 2 + tail + 0.5 * np.log(q_prior / (q + q_prior))


class Oracle:
    def __init__(self, flux, ivar):
        self.flux, self.n = flux, len(flux)
        self.features, soft = find_features(flux, ivar)
        areas = sorted(each.area for each in self.features)
        floor = P.weak_line_error**2 * (areas[-2] if len(areas) > 1 else 0)
        self.inflation = [1 + floor * soft[round(each.at)] for each in self.features]
        self.weight = soft / (1 + soft * floor)
        # The spectrum's covariance, with the features' deviations as part of its noise.
        deviations = [(ERRORS[:, None] * each.shapes).T for each in self.features]
        self.deviations = np.hstack([np.zeros((self.n, 0)), *deviations])
        precision = np.linalg.inv(np.diag(1 / self.weight) + self.deviations @ self.deviations.T)
        smooth = splines(self.n)
        self.spline_noise = np.linalg.inv(smooth.T @ precision @ smooth)
        self.to_spline = self.spline_noise @ smooth.T @ precision
        self.metric = precision - precision @ smooth @ self.to_spline
        self.support = self.weight @ smooth
        self._read_continuum()

    def _read_continuum(self):
        beta, s = self.to_spline @ self.flux, self.support
        k = np.arange(len(beta))
        lag = abs(k - k[:, None])
        level = abs(
            ((lag == 0) * 2 + (lag == 1)) @ (s * beta) / (((lag == 0) * 2 + (lag == 1)) @ s)
        )
        noise2 = (np.sum((self.metric @ self.flux) ** 2 / self.weight) + 1) / s.sum()
        mean2 = s @ level**2 / s.sum() + noise2
        lines = sum(min(each.snr2, P.shape_error**-2) for each in self.features)
        self.prior_power = P.amplitude**2 * (s @ level**2 + lines + P.faint_snr**2)
        slope = abs(level[np.minimum(k + 1, k[-1])] - level[np.maximum(k - 1, 0)]) / 2
        lit = np.sqrt(level**2 + P.dark_level**2 * mean2)

        def process(size, smooth, length_dex, knot, offset=0.0):
            shape = offset**2 + smooth**2 * np.exp(-0.5 * (lag * KNOT * TICK / length_dex) ** 2)
            return np.outer(size, size) * (shape + knot**2 * (lag == 0))

        calibrated = process(lit, P.smooth_error, 0.1, P.knot_error) + process(
            slope, 0, 1, P.break_error
        )
        calibrated += process(np.sqrt(noise2) + 0 * lit, P.sky_error, 0.1, P.sky_knot_error)
        bend = process(lit, P.bend_error, 0.15, 0)
        bend += P.bent_level_error**2 * np.outer(lit, lit) - np.outer(bend @ s, bend @ s) / (
            s @ bend @ s
        )
        free = process(
            np.sqrt((mean2 + level**2) / 2), P.response_error, 0.06, P.response_knot_error, 0.6
        )
        self.readings = []
        for share, covariance in (
            (1 - P.bent - P.free, calibrated),
            (P.bent, calibrated + bend),
            (P.free, free),
        ):
            inverse = np.linalg.inv(covariance + self.spline_noise)
            log_weight = np.log(share) + 0.5 * (
                np.linalg.slogdet(inverse)[1] - beta @ inverse @ beta
            )
            self.readings.append(
                (log_weight, self.metric + self.to_spline.T @ inverse @ self.to_spline)
            )

    def _prior_precision(self, features, whole):
        power = features**2 @ self.weight + (whole @ self.to_spline.T) ** 2 @ self.support
        return power / self.prior_power

    def log_features(self, residuals, rates, messy):
        """The features' likelihood, less that of the Gaussian in the covariance."""
        total, own, intruder, kinds = 0, [], [], []
        for f, (each, inflation) in enumerate(zip(self.features, self.inflation, strict=True)):
            columns = self.deviations[:, 3 * f : 3 * f + 3]
            share = np.diag(columns.T @ self.metric @ columns)
            value = self.flux @ self.metric @ columns / share * ERRORS
            miss = residuals @ self.metric @ columns / share * ERRORS
            total -= np.log(normal(miss, ERRORS**2 / share)).sum(1)
            model, noise = value - miss, ERRORS**2 * (1 / share - 1) / inflation
            usual = normal(miss, noise + (ERRORS * model[:, :1]) ** 2).prod(1)
            ratio = value[0] / np.maximum(model[:, :1], 1e-9)
            odd = student(np.log(ratio[:, 0]), 0.25 + noise[0] / value[0] ** 2, 4) / value[0]
            odd *= student(value - ratio * model, noise + (1.5 * ERRORS * value[0]) ** 2, 4)[
                :, 1:
            ].prod(1)
            density = (
                each.sigma
                / 1.5
                * P.intruder_slope
                * (each.snr2 / P.feature_snr**2) ** (-P.intruder_slope / 2)
            )
            faults = P.spikes / 4000 * (each.sigma < 0.7 * FWHM / 2.355)
            faults += (
                2
                * P.edge_fault
                * normal(each.at - np.array([0, self.n]), (2 * each.sigma + 4) ** 2).sum()
            )
            own.append((1 - P.odd_strength) * usual + P.odd_strength * odd + faults * density)
            intruder.append(density / self.n)
            kinds.append(2 * (each.sigma > 7.2) + (each.height < 0))

        def chance(counts, means):
            r, more = P.clumping, means / (P.clumping + means)
            ways = [math.gamma(r + count) / math.gamma(r) for count in counts]
            return np.prod((1 - more) ** r * more**counts * ways)

        likelihood = np.zeros(len(residuals))
        for foreign in itertools.product((False, True), repeat=len(own)):
            counts = np.bincount(np.array(kinds, int)[list(foreign)], minlength=4)
            prior = (1 - messy) * chance(counts, rates * self.n / 4000)
            prior += messy * chance(counts, np.full(4, P.unknown_features))
            likelihood += prior * math.prod(
                u if is_foreign else e
                for is_foreign, u, e in zip(foreign, intruder, own, strict=True)
            )
        return total + np.log(likelihood)

    def log_beyond_linear(self, residuals, messy=P.messy):
        cleared = residuals @ self.metric / self.weight
        return log_red_noise(cleared, self.weight) + self.log_features(
            residuals, GALAXY_INTRUDERS, messy
        )

    def log_likelihood(self, features, continua, priors):
        """For arrays of shifts × archetypes × pixels."""
        whole, shifts = features + continua, np.arange(len(features))
        q_prior = self._prior_precision(features, whole)
        cs = np.array([whole @ (metric @ self.flux) for _, metric in self.readings])
        rows = whole.reshape(-1, self.n)
        weighted = [(rows @ metric).reshape(whole.shape) for _, metric in self.readings]
        grams = np.array(weighted) @ whole.swapaxes(1, 2)
        alone = log_over_amplitude(cs, np.diagonal(grams, 0, 2, 3), q_prior) + np.log(priors)
        by_reading = log_sum(alone, 2) + np.array([[each] for each, _ in self.readings])
        reading = by_reading.argmax(0)
        c, first = cs[reading, shifts], alone[reading, shifts].argmax(1)
        gram = grams[reading, shifts] + q_prior[..., None] * np.eye(len(priors))
        # The best positive mixture of the likeliest archetype with any others.
        snr = np.maximum(c[shifts, first], 0) / np.sqrt(gram[shifts, first, first])
        gain, amplitudes = np.zeros(len(c)), np.zeros_like(c)
        amplitudes[shifts, first] = snr / np.sqrt(gram[shifts, first, first])
        for size in (2, 3):
            for members in map(list, itertools.combinations(range(len(priors)), size)):
                a = np.linalg.solve(gram[:, members][:, :, members], c[:, members, None])[..., 0]
                net = 0.5 * (np.sum(a * c[:, members], 1) - snr**2)
                net -= (size - 1) * np.log((1 + snr / 4) / P.member)
                better = (net > gain) & np.all(a > 0, axis=1)
                gain[better], amplitudes[better] = net[better], 0
                amplitudes[np.ix_(better, members)] = a[better]
        by_reading[reading, shifts] += gain
        residuals = self.flux - np.einsum("sa,sap->sp", amplitudes, whole)
        return log_sum(by_reading, 0) + self.log_beyond_linear(residuals)

    def log_nothing(self):
        laws = 10 ** (np.arange(-4, 4)[:, None] * np.arange(self.n) * TICK)
        q_prior = self._prior_precision(0 * laws, laws)
        by_reading = [
            log_weight
            + log_sum(
                log_over_amplitude(
                    laws @ metric @ self.flux, np.diag(laws @ metric @ laws.T), q_prior
                )
            )
            - np.log(8)
            for log_weight, metric in self.readings
        ]
        featureless = log_sum(by_reading) + self.log_beyond_linear(self.flux[None])
        unknown = log_sum(by_reading[1:]) + self.log_beyond_linear(self.flux[None], messy=1)
        return np.logaddexp(
            np.log(P.featureless) + featureless, np.log(P.unknown / (P.bent + P.free)) + unknown
        )


def posterior(templates, wavelength, flux, ivar, z_min, z_max):
    """Redshifts half a tick apart, and the probability at each."""
    oracle, types = Oracle(flux, ivar), templates.archetypes
    rest = np.log10(templates.wavelength) / TICK
    shifts = np.arange(np.log10(1 + z_min) / TICK, np.log10(1 + z_max) / TICK, 0.5)
    seen_at = np.log10(wavelength) / TICK - shifts[:, None]
    nodes = np.linspace(rest[0], rest[-1], types.continua.shape[1])
    continua = np.stack([np.interp(seen_at, nodes, each) for each in types.continua], axis=1)
    transforms = np.fft.rfft(types.coefficients @ templates.eigentemplates)
    frequency = np.fft.rfftfreq(len(rest))
    fine = rest[0] + np.arange(8 * len(rest)) / 8
    own_fwhm = 1 / (np.log(10) * templates.resolution * TICK)
    by_width = []
    for steps in range(3):
        variance = max(2.17**2 * 2**steps - own_fwhm**2, 0) / 2.355**2
        rows = 8 * np.fft.irfft(
            transforms * np.exp(-2 * (np.pi * frequency) ** 2 * variance), len(fine)
        )
        features = np.stack([np.interp(seen_at, fine, row) for row in rows], axis=1)
        log_prior = np.log(P.broadened * P.broader ** (steps - 1)) if steps else 0
        by_width.append(
            log_prior + oracle.log_likelihood(features, continua, types.priors / types.priors.sum())
        )
    z = 10 ** (shifts * TICK) - 1
    prior = (1 + z) ** templates.prior_slope
    log_masses = np.max(by_width, axis=0) + np.log(prior / prior.sum())
    return z, np.exp(log_masses - np.logaddexp(log_sum(log_masses), oracle.log_nothing()))
