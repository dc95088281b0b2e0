// The inner loops of the χ² methods. Reach them as kernels().correlation.
#pragma once

#include <cstddef>

#include "numerics/kernels.hpp"

namespace pcaz::detail {

struct TransformKernels;

struct CorrelationKernels {
  const TransformKernels* transform;

  // Returns Σ ivar × flux², and writes weighted = ivar × flux. A null `ivar` is 1, and writes none.
  float (*weigh)(const float* flux, const float* ivar, std::ptrdiff_t n, float* weighted);

  // `rows` holds c_j, then the lower triangle of A by rows, in whole lanes. It writes
  // chi2 = total − cᵀA⁻¹c and, unless null, coefficients[j][n] = scales[j] × (A⁻¹c)_j.
  void (*solve)(RowView rows, std::ptrdiff_t components, float total, const float* scales,
                float* chi2, float* coefficients, std::ptrdiff_t n);
};

}  // namespace pcaz::detail
