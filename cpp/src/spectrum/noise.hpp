#pragma once

#include "spectrum/pixels.hpp"

namespace pcaz::detail {

// Measures the scatter of the pixels, to stand in for errors that are missing or wrong.
class NoiseMeter {
 public:
  // Fills `ivar` for segments that have none.
  void estimate_missing(Pixels& pixels);

  // Fills `weight`: ivar over the scatter found at the scale of spectral lines. That allows for
  // errors that are mis-scaled or correlated. In a bright spectrum the scatter includes the weak
  // features themselves, which keeps a template's small faults from counting as evidence.
  // With `spare_crowded`, an arm of low resolution is measured only at scales below a line's.
  void calibrate(Pixels& pixels, bool spare_crowded);

 private:
  void estimate(Pixels& pixels, const Arm& arm);
  // Fills the bins with the arm's pixels, and returns the least variance that is believed.
  double load_bins(const Pixels& pixels, const Arm& arm);
  void calibrate_at_lines(Pixels& pixels, const Arm& arm);
  void calibrate_below_lines(Pixels& pixels, const Arm& arm);
  void square_curvatures();
  void merge_bins(Index factor);
  double variance(Index begin, Index end);
  [[nodiscard]] Index count(Index begin, Index end) const;

  Floats sums_;     // Σ ivar × flux in each bin
  Floats weights_;  // Σ ivar
  Floats squares_;  // Squared deviations in units of the stated σ; negative where there is none.
  Floats sample_;
  Floats blocks_;
};

}  // namespace pcaz::detail
