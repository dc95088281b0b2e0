#pragma once

#include <cstdint>

#include "numerics/common.hpp"

namespace pcaz::detail {

// Samples [begin, end), which see the templates at one resolution.
struct Stretch {
  Index begin = 0;
  Index end = 0;
  int blur = 0;
  bool even = false;  // Whether sample i lies at start + (i − begin), which needs no gathering.
  double start = 0;
};

// Evaluates gridded rows between their pixels, by cubic (Catmull-Rom) interpolation.
class Resampler {
 public:
  enum class Order : std::uint8_t { value, slope };

  // Adds ascending samples to the last stretch if they fit there, else starts a new one.
  void append(Index begin, Index end, int blur);

  // out[r][i] = rows[r] at positions[i] + offset, or zero beyond the rows' `columns`.
  void sample(const Stretch& stretch, RowView rows, Index columns, double offset, float* out,
              Index out_stride, Order order = Order::value);

  // The positions of a stretch's first and last samples.
  [[nodiscard]] std::pair<double, double> extent(const Stretch& stretch) const {
    if (stretch.even)
      return {stretch.start, stretch.start + double(stretch.end - stretch.begin - 1)};
    return {positions[stretch.begin], positions[stretch.end - 1]};
  }

  Doubles positions;
  std::vector<Stretch> stretches;

 private:
  std::vector<std::int32_t> firsts_;
  Floats taps_;
};

}  // namespace pcaz::detail
