// The inner loops on either side of a transform. Reach them as kernels().correlation.
#pragma once

#include <cstddef>

#include "numerics/kernels.hpp"

namespace pcaz::detail {

struct CorrelationKernels {
  // Between the transform of `size` real values and that of the same taken as complex pairs. With
  // `b`, it goes from the real a × b to the pairs'; without, from the pairs' to twice the real one.
  // Arrays hold size / 2 + 1 complex bins, and twiddle k < size / 4 is i exp(2πik / size).
  void (*fold)(const float* a, const float* b, const float* twiddles, float* out,
               std::ptrdiff_t size);

  // chi2 −= c², and unless null, coefficients = scale × c.
  void (*subtract_square)(const float* c, float scale, float* chi2, float* coefficients,
                          std::ptrdiff_t n);

  // `rows` holds c_j, then the lower triangle of A by rows, in whole lanes. It writes
  // chi2 = total − cᵀA⁻¹c and, unless null, coefficients[j][n] = scales[j] × (A⁻¹c)_j.
  void (*solve)(RowView rows, std::ptrdiff_t components, float total, const float* scales,
                float* chi2, float* coefficients, std::ptrdiff_t n);
};

}  // namespace pcaz::detail
