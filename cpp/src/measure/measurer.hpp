// Line fluxes, widths and indices, from a fit of their own at the redshift that was found.
#pragma once

#include "measure/emission.hpp"
#include "measure/starlight.hpp"

namespace pcaz::detail {

// One thread's buffers.
class Measurer {
 public:
  void measure(const Pixels& pixels, const StarLibrary& library, Result& result);

 private:
  void add_continuum(double least_spacing);
  Estimate continuum_at(double position);
  void fit_lines(int most_steps);
  [[nodiscard]] bool has_broad_line(double least_share);
  bool fit_nucleus(double offset_error);
  void fit_stars();
  double noise_factor();
  void report_lines(double flux_unit, double z, double noise, Measurements& out);

  RestSpectrum spectrum_;
  LeastSquares fit_;
  Emission emission_;
  Starlight starlight_;
  double knot_spacing_ = 0;
  Index knots_ = 0;          // The spline has the first columns,
  Index fixed_columns_ = 0;  // and the lines have those from here on.
  Doubles continuum_;
  Doubles model_;
  Doubles weight_;
};

}  // namespace pcaz::detail
