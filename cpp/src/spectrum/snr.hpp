#pragma once

#include "spectrum/pixels.hpp"

namespace pcaz::detail {

class SnrMeter {
 public:
  // The median of flux / σ over the pixels in use. Of two middle values, the higher.
  double median(const Pixels& pixels);

 private:
  Floats values_;
};

}  // namespace pcaz::detail
