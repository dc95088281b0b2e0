// The inner loops of the posterior's scan. They read and write whole multiples of kLanes columns.
#pragma once

#include "numerics/kernels.hpp"

namespace pcaz::detail {

inline constexpr std::ptrdiff_t kReadings = 3;

// Row k of a spline's normal equations, whose factor L has two diagonals below its own.
struct SplineRow {
  RowView bins;          // The templates, in the bins that spline k reaches
  const float* weights;  // Σ weight × spline k, in each of those
  const float* own;      // What the templates add to coefficient k by themselves
  float inverse;         // 1 / L[k][k]
  float before[2];       // L[k][k − 1] and L[k][k − 2]
  float after[2];        // L[k + 1][k] and L[k + 2][k]
  float support;         // Σ weight × spline k
};

// A lower triangle, and the vector that its products are compared with.
struct Whitener {
  const float* rows;
  std::ptrdiff_t stride;
  const float* target;
};

// c and q of some groups at every shift, and what the continuum makes of them. The latter is
// given at nodes `span` shifts apart, with a column per node and group, and runs straight between.
struct ScanTerms {
  RowView c;
  RowView q;
  std::ptrdiff_t span;     // A power of two, up to 64
  const float* remaining;  // The factor on q
  RowView c_added;         // A row per reading
  RowView q_added;
  RowView log_priors;  // From each node to the next. A term below kNoTerm is left out.
};
inline constexpr float kNoTerm = -1e29F;

struct ScanKernels {
  // With m[k] = Σ weights × bins: taken = |L⁻¹m|², τ = L⁻ᵀL⁻¹m + own, and power = Σ support × τ².
  void (*fit_splines)(const SplineRow* rows, std::ptrdiff_t knots, std::ptrdiff_t n, RowSpan tau,
                      float* taken, float* power);

  // With v = whiteners[r] × tau: c[r] = target · v, and q[r] = |v|². `count` is 1 or kReadings.
  void (*whiten)(const Whitener* whiteners, std::ptrdiff_t count, RowView tau, std::ptrdiff_t n,
                 RowSpan c, RowSpan q);

  // out = ln Σ_terms prior × exp(s²/2) × 2Φ(s), with s = c/√q, to about 0.05. The span divides n.
  void (*score)(const ScanTerms& terms, std::ptrdiff_t n, float* out);
};

}  // namespace pcaz::detail
