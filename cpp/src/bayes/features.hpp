// A spectrum's strong bumps and dips. Each may be a line of the object's, or an intruder.
#pragma once

#include <array>

#include "bayes/priors.hpp"
#include "bayes/resolution.hpp"
#include "numerics/spline.hpp"

namespace pcaz::detail {

inline constexpr Index kMostFeatures = 16;
// A feature's strength, centre and width.
inline constexpr Index kShapes = 3;

// A Gaussian, in grid pixels.
struct Feature {
  double centre = 0;
  double sigma = 0;
  double height = 0;
  double snr2 = 0;
  double scatter = 1;  // The spectrum's variance at this width, against white noise
  Index begin = 0;     // The pixels that it reaches
  Index end = 0;
  bool is_below_zero = false;  // It takes more light than there is.
};
using Features = std::vector<Feature>;

// Whether it could be a line from gas at rest, and not a quasar's. `tick` is its place.
bool is_narrow(const Feature& feature, double tick, const Resolution& resolution);

// Writes g, u·g and (u² − ½)·g to three rows from `column` on, where g = exp(−u²/2) and
// u = (x − centre)/σ. They are what a change of strength, centre and width adds.
void tabulate_shapes(const Feature& feature, Rows& rows, Index column);

// Adds variance under a Gaussian `spread` times the feature's width, such that nothing of that
// shape can be measured to better than about `share` of the feature's strength.
void soften(const Feature& feature, double share, double spread, Floats& weight);

class FeatureFinder {
 public:
  // Takes the strongest Gaussian from what the continuum leaves, again and again. `weight` is
  // softened under each by the error of a line's shape.
  void find(const Floats& flux, const Resolution& resolution, const Priors& priors, Floats& weight,
            Features& features);

 private:
  Feature strongest_box(const Floats& weight, double widest, double least_snr2);
  // Gauss-Newton steps, with the continuum free. Returns the χ² that the continuum had taken.
  double fit(const Floats& weight, double widest, Feature& feature);

  Spline spline_;
  Floats residual_;
  Floats sums_;
  Floats totals_;
  Floats snr2_;
  Rows shapes_;
  Matrix moments_;
  Matrix normal_;
  Doubles continuum_;
  std::array<double, 16> scatters_{};  // Of the latest boxes, by the logarithm of their width
  int widest_level_ = 1;
  std::array<double, kShapes> amplitudes_{};
};

}  // namespace pcaz::detail
