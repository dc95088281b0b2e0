// A gridded spectrum, with the terms of the model that no template changes.
#pragma once

#include "bayes/continuum.hpp"
#include "bayes/intruders.hpp"
#include "bayes/red_noise.hpp"
#include "bayes/redshift_prior.hpp"

namespace pcaz::detail {

// What is known of a spectrum beside its values.
struct Conditions {
  Resolution resolution;
  std::optional<double> sky_shift;  // Of the observer's frame. Empty from space.
  ObjectPrior prior;
};

class Observation {
 public:
  // The continuum of a blend is neither object's, so it is evidence only if `is_alone`.
  void prepare(const Grid& grid, const Conditions& given, bool is_alone, const Priors& priors);

  [[nodiscard]] Index step() const { return conditions->resolution.step; }
  // Absolute positions in ticks: of a grid pixel, and of the spline's coefficient k.
  [[nodiscard]] double tick(double pixel) const { return (double(first) + pixel) * double(step()); }
  [[nodiscard]] double knot(Index k) const {
    return tick((double(k) - 0.5) * double(conditions->resolution.knot_spacing));
  }
  // The resolution in the spline's interval k
  [[nodiscard]] double fwhm_in(Index k) const {
    return conditions->resolution.fwhm_at(0.5 * (knot(k) + knot(k + 2)));
  }
  // The wavelengths between which a feature lies.
  [[nodiscard]] std::pair<double, double> wavelengths(const Feature& feature) const;
  // The blur of a line of this width, once it is on the grid.
  [[nodiscard]] int gridded_blur(double fwhm) const;
  // The samples in bins of 1, 2, 4 or 8 pixels.
  Samples& binned(Index binning);

  const Conditions* conditions = nullptr;
  Index first = 0;  // In grid pixels
  Features features;
  Patterns patterns;
  Samples samples;
  Continuum continuum;
  Intruders intruders;
  double log_red_noise = 0;  // RedNoise::log_factor with no model
  double broad_excess = 0;   // and RedNoise::broad_excess

 private:
  [[nodiscard]] double template_variance(const Priors& priors) const;

  Floats weighted_flux_;
  Floats binned_flux_;
  std::array<Samples, 3> binned_;  // One whose binning is zero is yet to be made.
  FeatureFinder finder_;
  RedNoise red_noise_;
};

}  // namespace pcaz::detail
