// The small dense algebra of a fit, in float64.
#pragma once

#include "numerics/common.hpp"

namespace pcaz::detail {

class Matrix {
 public:
  void zero(Index rows, Index columns) {
    rows_ = rows;
    columns_ = columns;
    values_.assign(rows * columns, 0.0);
  }
  double* operator[](Index row) { return values_.data() + row * columns_; }
  const double* operator[](Index row) const { return values_.data() + row * columns_; }
  [[nodiscard]] Index rows() const { return rows_; }
  [[nodiscard]] Index columns() const { return columns_; }

 private:
  Doubles values_;
  Index rows_ = 0;
  Index columns_ = 0;
};

inline double dot(const double* a, const double* b, Index n) {
  double sum = 0;
#pragma omp simd reduction(+ : sum)
  for (Index i = 0; i < n; ++i) sum += a[i] * b[i];
  return sum;
}

// Replaces a symmetric matrix, given by its lower triangle, with its Cholesky factor L.
// `ridge` times the largest entry is added to the diagonal, so singular matrices are safe.
// It is zero more than `band` below its diagonal.
inline void cholesky(Matrix& a, double ridge, Index band = 1 << 30) {
  const Index n = a.rows();
  double largest = 0;
  for (Index i = 0; i < n; ++i) largest = std::max(largest, a[i][i]);
  const double floor = std::max(ridge * largest, 1e-200);
  for (Index j = 0; j < n; ++j) {
    const Index first = std::max<Index>(j - band, 0);
    const double pivot = a[j][j] + floor - dot(a[j] + first, a[j] + first, j - first);
    // Round-off has swallowed such a direction, so it is cut loose from the others.
    const bool lost = !(pivot > 0.5 * floor);
    a[j][j] = std::sqrt(lost ? std::max(largest, floor) : pivot);
    const double inverse = lost ? 0 : 1 / a[j][j];
    for (Index i = j + 1; i < std::min(n, j + band + 1); ++i) {
      a[i][j] = (a[i][j] - dot(a[i] + first, a[j] + first, j - first)) * inverse;
      a[j][i] = 0;
    }
  }
}

// x ← L⁻¹x
inline void solve_lower(const Matrix& l, double* x) {
  for (Index i = 0; i < l.rows(); ++i) x[i] = (x[i] - dot(l[i], x, i)) / l[i][i];
}

// x ← L⁻ᵀx
inline void solve_upper(const Matrix& l, double* x) {
  for (Index i = l.rows() - 1; i >= 0; --i) {
    x[i] /= l[i][i];
    for (Index j = 0; j < i; ++j) x[j] -= l[i][j] * x[i];
  }
}

// x ← (LLᵀ)⁻¹x
inline void solve(const Matrix& l, double* x) {
  solve_lower(l, x);
  solve_upper(l, x);
}

inline void add_scaled(double factor, const double* __restrict values, Index n,
                       double* __restrict out) {
  for (Index i = 0; i < n; ++i) out[i] += factor * values[i];
}

// Subtracts XᵀX from the lower triangle of A.
inline void subtract_squares(const Matrix& x, Matrix& a) {
  constexpr Index kBlock = 4;
  for (Index j = 0; j < a.rows(); ++j) {
    Index i = 0;
    for (; i <= j && i + kBlock <= a.rows(); i += kBlock) {
      double sums[kBlock] = {};
      for (Index k = 0; k < x.rows(); ++k) {
#pragma omp simd
        for (Index b = 0; b < kBlock; ++b) sums[b] += x[k][j] * x[k][i + b];
      }
      for (Index b = 0; b < kBlock; ++b) a[j][i + b] -= sums[b];
    }
    for (; i <= j; ++i) {
      double sum = 0;
      for (Index k = 0; k < x.rows(); ++k) sum += x[k][j] * x[k][i];
      a[j][i] -= sum;
    }
  }
}

// X ← L⁻¹X, for an L that is mostly zeros.
inline void solve_lower(const Matrix& l, Matrix& x) {
  for (Index i = 0; i < l.rows(); ++i) {
    for (Index j = 0; j < i; ++j) {
      if (l[i][j] != 0) add_scaled(-l[i][j], x[j], x.columns(), x[i]);
    }
    const double scale = 1 / l[i][i];
    for (Index k = 0; k < x.columns(); ++k) x[i][k] *= scale;
  }
}

// X ← L⁻ᵀX in the same way, but only for the rows from `first` on.
inline void solve_upper(const Matrix& l, Matrix& x, Index first) {
  for (Index i = l.rows() - 1; i >= first; --i) {
    const double scale = 1 / l[i][i];
    for (Index k = 0; k < x.columns(); ++k) x[i][k] *= scale;
    for (Index j = first; j < i; ++j) {
      if (l[i][j] != 0) add_scaled(-l[i][j], x[i], x.columns(), x[j]);
    }
  }
}

inline void invert_lower(const Matrix& l, Matrix& inverse) {
  inverse.zero(l.rows(), l.rows());
  for (Index i = 0; i < l.rows(); ++i) {
    double* row = inverse[i];
    row[i] = 1;
    for (Index k = 0; k < i; ++k) {
      const double factor = l[i][k];
      if (factor == 0) continue;
      add_scaled(-factor, inverse[k], k + 1, row);
    }
    const double scale = 1 / l[i][i];
    for (Index j = 0; j <= i; ++j) row[j] *= scale;
  }
}

}  // namespace pcaz::detail
