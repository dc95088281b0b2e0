#pragma once

#include "bayes/observation.hpp"

namespace pcaz::detail {

// The normal equations of some rows, with the continuum's spline fitted alongside them.
class Projection {
 public:
  // Fill `rows` with a value per sample first.
  void project(Samples& samples);
  // out = features − the part of Σ coefficients × rows that the spline cannot follow
  void residual(const Samples& samples, const double* coefficients, Floats& out);

  Rows rows;
  Matrix normal;  // The lower triangle.
  Doubles right;
  Matrix smooth;  // The spline that fits each row: a row per knot, a column per row.

 private:
  Matrix moments_;
  Matrix whitened_;
  Floats sums_;
  Doubles continuum_;
};

}  // namespace pcaz::detail
