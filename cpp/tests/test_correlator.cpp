#include <doctest/doctest.h>

#include <algorithm>
#include <cmath>
#include <random>

#include "samples.hpp"

namespace {

using Matrix = std::vector<std::vector<double>>;

// Gauss-Jordan elimination: not the core's Cholesky solve.
std::vector<double> solved(Matrix a, std::vector<double> b) {
  for (std::size_t j = 0; j < b.size(); ++j) {
    for (std::size_t row = 0; row < b.size(); ++row) {
      const double factor = row == j ? 0 : a[row][j] / a[j][j];
      for (std::size_t k = 0; k < b.size(); ++k) a[row][k] -= factor * a[j][k];
      b[row] -= factor * b[j];
    }
  }
  for (std::size_t j = 0; j < b.size(); ++j) b[j] /= a[j][j];
  return b;
}

struct Problem {
  pcaz::Method method;
  std::vector<std::vector<float>> templates{};
  std::vector<float> weights{};
  std::vector<float> flux{};
  std::vector<float> ivar{};
};

struct DirectSum {
  double total = 0;
  double chi2 = 0;
  std::vector<double> coefficients;
  int overlap = 0;
};

DirectSum direct_sum(const Problem& problem, int shift) {
  const auto& [method, templates, weights, flux, ivar] = problem;
  const bool weighted = method == pcaz::Method::weighted;
  const std::size_t p = templates.size();
  DirectSum sum;
  for (std::size_t i = 0; i < flux.size(); ++i) {
    sum.total += (weighted ? ivar[i] : 1.0) * flux[i] * flux[i];
  }
  Matrix a(p, std::vector<double>(p));
  std::vector<double> c(p);
  for (int t = 0; t < int(templates[0].size()); ++t) {
    const int i = t + shift;
    const bool met = i >= 0 && i < int(flux.size());
    const double error_weight = !weighted ? 1.0 : met ? ivar[i] : 0.0;
    const double w = error_weight * (weights.empty() ? 1.0 : weights[t] * weights[t]);
    sum.overlap += int(met && w > 0);
    for (std::size_t j = 0; j < p; ++j) {
      c[j] += met ? w * flux[i] * templates[j][t] : 0;
      for (std::size_t k = 0; k < p; ++k) a[j][k] += w * templates[j][t] * templates[k][t];
    }
  }
  sum.chi2 = sum.total;
  if (method == pcaz::Method::ccf) {
    for (std::size_t j = 0; j < p; ++j) {
      sum.coefficients.push_back(c[j] / a[j][j]);
      sum.chi2 = std::min(sum.chi2, sum.total - std::max(c[j], 0.0) * c[j] / a[j][j]);
    }
  } else {
    sum.coefficients = solved(a, c);
    for (std::size_t j = 0; j < p; ++j) sum.chi2 -= c[j] * sum.coefficients[j];
  }
  return sum;
}

Problem random_problem(pcaz::Method method, std::mt19937& random) {
  Problem problem{method};
  const std::size_t length = 80 + random() % 300;
  problem.templates.resize(1 + random() % 6);
  for (auto& row : problem.templates) row = samples::noise(length, random());
  problem.weights.resize(random() % 2 * length);
  for (float& weight : problem.weights) weight = float(random() % 8) / 4;
  problem.flux = samples::noise(80 + random() % 300, random());
  problem.ivar.resize(problem.flux.size());
  for (float& ivar : problem.ivar) ivar = float(random() % 6) / 2;
  return problem;
}

}  // namespace

TEST_SUITE("correlator") {
  TEST_CASE("every shift equals a direct float64 sum") {
    std::mt19937 random(1);
    for (int trial = 0; trial < 60; ++trial) {
      CAPTURE(trial);
      const Problem problem = random_problem(samples::kKernels[trial % 3], random);
      const std::size_t p = problem.templates.size();
      // A few shifts take dot products, and many run past both ends of the overlap.
      const int shifts = 1 + int(random() % (trial % 4 == 0 ? 30 : 900));
      const int first = int(random() % 60) - shifts / 2 - 30;
      const pcaz::Correlator correlator(problem.templates, problem.flux.size(), first, shifts,
                                        problem.method, problem.weights);
      std::vector<float> chi2(shifts);
      std::vector<float> coefficients(p * shifts);
      correlator.correlate(problem.flux, problem.ivar, chi2, coefficients);
      for (int s = 0; s < shifts; ++s) {
        CAPTURE(s);
        const DirectSum sum = direct_sum(problem, first + s);
        REQUIRE(std::isfinite(chi2[s]));
        if (sum.overlap == 0) {
          REQUIRE(std::abs(chi2[s] - sum.total) < 1e-4 * sum.total);
        } else if (problem.method != pcaz::Method::weighted || sum.overlap > 40) {
          // With fewer pixels, the core regularises a system that is near singular.
          REQUIRE(std::abs(chi2[s] - sum.chi2) < 1e-4 * sum.total);
          for (std::size_t j = 0; j < p; ++j) {
            REQUIRE(std::abs(coefficients[j * shifts + s] - sum.coefficients[j]) < 1e-3);
          }
        }
      }
    }
  }

  TEST_CASE("a transform of any size, filled to the brim, does not wrap round") {
    for (int size = 32; size <= 1 << 15; size *= 2) {
      for (const int shifts : {25, std::max(size / 2 + 3, 26), size - 2}) {
        CAPTURE(size);
        CAPTURE(shifts);
        Problem problem{pcaz::Method::pcaz, {samples::noise(size, 1)}};
        problem.flux = samples::noise(size + 1 - shifts, 2);
        const pcaz::Correlator correlator(problem.templates, problem.flux.size(), 1 - shifts,
                                          shifts, problem.method);
        REQUIRE(correlator.fft_size() == size);
        std::vector<float> chi2(shifts);
        std::vector<float> coefficients(shifts);
        correlator.correlate(problem.flux, {}, chi2, coefficients);
        const double typical = std::sqrt(double(problem.flux.size())) / size;
        for (int step = 0; step <= 10; ++step) {
          const int s = (shifts - 1) * step / 10;
          const double expected = direct_sum(problem, 1 - shifts + s).coefficients[0];
          REQUIRE(std::abs(coefficients[s] - expected) < 1e-5 * typical);
        }
      }
    }
  }

  TEST_CASE("a shifted mixture is found, with or without asking for its coefficients") {
    const std::vector<std::vector<float>> rows{samples::noise(200, 1), samples::noise(200, 2)};
    std::vector<float> flux(300);
    for (int t = 0; t < 200; ++t) flux[t + 37] = 2 * rows[0][t] + rows[1][t];
    const std::vector<float> ivar(300, 1);
    for (const pcaz::Method method : samples::kKernels) {
      const pcaz::Correlator correlator(rows, 300, -50, 213, method);
      CHECK(correlator.fft_size() == 512);
      std::vector<float> chi2(213);
      std::vector<float> alone(213);
      std::vector<float> coefficients(2 * chi2.size());
      correlator.correlate(flux, ivar, chi2, coefficients);
      correlator.correlate(flux, ivar, alone);
      CHECK(alone == chi2);
      CHECK(std::min_element(chi2.begin(), chi2.end()) - chi2.begin() == 50 + 37);
    }
  }
}
