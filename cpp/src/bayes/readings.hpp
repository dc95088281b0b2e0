#pragma once

#include <array>

#include "numerics/spline.hpp"

namespace pcaz::detail {

// One account of how the data's continuum may depart from a template's: by noise plus a smooth
// Gaussian process. A model whose spline coefficients are τ has the log-likelihood
// log_weight + targetᵀv − |v|²/2, with v = whitener × τ, over a featureless spectrum's.
struct Reading {
  Rows whitener;
  Floats target;
  double log_weight = 0;

  // `smooth` has a row per coefficient. Its whitened rows go to `out` from `first_row` on.
  void whiten(RowView smooth, Index columns, Rows& out, Index first_row) const;
};

// The continuum is evidence if it is calibrated and poison if not, so both readings are weighed.
class Readings {
 public:
  // `feature_rms` is that of the spectrum less its continuum, noise included.
  void update(const Spline& spline, const Doubles& continuum, Index spacing, double feature_rms);

  std::array<Reading, 2> each;
  Floats support;  // Σ weight × spline, per coefficient
  // An amplitude's prior is half-normal, and a model of this (S/N)² lies at its 1σ.
  double prior_power = 1;

 private:
  double factorise(const Doubles& continuum, Reading& reading);
  void set_calibrated(double spacing_dex, double feature_rms);
  void set_uncalibrated(double spacing_dex, double mean_square, double inflation);

  Doubles level_;
  Doubles correlation_;
  Doubles target_;
  Matrix noise_;
  Matrix covariance_;
  Matrix inverse_;
};

}  // namespace pcaz::detail
