#pragma once

#include <cstdint>

#include "numerics/common.hpp"
#include "pcaz/spectrum.hpp"

namespace pcaz::detail {

// A run of pixels that ascend in wavelength, all from one segment.
struct Arm {
  Index begin = 0;
  Index end = 0;
  Index segment = 0;
};

// Where a spectrum's pixels lie. It is kept while the wavelengths stay the same, as in a stack.
class Layout {
 public:
  void update(const Spectrum& spectrum);
  // Shifts the logarithmic positions, as from the observer's frame to the object's.
  void move_by(double dex);

  std::vector<Arm> arms;
  std::vector<std::int32_t> source;  // Each pixel's place in its segment.
  bool is_in_order = true;           // No segment has had to be sorted or reversed.
  Doubles wavelength;
  Doubles centre;  // log10 of the wavelength, as are the edges
  Doubles low;
  Doubles high;
  std::uint64_t version = 0;  // Changes whenever the rest does.

 private:
  [[nodiscard]] bool matches(const Spectrum& spectrum) const;
  void add_segment(Span<const double> values, Index segment);
  void add_arm(Span<const double> values, Index begin, Index end, Index segment);

  Doubles given_;
  std::vector<std::size_t> given_sizes_;
};

}  // namespace pcaz::detail
