#include "numerics/spline.hpp"

namespace pcaz::detail {
namespace {

// A faint pull between neighbouring coefficients bridges the gaps in the data.
constexpr double kBridge = 1e-4;

}  // namespace

void Spline::place_evenly(Index n, Index spacing) {
  if (n == even_n_ && spacing == even_spacing_) return;
  positions_.resize(n);
  for (Index i = 0; i < n; ++i) positions_[i] = double(i);
  place(positions_, n, spacing);
  even_n_ = n;
  even_spacing_ = spacing;
}

void Spline::place(const Doubles& positions, Index extent, Index spacing) {
  const Index n = length(positions);
  const Index intervals = ceil_div(extent, spacing);
  even_n_ = 0;
  size_ = intervals + 2;
  basis_.reshape(3, n);
  pieces_.clear();
  for (Index begin = 0, end = 0; begin < n; begin = end) {
    const Index interval = std::clamp<Index>(Index(positions[begin]) / spacing, 0, intervals - 1);
    const auto start = double(interval * spacing);
    const double low = interval == 0 ? -kInfinity : start;
    const double high = interval == intervals - 1 ? kInfinity : start + spacing;
    // A piece ascends, so one arm's end is not joined to the start of the next.
    const auto follows = [&](Index i) { return i == begin || positions[i] >= positions[i - 1]; };
    while (end < n && positions[end] >= low && positions[end] < high && follows(end)) ++end;
    pieces_.push_back({begin, end, interval});
    const float scale = 1.0F / float(spacing);
    float* __restrict falling = basis_[0];
    float* __restrict middle = basis_[1];
    float* __restrict rising = basis_[2];
    for (Index i = begin; i < end; ++i) {
      const float t = float(positions[i] - start) * scale;
      falling[i] = 0.5F * square(1 - t);
      middle[i] = 0.5F + t * (1 - t);
      rising[i] = 0.5F * t * t;
    }
  }
}

void Spline::weigh(const float* weight) {
  weight_ = weight;
  factor_.zero(size_, size_);
  support_.assign(size_, 0.0);
  for (const auto [begin, end, k] : pieces_) {
    const RowView basis{basis_[0] + begin, basis_.stride(), 3};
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
  cholesky(factor_, 1e-13);
}

void Spline::add_moments(RowView rows, Index begin, Index end, Matrix& out, Index first_row) const {
  float sums[3 * kMaxComponents];
  for (const Piece& piece : pieces_) {
    const Index from = std::max(piece.begin, begin);
    const Index n = std::min(piece.end, end) - from;
    if (n <= 0) continue;
    kernels().products({basis_[0] + from, basis_.stride(), 3},
                       {rows.data + from - begin, rows.stride, rows.count}, weight_ + from, n,
                       false, sums);
    for (Index i = 0; i < 3 * rows.count; ++i) out[first_row + piece.interval][i] += sums[i];
  }
}

void Spline::subtract_fit(float* values, Doubles& coefficients) {
  moments_.zero(size_, 1);
  add_moments({values, 0, 1}, 0, basis_.columns(), moments_);
  coefficients.assign(moments_[0], moments_[0] + size_);
  solve(factor_, coefficients.data());
  add(coefficients.data(), -1, values);
}

void Spline::add(const double* coefficients, double factor, float* __restrict values) const {
  for (const auto [begin, end, k] : pieces_) {
    const auto a = float(factor * coefficients[k]);
    const auto b = float(factor * coefficients[k + 1]);
    const auto c = float(factor * coefficients[k + 2]);
    const float* falling = basis_[0];
    const float* middle = basis_[1];
    const float* rising = basis_[2];
    for (Index i = begin; i < end; ++i) values[i] += a * falling[i] + b * middle[i] + c * rising[i];
  }
}

}  // namespace pcaz::detail
