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
  std::bitset<32> tried;      // The broadenings that the climb has been through
  bool is_poor = false;       // Its features are broad, and it leaves most of the spectrum's.
  bool is_sketch = false;     // It has one group and no residual. Its mass stays in the scan.
};

// A peak's features on the grid, and what they leave.
struct Fit {
  Floats model;
  Floats residual;
};

// What a hypothesis of this class expects besides its own lines.
Expected expected_beside(const ObjectClass& object_class, const Priors& priors);

class PeakMeter {
 public:
  // Climbs from `placement`, by no more than `reach`. It stops early once the peak's log-mass
  // cannot come near `to_beat`.
  Peak measure(const SetModel& model, Placement placement, double reach, double to_beat,
               Observation& observation, const Priors& priors, Fit& fit);
  // Replaces a measured peak's mass by a sum over the shifts about it, at its likeliest broadening.
  // A line's shape can suit other archetypes there, which the climb does not see.
  void integrate(const SetModel& model, double reach, Observation& observation,
                 const Priors& priors, Peak& peak, Fit& fit);
  // For a peak that cannot win.
  Peak sketch(const SetModel& model, double shift, Index group, Observation& observation,
              Floats& model_out);

 private:
  void copy_model(double scale, Floats& out) const;
  // Takes the last evaluation's.
  void keep(Fit& fit);
  Peak evaluate(const SetModel& model, Placement placement, double low, double high,
                Observation& observation, const Priors& priors);

  [[nodiscard]] bool is_poor(const Attribution& attribution, const Observation& observation,
                             const Priors& priors) const;

  EvidenceMeter evidence_;
  LocalFit local_;
  double scale_ = 1;  // Of the last peak's model, against the one that `local_` has
  RedNoise red_noise_;
  Floats residual_;
  Doubles deviations_;
};

}  // namespace pcaz::detail
