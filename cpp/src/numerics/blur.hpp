#pragma once

#include "numerics/common.hpp"

namespace pcaz::detail {

// Convolves rows with a Gaussian. They are zero beyond their ends.
class Blur {
 public:
  // In pixels. Anything narrower is lost between them.
  static constexpr double kLeastSigma = 0.4;

  void set_sigma(double sigma);
  // How far it spreads a pixel on each side
  [[nodiscard]] Index reach() const { return length(taps_) / 2; }
  // `out` may be `row`.
  void apply(const float* row, Index n, float* out);

 private:
  Floats taps_;
  Floats padded_;
};

}  // namespace pcaz::detail
