// The whole model's posterior about one maximum of the scan.
#pragma once

#include "bayes/local_fit.hpp"

namespace pcaz::detail {

// A Gaussian in shift, by Laplace's method.
struct Peak {
  Index set = 0;
  Placement placement;
  double sigma = 0;
  double log_mass = -kInfinity;
  double log_factor = 0;  // The likelihood at its centre
  Evidence evidence;
  Attribution attribution;
  double noise_variance = 1;  // RedNoise::variance of its residual
  double power = 0;           // The (S/N)² of its features
  bool is_poor = false;       // Its features are broad, and it leaves most of the spectrum's.
};

// What a hypothesis of this class expects besides its own lines.
Expected expected_beside(const ObjectClass& object_class, const Priors& priors);

class PeakMeter {
 public:
  // Climbs from `placement`, by no more than `reach`. It stops early once the peak's log-mass
  // cannot come near `to_beat`. `model_out` and `residual_out` get the best fit's, on the grid.
  Peak measure(const SetModel& model, Placement placement, double reach, double to_beat,
               Observation& observation, const Priors& priors, Floats& model_out,
               Floats& residual_out);

 private:
  Peak evaluate(const SetModel& model, Placement placement, double low, double high,
                Observation& observation, const Priors& priors);

  [[nodiscard]] bool is_poor(const Attribution& attribution, const Observation& observation,
                             const Priors& priors) const;

  EvidenceMeter evidence_;
  LocalFit local_;
  RedNoise red_noise_;
  Floats residual_;
  Doubles deviations_;
};

}  // namespace pcaz::detail
