#include <complex>

#include "kernel_samples.hpp"
#include "numerics/correlation_kernels.hpp"
#include "numerics/transform_kernels.hpp"

namespace pcaz::detail::tests {
namespace {

const TransformKernels& transform() { return *kernels().correlation->transform; }

std::complex<double> pair_at(const Floats& pairs, Index at) { return {pairs[at], pairs[at + 1]}; }

struct Factors {
  explicit Factors(Index count)
      : plan{count, 2 * kLanes, 6 * kLanes, nullptr},
        size(2 * count * plan.length),
        twists(count * plan.stride) {
    for (Index k = 0; k < count; ++k) {
      for (Index j = 0; j < plan.length; ++j) {
        twists[k * plan.stride + 2 * j] = float(power(k, j).real());
        twists[k * plan.stride + 2 * j + 1] = float(power(k, j).imag());
      }
      transform().unpair(&twists[k * plan.stride], plan.length);
    }
    plan.twists = twists.data();
  }

  [[nodiscard]] std::complex<double> power(Index k, Index p) const {
    return std::polar(1.0, kPi * double((4 * k + 1) * p) / double(size));
  }
  [[nodiscard]] Index place(Index k, Index p) const {
    return k * plan.stride + 2 * (p % plan.length);
  }
  [[nodiscard]] std::array<Index, 8> lengths() const {
    return {1, 7, 16, size / 2 - 3, size / 2, size / 2 + 1, size - 5, size};
  }

  Blocks plan;
  Index size;
  Floats twists;
};

}  // namespace

TEST_SUITE("kernels") {
  TEST_CASE("split gives the remainders of a polynomial") {
    for (Index count = 1; count <= kMostBlocks; count *= 2) {
      const Factors factors(count);
      for (const Index n : factors.lengths()) {
        const Floats values = uniform(n, 1);
        Floats blocks(count * factors.plan.stride, 9);
        transform().split(factors.plan, values.data(), n, blocks.data());
        for (Index k = 0; k < count; ++k) {
          for (Index j = 0; j < factors.plan.length; ++j) {
            std::complex<double> sum;
            for (Index p = j; p < n; p += factors.plan.length)
              sum += double(values[p]) * factors.power(k, p);
            REQUIRE(std::abs(pair_at(blocks, factors.place(k, j)) - sum) < 1e-5);
          }
        }
      }
    }
  }

  TEST_CASE("join and join_squared add the blocks up again") {
    for (Index count = 1; count <= kMostBlocks; count *= 2) {
      const Factors factors(count);
      const Floats blocks = uniform(count * factors.plan.stride, 1);
      for (const Index n : factors.lengths()) {
        Floats values(round_up(n, kLanes));
        Floats chi2(n, 50);
        Floats scaled(n);
        transform().join(factors.plan, blocks.data(), n, values.data());
        transform().join_squared(factors.plan, blocks.data(), n, 3, chi2.data(), scaled.data());
        for (Index p = 0; p < n; ++p) {
          double y = 0;
          for (Index k = 0; k < count; ++k)
            y += (pair_at(blocks, factors.place(k, p)) / factors.power(k, p)).real();
          REQUIRE(values[p] == about(y));
          REQUIRE(scaled[p] == about(3 * y));
          REQUIRE(chi2[p] == about(50 - y * y));
        }
      }
    }
  }

  TEST_CASE("multiply takes what unpair gives") {
    const Index n = 3 * kLanes;
    const Floats a = uniform(2 * n, 1);
    const Floats b = uniform(2 * n, 2);
    std::array<Floats, 2> unpaired{a, b};
    for (Floats& each : unpaired) transform().unpair(each.data(), n);
    Floats product(2 * n);
    transform().multiply(unpaired[0].data(), unpaired[1].data(), n, product.data());
    for (Index i = 0; i < 2 * n; i += 2) {
      REQUIRE(std::abs(pair_at(product, i) - pair_at(a, i) * pair_at(b, i)) < 1e-6);
    }
  }

  TEST_CASE("weigh sums squares, with or without weights") {
    for (const Index n : kLengths) {
      const Floats flux = uniform(n, 1);
      const Floats ivar = uniform(n, 2, 0, 3);
      Floats weighted(n);
      const float total =
          kernels().correlation->weigh(flux.data(), ivar.data(), n, weighted.data());
      double plain_sum = 0;
      double weighted_sum = 0;
      for (Index i = 0; i < n; ++i) {
        REQUIRE(weighted[i] == ivar[i] * flux[i]);
        plain_sum += square(flux[i]);
        weighted_sum += ivar[i] * square(flux[i]);
      }
      CHECK(total == about(weighted_sum));
      CHECK(kernels().correlation->weigh(flux.data(), nullptr, n, nullptr) == about(plain_sum));
    }
  }

  TEST_CASE("solve's coefficients satisfy their equations") {
    for (const Index p : {1, 2, 3, 4, 5, 6, 7, 32}) {
      for (const Index n : kLengths) {
        const Index stride = round_up(n, kLanes);
        const Index count = p + p * (p + 1) / 2;
        Floats rows = uniform(count * stride, 1);
        const auto a = [&](Index j, Index k, Index i) -> float& {
          return rows[(p + std::max(j, k) * (std::max(j, k) + 1) / 2 + std::min(j, k)) * stride +
                      i];
        };
        for (Index i = 0; i < p * stride; ++i) a(i % p, i % p, i / p) += float(p + 1);
        const Floats scales = uniform(p, 2, 1, 2);
        Floats chi2(n);
        Floats x(p * n);
        kernels().correlation->solve({rows.data(), stride, count}, p, 7, scales.data(), chi2.data(),
                                     x.data(), n);
        for (Index i = 0; i < n; ++i) {
          double explained = 0;
          for (Index j = 0; j < p; ++j) {
            double c = 0;
            for (Index k = 0; k < p; ++k) c += a(j, k, i) * x[k * n + i] / scales[k];
            REQUIRE(rows[j * stride + i] == about(c));
            explained += c * x[j * n + i] / scales[j];
          }
          REQUIRE(chi2[i] == about(7 - explained));
        }
      }
    }
  }
}

}  // namespace pcaz::detail::tests
