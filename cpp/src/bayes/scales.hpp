#pragma once

#include "numerics/common.hpp"

namespace pcaz::detail {

// A residual's χ² at each of several scales, from wide lines to narrow bumps of the continuum.
// These are its weighted Haar coefficients, which are independent if the noise is white.
class ScaleSpectrum {
 public:
  void measure(const Floats& weight, const float* residual, Index finest, Index coarsest);

  // ln of how much likelier the residual is if each scale may have excess noise of its own. With
  // it, a model gains little for soaking up part of what it cannot explain as a whole.
  [[nodiscard]] double red_noise_credit() const;
  // Over the scales from `finest` to `coarsest`.
  [[nodiscard]] double chi2() const { return chi2_; }
  [[nodiscard]] double count() const { return count_; }

 private:
  struct Level {
    Index begin;  // in squares_
    Index count;
    double chi2;
  };

  std::vector<Level> levels_;
  double chi2_ = 0;
  double count_ = 0;
  Floats squares_;
  Floats sums_;
  Floats weights_;
};

}  // namespace pcaz::detail
