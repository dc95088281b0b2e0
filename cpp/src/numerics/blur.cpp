#include "numerics/blur.hpp"

namespace pcaz::detail {

void Blur::set_sigma(double sigma) {
  taps_.clear();
  if (sigma < kLeastSigma) return;
  const Index half = ceil_index(3.5 * sigma);
  taps_.resize(2 * half + 1);
  float total = -1;
  for (Index k = 0; k <= half; ++k) {
    taps_[half - k] = taps_[half + k] = std::exp(-0.5F * square(float(double(k) / sigma)));
    total += 2 * taps_[half + k];
  }
  for (float& tap : taps_) tap /= total;
}

void Blur::apply(const float* row, Index n, float* out) {
  if (taps_.empty()) {
    if (out != row) std::copy_n(row, n, out);
    return;
  }
  grow(padded_, n + 2 * reach());
  float* start = std::fill_n(padded_.data(), reach(), 0.0F);
  std::fill_n(std::copy_n(row, n, start), reach(), 0.0F);
  kernels().combine({padded_.data(), 1, length(taps_)}, taps_.data(), n, out);
}

}  // namespace pcaz::detail
