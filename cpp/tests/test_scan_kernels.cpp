#include "kernel_samples.hpp"
#include "numerics/scan_kernels.hpp"

namespace pcaz::detail::tests {

TEST_SUITE("kernels") {
  TEST_CASE("fit_splines solves the normal equations of every column") {
    const Index knots = 7;
    const Index bins = 4;
    const Floats diagonal = uniform(knots, 1, 1, 2);
    const Floats below = uniform(2 * knots, 2, -0.4F, 0.4F);
    const auto l = [&](Index i, Index j) {
      if (i >= knots || j < 0 || j > i || j < i - 2) return 0.0F;
      return i == j ? diagonal[i] : below[2 * i + (i - j - 1)];
    };
    const Floats weights = uniform(knots * bins, 3);
    for (const Index n : kLengths) {
      const Index stride = round_up(n, kLanes);
      const Floats templates = uniform(knots * bins * stride, 4);
      const Floats own = uniform(knots * stride, 5);
      std::vector<SplineRow> rows;
      for (Index k = 0; k < knots; ++k) {
        rows.push_back({{templates.data() + k * bins * stride, stride, bins},
                        &weights[k * bins],
                        own.data() + k * stride,
                        1 / l(k, k),
                        {l(k, k - 1), l(k, k - 2)},
                        {l(k + 1, k), l(k + 2, k)},
                        float(k)});
      }
      Floats tau(knots * stride);
      Floats taken(stride);
      Floats power(stride);
      kernels().scan->fit_splines(rows.data(), knots, n, {tau.data(), stride}, taken.data(),
                                  power.data());
      for (Index i = 0; i < n; ++i) {
        double explained = 0;
        double squares = 0;
        for (Index k = 0; k < knots; ++k) {
          const auto solved = [&](Index j) { return tau[j * stride + i] - own[j * stride + i]; };
          double moment = 0;
          for (Index b = k * bins; b < (k + 1) * bins; ++b) {
            moment += weights[b] * templates[b * stride + i];
          }
          double product = 0;
          for (Index j = 0; j < knots * knots; ++j) {
            product += l(k, j % knots) * l(j / knots, j % knots) * solved(j / knots);
          }
          REQUIRE(product == about(moment));
          explained += moment * solved(k);
          squares += double(k) * square(tau[k * stride + i]);
        }
        REQUIRE(taken[i] == about(explained));
        REQUIRE(power[i] == about(squares));
      }
    }
  }

  TEST_CASE("whiten multiplies by each lower triangle, and sums") {
    const Index knots = 6;
    const Floats matrices = uniform(kReadings * knots * knots, 1);
    const Floats targets = uniform(kReadings * knots, 2);
    std::vector<Whitener> whiteners;
    for (Index r = 0; r < kReadings; ++r) {
      whiteners.push_back({&matrices[r * knots * knots], knots, &targets[r * knots]});
    }
    for (const Index n : kLengths) {
      const Index stride = round_up(n, kLanes);
      const Floats tau = uniform(knots * stride, 3);
      for (const Index count : {Index(1), kReadings}) {
        Floats c(count * stride);
        Floats q(count * stride);
        kernels().scan->whiten(whiteners.data(), count, {tau.data(), stride, knots}, n,
                               {c.data(), stride}, {q.data(), stride});
        for (Index at = 0; at < count * n; ++at) {
          const Whitener& whitener = whiteners[at / n];
          double product = 0;
          double squares = 0;
          for (Index k = 0; k < knots; ++k) {
            double value = 0;
            for (Index j = 0; j <= k; ++j) {
              value += whitener.rows[k * knots + j] * tau[j * stride + at % n];
            }
            product += value * whitener.target[k];
            squares += square(value);
          }
          REQUIRE(c[at / n * stride + at % n] == about(product));
          REQUIRE(q[at / n * stride + at % n] == about(squares));
        }
      }
    }
  }

  TEST_CASE("score is the logarithm of the terms' summed evidence") {
    const Index n = 192;
    const Index groups = 5;
    const Floats c = uniform(groups * n, 1, -10, 12);
    const Floats q = uniform(groups * n, 2, 2, 9);
    for (Index span = 1; span <= 64; span *= 2) {
      const Index columns = (n / span + 1) * groups;
      const Floats remaining = uniform(columns, 3, 0.3F, 1);
      const Floats c_added = uniform(kReadings * columns, 4, -3, 3);
      const Floats q_added = uniform(kReadings * columns, 5, 1, 4);
      Floats priors = uniform(kReadings * columns, 6, -8, 0);
      for (Index i = 0; i < length(priors); i += 4) priors[i] = 2 * kNoTerm;
      const auto by_reading = [&](const Floats& values) {
        return RowView{values.data(), columns, kReadings};
      };
      Floats out(n);
      kernels().scan->score({{c.data(), n, groups},
                             {q.data(), n, groups},
                             span,
                             remaining.data(),
                             by_reading(c_added),
                             by_reading(q_added),
                             by_reading(priors)},
                            n, out.data());
      for (Index i = 0; i < n; ++i) {
        const double t = double(i % span) / double(span);
        double sum = 0;
        for (Index term = 0; term < groups * kReadings; ++term) {
          const Index g = term % groups;
          const Index column = i / span * groups + g;
          const Index entry = term / groups * columns + column;
          const auto between = [&](const float& node) {
            return (1 - t) * node + t * (&node)[groups];
          };
          const double all_c = c[g * n + i] + between(c_added[entry]);
          const double all_q = q[g * n + i] * between(remaining[column]) + between(q_added[entry]);
          sum += std::exp(priors[entry] + (all_c > 0 ? square(all_c) / all_q / 2 + 0.69 : -0.7));
        }
        REQUIRE(std::abs(out[i] - std::log(sum)) < 0.07);
      }
    }
  }
}

}  // namespace pcaz::detail::tests
