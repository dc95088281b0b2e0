#pragma once

#include "bayes/peaks.hpp"

namespace pcaz::detail {

// The last step at a peak: its redshift, error and χ² on the spectrum's own pixels.
class Refiner {
 public:
  void prepare(const Pixels& pixels, const Observation& observation);
  void refine(const Peak& peak, const SetModel& model, const Observation& observation);

  // With the stated errors, in the caller's units.
  [[nodiscard]] double chi2(const Pixels& pixels) const;
  [[nodiscard]] Doubles reconstruction(const Pixels& pixels) const;

  double shift = 0;
  double shift_error = 0;
  double snr = 0;  // Of the model's features
  Coefficients coefficients{};

 private:
  // One Gauss-Newton step in amplitude and shift. Returns how far the shift should move.
  double step(const SetModel& model, const Observation& observation);
  [[nodiscard]] double residual_variance(Index pixels_per_bin) const;

  Samples samples_;  // The arms' pixels, end to end.
  Evidence evidence_;
  Projection local_;  // The model and its slope.
  Floats rest_model_;
  Floats residual_;
  double amplitude_ = 0;
  double information_ = 0;
};

}  // namespace pcaz::detail
