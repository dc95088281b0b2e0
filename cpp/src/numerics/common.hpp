// Types and constants that every stage shares.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <limits>
#include <new>
#include <string>
#include <vector>

#include "numerics/kernels.hpp"
#include "pcaz/error.hpp"

namespace pcaz::detail {

inline constexpr double kLightKms = 299792.458;
inline constexpr double kLn10 = 2.302585092994046;
inline constexpr double kPi = 3.141592653589793;
inline constexpr double kFwhmPerSigma = 2.354820045;
inline constexpr double kInfinity = std::numeric_limits<double>::infinity();

// FFTW runs a plan on new arrays only if they are aligned as the planned ones were.
template <class T>
struct AlignedAllocator {
  using value_type = T;
  static constexpr std::align_val_t kAlignment{64};
  AlignedAllocator() = default;
  template <class U>
  explicit AlignedAllocator(const AlignedAllocator<U>& /*other*/) {}
  T* allocate(std::size_t n) { return static_cast<T*>(::operator new(n * sizeof(T), kAlignment)); }
  void deallocate(T* p, std::size_t /*n*/) { ::operator delete(p, kAlignment); }
  bool operator==(const AlignedAllocator& /*other*/) const { return true; }
  bool operator!=(const AlignedAllocator& /*other*/) const { return false; }
};

using Floats = std::vector<float, AlignedAllocator<float>>;
using Doubles = std::vector<double>;
using Index = std::ptrdiff_t;

template <class Container>
Index length(const Container& values) {
  return static_cast<Index>(values.size());
}

template <class T>
constexpr T square(T x) {
  return x * x;
}

constexpr Index floor_div(Index a, Index b) { return a / b - (a % b < 0 ? 1 : 0); }
constexpr Index ceil_div(Index a, Index b) { return -floor_div(-a, b); }
constexpr Index round_up(Index a, Index b) { return ceil_div(a, b) * b; }
inline Index floor_index(double x) { return static_cast<Index>(std::floor(x)); }
inline Index ceil_index(double x) { return static_cast<Index>(std::ceil(x)); }

inline double shift_of(double z, double step_dex) { return std::log1p(z) / kLn10 / step_dex; }
inline double redshift_of(double shift, double step_dex) {
  return std::expm1(shift * step_dex * kLn10);
}
inline double dex_of(double kms) { return kms * (1 / (kLightKms * kLn10)); }

inline double normal_density(double x, double sigma) {
  return std::exp(-0.5 * square(x / sigma)) / (sigma * std::sqrt(2 * kPi));
}

inline double log_add(double a, double b) {
  const double high = std::max(a, b);
  const double gap = std::min(a, b) - high;
  return gap > -30 ? high + std::log1p(std::exp(gap)) : high;
}

// Reorders the values. Zero if there are none.
inline double quantile(Doubles& values, double share) {
  if (values.empty()) return 0;
  const auto at = values.begin() + static_cast<Index>(share * (length(values) - 1) + 0.5);
  std::nth_element(values.begin(), at, values.end());
  return *at;
}

// For scratch space, which need never shrink.
inline void grow(Floats& values, Index n) {
  if (length(values) < n) values.resize(n);
}

inline void require(bool condition, const char* message) {
  if (!condition) throw UsageError(message);
}

// Rows of floats that each start on a cache line. Reshaping reuses the memory.
class Rows {
 public:
  void reshape(Index rows, Index columns) {
    rows_ = rows;
    columns_ = columns;
    // An odd number of cache lines keeps the rows from competing for the same cache sets.
    stride_ = (ceil_div(columns, 16) | 1) * 16;
    grow(values_, rows * stride_);
  }
  void zero(Index rows, Index columns) {
    reshape(rows, columns);
    std::fill_n(values_.begin(), rows * stride_, 0.0F);
  }
  float* operator[](Index row) { return values_.data() + row * stride_; }
  const float* operator[](Index row) const { return values_.data() + row * stride_; }
  [[nodiscard]] Index rows() const { return rows_; }
  [[nodiscard]] Index columns() const { return columns_; }
  [[nodiscard]] Index stride() const { return stride_; }

 private:
  Floats values_;
  Index rows_ = 0;
  Index columns_ = 0;
  Index stride_ = 0;
};

inline RowView view_of(const Rows& rows, Index column = 0) {
  return {rows[0] + column, rows.stride(), rows.rows()};
}
inline RowSpan span_of(Rows& rows, Index first_row = 0) { return {rows[first_row], rows.stride()}; }

}  // namespace pcaz::detail
