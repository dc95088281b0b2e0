#include "numerics/spline.hpp"

#include "numerics/widely.hpp"

namespace pcaz::detail {
namespace {

// A faint pull between neighbouring coefficients bridges the gaps in the data.
constexpr double kBridge = 1e-4;

// `along(i)` is sample i's place in its interval, from 0 to 1.
template <class Along>
void tabulate(Index begin, Index end, const Along& along, Rows& basis) {
  widely([&, falling = basis[0], middle = basis[1], rising = basis[2]] {
#pragma omp simd
    for (Index i = begin; i < end; ++i) {
      const float t = along(i);
      falling[i] = 0.5F * square(1 - t);
      middle[i] = 0.5F + t * (1 - t);
      rising[i] = 0.5F * t * t;
    }
  });
}

}  // namespace

void Spline::place_evenly(Index n, Index spacing) {
  if (!is_even_ || spacing != spacing_) {
    basis_.reshape(3, spacing);
    tabulate(0, spacing, [spacing](Index i) { return float(i) / float(spacing); }, basis_);
  }
  is_even_ = true;
  spacing_ = spacing;
  size_ = ceil_div(n, spacing) + 2;
  pieces_.clear();
  for (Index k = 0; k < size_ - 2; ++k) {
    pieces_.push_back({k * spacing, std::min((k + 1) * spacing, n), k, 0});
  }
}

void Spline::place(const Doubles& positions, const std::vector<Index>& ends, Index extent,
                   Index spacing) {
  const Index intervals = ceil_div(extent, spacing);
  const double* x = positions.data();
  is_even_ = false;
  spacing_ = spacing;
  size_ = intervals + 2;
  basis_.reshape(3, length(positions));
  pieces_.clear();
  Index begin = 0;
  for (const Index run_end : ends) {
    while (begin < run_end) {
      const Index interval = std::clamp<Index>(Index(x[begin]) / spacing, 0, intervals - 1);
      const auto start = double(interval * spacing);
      const double high = interval == intervals - 1 ? kInfinity : start + double(spacing);
      const Index end = std::lower_bound(x + begin + 1, x + run_end, high) - x;
      pieces_.push_back({begin, end, interval, begin});
      const float scale = 1.0F / float(spacing);
      tabulate(begin, end, [=](Index i) { return float(x[i] - start) * scale; }, basis_);
      begin = end;
    }
  }
}

void Spline::weigh(const float* weight) {
  weight_ = weight;
  factor_.zero(size_, size_);
  support_.assign(size_, 0.0);
  for (const auto [begin, end, k, column] : pieces_) {
    const RowView basis = view_of(basis_, column);
    float sums[9];
    kernels().products(basis, basis, weight + begin, end - begin, false, sums);
    for (Index a = 0; a < 3; ++a) {
      for (Index b = 0; b < 3; ++b) {
        factor_[k + a][k + b] += sums[3 * a + b];
        support_[k + a] += sums[3 * a + b];
      }
    }
  }
  double total = 0;
  for (const double value : support_) total += value;
  for (Index k = 1; k < size_; ++k) {
    // Scaled to the local weights, which can differ by decades along a spectrum.
    const double pull = kBridge * (0.5 * (support_[k] + support_[k - 1]) + 1e-3 * total / size_);
    factor_[k][k] += pull;
    factor_[k - 1][k - 1] += pull;
    factor_[k][k - 1] -= pull;
  }
  normal_ = factor_;
  cholesky(factor_, 1e-13, 2);
}

void Spline::add_moments(RowView rows, Index begin, Index end, Matrix& out, Index first_row) const {
  const auto add_over = [&](const Piece* pieces, Index count) {
    kernels().add_moments(view_of(basis_), weight_, rows, begin, pieces, count, out[first_row]);
  };
  if (end - begin == samples()) return add_over(pieces_.data(), length(pieces_));
  for (const Piece& piece : pieces_) {
    const Index from = std::max(piece.begin, begin);
    const Piece part{from, std::min(piece.end, end), piece.interval,
                     piece.column + from - piece.begin};
    if (part.end > part.begin) add_over(&part, 1);
  }
}

void Spline::subtract_fit(float* values, Doubles& coefficients) {
  moments_.zero(size_, 1);
  add_moments({values, 0, 1}, 0, samples(), moments_);
  coefficients.assign(moments_[0], moments_[0] + size_);
  solve(factor_, coefficients.data());
  add(coefficients.data(), -1, values);
}

void Spline::add(const double* coefficients, double factor, float* values) const {
  widely([&] {
    for (const auto [begin, end, k, column] : pieces_) {
      const float* falling = basis_[0] + column;
      const float* rising = basis_[2] + column;
      float* out = values + begin;
      const Index n = end - begin;
      // The three splines add up to one.
      const auto middle = float(factor * coefficients[k + 1]);
      const auto before = float(factor * (coefficients[k] - coefficients[k + 1]));
      const auto after = float(factor * (coefficients[k + 2] - coefficients[k + 1]));
#pragma omp simd
      for (Index i = 0; i < n; ++i) out[i] += middle + before * falling[i] + after * rising[i];
    }
  });
}

}  // namespace pcaz::detail
