#pragma once

#include "numerics/common.hpp"

namespace pcaz::detail {

// The weighted Haar coefficients of some values, which are independent if those are white noise.
class HaarSpectrum {
 public:
  struct Level {
    Index begin;  // In `squares`
    Index count;
    double chi2;  // Of the plain coefficients
  };

  // The scales are the widths of a wavelet's halves, in pixels. `finest` is 1, 2, 4 or 8.
  void measure(const Floats& weight, const float* values, Index finest, Index coarsest);

  // The squared coefficients, in units of their variance. Each has first lost what the slope
  // across its neighbours predicts, so that smooth ripples do not show at fine scales.
  Floats squares;
  std::vector<Level> levels;
  double chi2 = 0;  // Over the scales from `finest` to `coarsest`
  double count = 0;

 private:
  double merge(Index bins, float* out);

  Floats sums_;
  Floats weights_;
  Rows merged_;
};

}  // namespace pcaz::detail
