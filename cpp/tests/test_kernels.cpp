#include "kernel_samples.hpp"

namespace pcaz::detail::tests {

TEST_SUITE("kernels") {
  TEST_CASE("products are dot products, with or without weights or the upper triangle") {
    for (const Index n : kLengths) {
      for (Index trial = 0; trial < 28; ++trial) {
        const Index height = 1 + trial % 7;
        const Index width = 1 + trial % 9;
        const bool weighted = trial % 2 == 0;
        const bool lower = trial % 4 < 2;
        const Floats left = uniform(height * n, 1);
        const Floats right = uniform(width * n, 2);
        const Floats weight = uniform(n, 3);
        Floats out(height * width);
        kernels().products({left.data(), n, height}, {right.data(), n, width},
                           weighted ? weight.data() : nullptr, n, lower, out.data());
        for (Index l = 0; l < height; ++l) {
          for (Index r = 0; r < width && (r <= l || !lower); ++r) {
            double sum = 0;
            for (Index i = 0; i < n; ++i) {
              sum += (weighted ? weight[i] : 1.0) * left[l * n + i] * right[r * n + i];
            }
            REQUIRE(out[l * width + r] == about(sum));
          }
        }
      }
    }
  }

  TEST_CASE("combine and sum_squares add up rows") {
    for (const Index n : kLengths) {
      for (const Index count : {0, 1, 5}) {
        const Floats rows = uniform(count * n, 1);
        const Floats factors = uniform(count, 2);
        Floats combined(n, 9);
        Floats squares(n, 9);
        kernels().combine({rows.data(), n, count}, factors.data(), n, combined.data());
        kernels().sum_squares({rows.data(), n, count}, n, squares.data());
        for (Index i = 0; i < n; ++i) {
          double sum = 0;
          double sum2 = 0;
          for (Index j = 0; j < count; ++j) {
            sum += factors[j] * rows[j * n + i];
            sum2 += square(rows[j * n + i]);
          }
          REQUIRE(combined[i] == about(sum));
          REQUIRE(squares[i] == about(sum2));
        }
      }
    }
  }

  TEST_CASE("ramp runs straight between its nodes") {
    const Index n = 192;
    const Index stride = 3;
    for (Index span = 1; span <= 64; span *= 2) {
      const Floats x = uniform(n, 1);
      const Floats gains = uniform(n / span * stride + 1, 2);
      const Floats offsets = uniform(n / span * stride + 1, 3);
      Floats out(n);
      kernels().ramp(x.data(), gains.data(), offsets.data(), stride, span, n, out.data());
      for (Index i = 0; i < n; ++i) {
        const double t = double(i % span) / double(span);
        const auto between = [&](const Floats& nodes) {
          return (1 - t) * nodes[i / span * stride] + t * nodes[(i / span + 1) * stride];
        };
        REQUIRE(out[i] == about(between(gains) * x[i] + between(offsets)));
      }
    }
  }

  TEST_CASE("score is the logarithm of the terms' summed evidence") {
    const Index n = 3 * kLanes;
    for (const Index count : {Index(1), Index(7), kMaxScoreTerms}) {
      const Floats c = uniform(count * n, 1, -10, 30);
      const Floats q = uniform(count * n, 2, 2, 9);
      const Floats priors = uniform(count, 3, -8, 0);
      std::vector<ScoreTerm> terms;
      for (Index t = 0; t < count; ++t) terms.push_back({&c[t * n], &q[t * n], priors[t]});
      Floats out(n);
      kernels().score(terms.data(), count, n, out.data());
      for (Index i = 0; i < n; ++i) {
        double sum = 0;
        for (const ScoreTerm& term : terms) {
          const double gain = term.c[i] > 0 ? square(term.c[i]) / term.q[i] / 2 + 0.69 : -0.7;
          sum += std::exp(term.log_prior + gain);
        }
        REQUIRE(std::abs(out[i] - std::log(sum)) < 1e-3);
      }
    }
  }

  TEST_CASE("exponentiate gives each value and their sum") {
    const Index n = 5 * kLanes;
    const Floats x = uniform(n, 1, -40, 12);
    Floats out(n);
    const float total = kernels().exponentiate(x.data(), 12, n, out.data());
    double sum = 0;
    for (Index i = 0; i < n; ++i) {
      REQUIRE(out[i] / std::exp(x[i] - 12.0) == about(1, 1e-4));
      sum += out[i];
    }
    CHECK(total == about(sum));
  }
}

}  // namespace pcaz::detail::tests
