#include "numerics/select.hpp"

#include "numerics/widely.hpp"

namespace pcaz::detail {
namespace {

constexpr Index kFew = 56;

// Each value counts those below it. The answer is the largest that has no more than `rank` there.
float select_of_few(const float* values, Index count, Index rank) {
  constexpr Index kBlock = 8;
  constexpr float kLowest = -std::numeric_limits<float>::infinity();
  alignas(32) float padded[kFew];
  std::fill_n(padded, kFew, kLowest);
  std::copy_n(values, count, padded);
  return widely([&] {
    float best[kBlock];
    std::fill_n(best, kBlock, kLowest);
    for (const float* block = padded; block < padded + count; block += kBlock) {
      int below[kBlock] = {};
      for (Index j = 0; j < count; ++j) {
#pragma omp simd
        for (Index k = 0; k < kBlock; ++k) below[k] += padded[j] < block[k] ? 1 : 0;
      }
#pragma omp simd
      for (Index k = 0; k < kBlock; ++k) {
        const float value = below[k] <= int(rank) ? block[k] : kLowest;
        best[k] = value > best[k] ? value : best[k];
      }
    }
    return *std::max_element(best, best + kBlock);
  });
}

}  // namespace

// Two values of a sample most likely bracket the answer, and only those between them are kept.
float select(Floats& values, Index count, Index rank) {
  constexpr Index kSample = 32;
  constexpr Index kMargin = 4;
  constexpr float kHighest = std::numeric_limits<float>::infinity();
  float* data = values.data();
  while (count > kFew) {
    float sample[kSample];
    for (Index k = 0; k < kSample; ++k) sample[k] = data[(2 * k + 1) * count / (2 * kSample)];
    const Index middle = rank * kSample / count;
    float low = select_of_few(sample, kSample, std::max<Index>(middle - kMargin, 0));
    float high = select_of_few(sample, kSample, std::min(middle + kMargin, kSample - 1));
    const auto [below, above] = widely([=] {
      int fewer = 0;
      int more = 0;
#pragma omp simd reduction(+ : fewer, more)
      for (Index i = 0; i < count; ++i) {
        fewer += data[i] < low ? 1 : 0;
        more += data[i] > high ? 1 : 0;
      }
      return std::pair<Index, Index>(fewer, more);
    });
    if (rank < below) {
      high = std::nextafter(low, -kHighest);
      low = -kHighest;
    } else if (rank >= count - above) {
      rank -= count - above;
      low = std::nextafter(high, kHighest);
      high = kHighest;
    } else {
      rank -= below;
    }
    Index kept = 0;
    for (Index i = 0; i < count; ++i) {
      const float value = data[kept] = data[i];
      kept += Index(!(value < low)) & Index(!(value > high));
    }
    // Many equal values can stall it.
    if (8 * kept > 7 * count) {
      std::nth_element(data, data + rank, data + kept);
      return data[rank];
    }
    count = kept;
  }
  return select_of_few(data, count, rank);
}

}  // namespace pcaz::detail
