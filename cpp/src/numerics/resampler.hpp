#pragma once

#include <cstdint>

#include "numerics/common.hpp"
#include "numerics/kernels.hpp"

namespace pcaz::detail {

inline RowView view_of(const Rows& rows, Index column = 0) {
  return {rows[0] + column, rows.stride(), rows.rows()};
}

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

  // Adds samples to the last stretch if they fit there, else starts a new one.
  void append(Index begin, Index end, int blur);

  // out[r][i] = rows[r] at positions[i] + offset, or zero beyond the rows' `columns`.
  void sample(const Stretch& stretch, RowView rows, Index columns, double offset, float* out,
              Index out_stride, Order order = Order::value);

  // The positions of a stretch's first and last samples.
  [[nodiscard]] std::pair<double, double> extent(const Stretch& stretch) const {
    if (stretch.even)
      return {stretch.start, stretch.start + double(stretch.end - stretch.begin - 1)};
    const auto [low, high] =
        std::minmax_element(&positions[stretch.begin], &positions[stretch.end - 1] + 1);
    return {*low, *high};
  }

  Doubles positions;
  std::vector<Stretch> stretches;

 private:
  std::vector<std::int32_t> firsts_;
  Rows taps_;
};

}  // namespace pcaz::detail
