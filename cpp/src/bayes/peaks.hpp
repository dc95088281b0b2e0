#pragma once

#include "bayes/evidence.hpp"
#include "bayes/scales.hpp"
#include "bayes/search.hpp"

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
  double chi2 = 0;    // On the grid, with the stated errors
  bool is_exact = false;
  Index archetype = 0;
  Coefficients coefficients{};
};

class PeakMeter {
 public:
  // Forgets the previous spectrum.
  void start() { kept_ = {}; }
  // A lead that cannot win is given a `known_credit`, and measured with its scout alone.
  Peak measure(const Lead& lead, const SetModel& model, Observation& observation,
               const Floats& stated_ivar, const std::optional<RedshiftPrior>& prior,
               std::optional<double> known_credit);
  // What the peak's model leaves of the observation's features.
  const Floats& residual_of(const Peak& peak, const SetModel& model, Observation& observation);

 private:
  // The highest peak so far, whose residual is likely to be asked for.
  struct Kept {
    double log_posterior = -kInfinity;
    double shift = 0;
    const SetModel* model = nullptr;
    const Observation* observation = nullptr;
  };

  // Sets the peak's shift and σ, and returns the log of its integral over its height.
  static double scan(const Lead& lead, const SetModel& model, const Observation& observation,
                     Index middle, Index stride, Peak& peak);
  void fit_scout(const Lead& lead, const SetModel& model, Observation& observation, Peak& peak);
  const Floats& fit_exactly(const Peak& peak, const SetModel& model, Observation& observation);

  Kept kept_;
  Floats kept_residual_;
  Projection scout_;
  Evidence evidence_;
  ScaleSpectrum scales_;
  Floats residual_;
};

}  // namespace pcaz::detail
