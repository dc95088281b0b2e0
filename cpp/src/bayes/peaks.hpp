#pragma once

#include "bayes/evidence.hpp"
#include "bayes/search.hpp"
#include "scales.hpp"

namespace pcaz::detail {

// A lead after its exact evaluation: a Gaussian lump of the posterior.
struct Peak {
  Index set = 0;
  Index pass = 0;
  double shift = 0;
  double sigma = 0;
  double log_posterior = 0;  // Of the whole lump
  double log_continuum_factor = 0;
  double credit = 0;  // What red noise in its residual adds to `log_posterior`.
  double excess = 0;  // That residual's χ² at those scales, less what noise would give.
  double chi2 = 0;    // On the grid, with the stated errors
  Index archetype = 0;
  Coefficients coefficients{};
};

class PeakMeter {
 public:
  Peak measure(const Lead& lead, const SetModel& model, Observation& observation,
               const Floats& stated_ivar, const std::optional<RedshiftPrior>& prior);
  // What the peak's model leaves of the observation's features.
  const Floats& residual_of(const Peak& peak, const SetModel& model, Observation& observation);

 private:
  // Sets the peak's shift and σ, and returns the log of its integral over its height.
  static double scan(const Lead& lead, const SetModel& model, const Observation& observation,
                     Peak& peak);

  Evidence evidence_;
  ScaleSpectrum scales_;
  Floats residual_;
};

}  // namespace pcaz::detail
