// How a fitted model would change if it were moved or broadened a little.
#pragma once

#include "bayes/evidence.hpp"
#include "numerics/blur.hpp"

namespace pcaz::detail {

// A Gauss-Newton step in one parameter, with the model's amplitude and the nuisance free.
struct Step {
  double size = 0;
  double information = 0;  // One over its variance

  [[nodiscard]] double gain(double taken) const {
    return information * taken * (size - 0.5 * taken);
  }
};

class LocalFit {
 public:
  void fit(const SetModel& model, Placement placement, const Coefficients& coefficients,
           const Observation& observation, Samples& samples, bool with_steps = true);
  // The broadening that the last fit asks for. `fwhm` is the instrument's, in ticks.
  [[nodiscard]] int wanted_broadening(int broadening, double fwhm) const;

  // Its rows are the model, and the model's rates of change with the two parameters.
  Projection projection;
  double amplitude = 0;  // The model's best factor, by its features alone
  double width = 0;      // Of those features: √2 σ of a Gaussian, in ticks
  Step shift;            // In ticks
  Step variance;         // Of a Gaussian to broaden it with, in ticks²

 private:
  Blur blur_;
  Rows rest_;
};

}  // namespace pcaz::detail
