// The model's noise: white, but at each scale perhaps stronger, or heavy-tailed.
#pragma once

#include "bayes/priors.hpp"
#include "bayes/resolution.hpp"
#include "numerics/haar.hpp"

namespace pcaz::detail {

class RedNoise {
 public:
  // ln p(residual) − ln p(residual | white noise), from its Haar coefficients at the scales
  // between a narrow line and the continuum's knots.
  double log_factor(const Floats& weight, const Floats& residual, const Resolution& resolution,
                    const Priors& priors);

  double variance = 1;      // Of the last residual at the finest scale, against white noise
  double broad_excess = 0;  // Its χ² at the others, less twice what white noise would give

 private:
  HaarSpectrum haar_;
};

}  // namespace pcaz::detail
