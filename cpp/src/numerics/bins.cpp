#include "numerics/bins.hpp"

#include <numeric>

namespace pcaz::detail {

void sum_bins(const float* values, Index n, Index width, float* sums) {
  // Pairs are summed again and again, in a chunk that stays in the nearest cache.
  constexpr Index kChunk = 2048;
  const Index whole = width <= kChunk ? n / width * width : 0;
  alignas(64) float halves[kChunk / 2];
  for (Index begin = 0; begin < whole; begin += kChunk) {
    const float* from = values + begin;
    Index count = std::min(kChunk, whole - begin);
    if (width == 1) std::copy_n(from, count, sums + begin);
    for (Index left = width / 2; left > 0; left /= 2, from = halves) {
      kernels().sum_pairs(from, count /= 2, left == 1 ? sums + begin / width : halves);
    }
  }
  for (Index begin = whole; begin < n; begin += width) {
    sums[begin / width] =
        std::accumulate(values + begin, values + std::min(begin + width, n), 0.0F);
  }
}

}  // namespace pcaz::detail
