#include "spectrum/snr.hpp"

namespace pcaz::detail {

// Quickselect without branches, which noise would make std::nth_element mispredict.
float SnrMeter::select(Index count, Index rank) {
  constexpr int kMostRounds = 16;
  constexpr Index kFew = 16;
  float* values = values_.data();
  float* higher = higher_.data();
  for (int round = 0; round < kMostRounds && count > kFew; ++round) {
    const auto [low, high] = std::minmax(values[count / 4], values[count / 2]);
    const float pivot = std::clamp(values[3 * count / 4], low, high);
    Index below = 0;
    Index above = 0;
    for (Index i = 0; i < count; ++i) {
      const float value = values[i];
      values[below] = higher[above] = value;
      below += Index(value < pivot);
      above += Index(value > pivot);
    }
    if (rank < below) {
      count = below;
      continue;
    }
    if (rank < count - above) return pivot;
    rank -= count - above;
    count = above;
    std::swap(values, higher);
  }
  std::nth_element(values, values + rank, values + count);
  return values[rank];
}

double SnrMeter::median(const Pixels& pixels) {
  values_.resize(pixels.flux.size());
  higher_.resize(pixels.flux.size());
  Index count = 0;
  for (Index i = 0; i < length(pixels.flux); ++i) {
    // Signed squares are in the same order, and need no root.
    values_[count] = pixels.flux[i] * std::abs(pixels.flux[i]) * pixels.ivar[i];
    count += Index(pixels.ivar[i] > 0);
  }
  if (count == 0) return std::nan("");
  const double middle = select(count, count / 2);
  return std::copysign(std::sqrt(std::abs(middle) * pixels.chi2_unit), middle);
}

}  // namespace pcaz::detail
