#include <numeric>

#include "kernel_samples.hpp"
#include "numerics/bins.hpp"
#include "numerics/blur.hpp"
#include "numerics/select.hpp"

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

  TEST_CASE("add_moments adds each piece's weighted sums to its three splines") {
    const Index n = 150;
    const Index first = 10;
    const std::vector<Piece> pieces{
        {10, 12, 0, 5}, {12, 61, 1, 0}, {61, 93, 1, 7}, {100, 150, 3, 2}};
    const Floats basis = uniform(3 * n, 1);
    const Floats weight = uniform(n, 2);
    for (Index count = 1; count <= 9; ++count) {
      const Floats rows = uniform(count * n, 3);
      Doubles out(6 * count, 1);
      Doubles sums = out;
      kernels().add_moments({basis.data(), n, 3}, weight.data(), {rows.data(), n, count}, first,
                            pieces.data(), length(pieces), out.data());
      for (const auto [begin, end, interval, column] : pieces) {
        for (Index k = 0; k < 3 * count; ++k) {
          for (Index i = begin; i < end; ++i) {
            sums[interval * count + k] += weight[i] * basis[k / count * n + column + i - begin] *
                                          rows[k % count * n + i - first];
          }
        }
      }
      for (Index k = 0; k < length(out); ++k) REQUIRE(out[k] == about(sums[k]));
    }
  }

  TEST_CASE("multiply is a product of matrices") {
    const Index inner = 5;
    for (const Index n : kLengths) {
      const Index stride = round_up(n, kLanes);
      const Floats rows = uniform(inner * stride, 1);
      for (Index height = 1; height <= 9; ++height) {
        const Floats factors = uniform(height * inner, 2);
        Floats out(height * stride);
        kernels().multiply({factors.data(), inner, height}, {rows.data(), stride, inner}, n,
                           {out.data(), stride});
        for (Index k = 0; k < height * n; ++k) {
          double sum = 0;
          for (Index j = 0; j < inner; ++j) {
            sum += factors[k / n * inner + j] * rows[j * stride + k % n];
          }
          REQUIRE(out[k / n * stride + k % n] == about(sum));
        }
      }
    }
  }

  TEST_CASE("gather weighs four neighbours") {
    const Index columns = 40;
    const Floats rows = uniform(2 * columns, 1);
    for (const Index n : kLengths) {
      const Floats taps = uniform(4 * n, 2);
      std::vector<std::int32_t> firsts;
      for (const float x : uniform(n, 3, 0, columns - 4)) firsts.push_back(std::int32_t(x));
      Floats out(2 * n);
      kernels().gather({rows.data(), columns, 2}, firsts.data(), taps.data(), n, {out.data(), n});
      for (Index k = 0; k < 2 * n; ++k) {
        const float* from = &rows[k / n * columns + firsts[k % n]];
        REQUIRE(out[k] == about(std::inner_product(from, from + 4, &taps[k % n * 4], 0.0)));
      }
    }
  }

  TEST_CASE("sum_bins adds up runs of values, of which the last may be short") {
    for (const Index n : kLengths) {
      const Floats values = uniform(n, 1);
      for (Index width = 1; width <= 64; width *= 2) {
        Floats sums(n);
        sum_bins(values.data(), n, width, sums.data());
        for (Index i = 0; i < n; i += width) {
          const float* end = values.data() + std::min(i + width, n);
          REQUIRE(sums[i / width] == about(std::accumulate(&values[i], end, 0.0)));
        }
      }
    }
  }

  TEST_CASE("a blur keeps a line's flux and centre, and adds its own variance") {
    for (const double sigma : {0.0, 1.0, 4.5}) {
      Floats row(101, 0.0F);
      row[40] = 2;
      Blur blur;
      blur.set_sigma(sigma);
      blur.apply(row.data(), length(row), row.data());
      double moments[3] = {};
      for (Index i = 0; i < length(row); ++i) {
        for (int k = 0; k < 3; ++k) moments[k] += row[i] * std::pow(double(i - 40), k);
      }
      CHECK(moments[0] == about(2));
      CHECK(moments[1] == about(0));
      CHECK(moments[2] == about(2 * square(sigma), 0.01));
    }
  }

  TEST_CASE("select agrees with sorting, whatever the order and however many ties") {
    for (const Index n : {1, 2, 9, 100, 3000}) {
      for (const float levels : {1.0F, 3.0F, 1e6F}) {
        Floats values = uniform(n, 1, 0, levels);
        for (float& value : values) value = std::floor(value);
        Floats sorted = values;
        std::sort(sorted.begin(), sorted.end());
        for (const Index rank : {Index(0), n / 10, n / 2, n - 1}) {
          for (Floats given : {values, sorted}) REQUIRE(select(given, n, rank) == sorted[rank]);
        }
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
