// The inner loops. Each *kernels.cpp is compiled per CPU variant, and one is picked at run time.
#pragma once

#include <cstddef>

namespace pcaz::detail {

// Equally spaced rows of floats.
struct RowView {
  const float* data;
  std::ptrdiff_t stride;
  std::ptrdiff_t count;
};

// What one archetype under one reading of the continuum adds to a block of shifts.
struct ScoreTerm {
  const float* c;
  const float* q;
  float log_prior;
};

inline constexpr std::ptrdiff_t kMaxComponents = 32;
inline constexpr std::ptrdiff_t kMaxScoreTerms = 96;
// The widest vector. Where a kernel says so, it reads and writes whole multiples of this.
inline constexpr std::ptrdiff_t kLanes = 16;

struct CorrelationKernels;

struct Kernels {
  const char* name;
  const CorrelationKernels* correlation;

  // out[l * right.count + r] = Σ weight × left[l] × right[r]. `weight` may be null.
  // With `lower`, entries above the diagonal may be left unwritten.
  void (*products)(RowView left, RowView right, const float* weight, std::ptrdiff_t n, bool lower,
                   float* out);

  // out = Σ factors[j] × rows[j].
  void (*combine)(RowView rows, const float* factors, std::ptrdiff_t n, float* out);

  // out = Σ rows[j]².
  void (*sum_squares)(RowView rows, std::ptrdiff_t n, float* out);

  // out = gain × x + offset, where those two run straight between nodes `stride` floats and
  // `span` outputs apart. The span is a power of two up to 64, and divides n.
  void (*ramp)(const float* x, const float* gains, const float* offsets, std::ptrdiff_t stride,
               std::ptrdiff_t span, std::ptrdiff_t n, float* out);

  // out = ln Σ_terms prior × exp(s²/2) × 2Φ(s), with s = c/√q. In whole lanes.
  void (*score)(const ScoreTerm* terms, std::ptrdiff_t count, std::ptrdiff_t n, float* out);

  // out = exp(x − top), in whole lanes. Returns the sum.
  float (*exponentiate)(const float* x, float top, std::ptrdiff_t n, float* out);
};

// The best variant that this CPU runs, or the one that the variable PCAZ_SIMD names.
const Kernels& kernels();

}  // namespace pcaz::detail
