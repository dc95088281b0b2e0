// The pixels in use, of all arms together, in order along the object's own frame.
#pragma once

#include "spectrum/pixels.hpp"

namespace pcaz::detail {

// Positions and widths are in km/s, so that a Doppler shift is a sum.
inline double position_of(double wavelength) { return kLightKms * std::log(wavelength); }

struct Range {
  Index begin = 0;
  Index end = 0;
};

class RestSpectrum {
 public:
  void load(const Pixels& pixels, double z);
  [[nodiscard]] Index size() const { return length(position); }
  [[nodiscard]] Range between(double low, double high) const;
  // The pixel at or after this position, or else the last.
  [[nodiscard]] Index near(double at) const { return std::min(between(at, at).begin, size() - 1); }

  Doubles position;
  Doubles width;
  Doubles blur;  // The variance of the line-spread function, with the pixel's own
  Doubles flux;  // In the unit of Pixels
  Doubles weight;

 private:
  struct Source {
    Index pixel;
    const Arm* arm;
  };
  std::vector<Source> sources_;
};

}  // namespace pcaz::detail
