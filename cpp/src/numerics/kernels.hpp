// The inner loops. Each *kernels.cpp is compiled per CPU variant, and one is picked at run time.
#pragma once

#include <cstddef>
#include <cstdint>

namespace pcaz::detail {

// Equally spaced rows of floats.
struct RowView {
  const float* data;
  std::ptrdiff_t stride;
  std::ptrdiff_t count;
};

// The same, to write to.
struct RowSpan {
  float* data;
  std::ptrdiff_t stride;
};

// Samples [begin, end) lie in one interval of a spline.
struct Piece {
  std::ptrdiff_t begin;
  std::ptrdiff_t end;
  std::ptrdiff_t interval;
  std::ptrdiff_t column;  // Where its basis starts
};

inline constexpr std::ptrdiff_t kMaxComponents = 32;
// The widest vector. Where a kernel says so, it reads and writes whole multiples of this.
inline constexpr std::ptrdiff_t kLanes = 16;

struct CorrelationKernels;
struct ScanKernels;

struct Kernels {
  const char* name;
  std::ptrdiff_t width;  // Floats per vector
  const CorrelationKernels* correlation;
  const ScanKernels* scan;

  // out[l * right.count + r] = Σ weight × left[l] × right[r]. `weight` may be null.
  // With `lower`, entries above the diagonal may be left unwritten.
  void (*products)(RowView left, RowView right, const float* weight, std::ptrdiff_t n, bool lower,
                   float* out);

  // out[(interval + a) * rows.count + r] += Σ weight × basis[a] × rows[r], over each piece. The
  // basis has three rows. The others start at sample `first`.
  void (*add_moments)(RowView basis, const float* weight, RowView rows, std::ptrdiff_t first,
                      const Piece* pieces, std::ptrdiff_t count, double* out);

  // out[i] = Σ factors[i][j] × rows[j], in whole lanes. The rows of `factors` have rows.count
  // values.
  void (*multiply)(RowView factors, RowView rows, std::ptrdiff_t n, RowSpan out);

  // out[r][i] = Σ taps[4i + k] × rows[r][firsts[i] + k], over four taps.
  void (*gather)(RowView rows, const std::int32_t* firsts, const float* taps, std::ptrdiff_t n,
                 RowSpan out);

  // out = Σ factors[j] × rows[j].
  void (*combine)(RowView rows, const float* factors, std::ptrdiff_t n, float* out);

  // out = Σ rows[j]².
  void (*sum_squares)(RowView rows, std::ptrdiff_t n, float* out);

  // out[i] = x[2i] + x[2i + 1], which may be in place.
  void (*sum_pairs)(const float* x, std::ptrdiff_t n, float* out);

  // out = exp(x − top), in whole lanes. Returns the sum.
  float (*exponentiate)(const float* x, float top, std::ptrdiff_t n, float* out);
};

// The best variant that this CPU runs, or the one that the variable PCAZ_SIMD names.
const Kernels& kernels();

}  // namespace pcaz::detail
