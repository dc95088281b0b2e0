#pragma once

#include "numerics/spline.hpp"
#include "spectrum/rebin.hpp"

namespace pcaz::detail {

// Splits a gridded spectrum into features and continuum, as a recipe says.
class ContinuumFilter {
 public:
  // Leaves the features in grid.flux.
  void subtract(const Recipe& recipe, Grid& grid, Floats& continuum);

 private:
  void running_median(const Floats& values, Index window, Floats& median);

  Spline spline_;
  Doubles coefficients_;
  Floats sorted_;
};

}  // namespace pcaz::detail
