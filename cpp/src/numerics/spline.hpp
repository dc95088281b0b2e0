#pragma once

#include "numerics/kernels.hpp"
#include "numerics/matrix.hpp"

namespace pcaz::detail {

// Weighted least squares in quadratic B-splines on equal intervals: the model of a continuum.
// Coefficient k belongs to position (k − 0.5) × spacing.
class Spline {
 public:
  // Samples at 0, 1, ..., n − 1.
  void place_evenly(Index n, Index spacing);
  // Samples at any positions in [0, extent), in runs that ascend and have these ends.
  void place(const Doubles& positions, const std::vector<Index>& ends, Index extent, Index spacing);

  // `weight` must outlive the calls below.
  void weigh(const float* weight);
  // out[first_row + k][r] += Σ weight × spline k × rows[r], over samples [begin, end), at the
  // first of which the rows start.
  void add_moments(RowView rows, Index begin, Index end, Matrix& out, Index first_row = 0) const;
  // Fits `values`, and subtracts the fit from them.
  void subtract_fit(float* values, Doubles& coefficients);
  // values += factor × the spline
  void add(const double* coefficients, double factor, float* values) const;

  [[nodiscard]] Index size() const { return size_; }
  [[nodiscard]] const std::vector<Piece>& pieces() const { return pieces_; }
  [[nodiscard]] Index spacing() const { return spacing_; }
  [[nodiscard]] Index samples() const { return pieces_.back().end; }
  // The three splines that are not zero in each piece
  [[nodiscard]] const Rows& basis() const { return basis_; }
  // The matrix of the normal equations, and its Cholesky factor
  [[nodiscard]] const Matrix& normal() const { return normal_; }
  [[nodiscard]] const Matrix& factor() const { return factor_; }
  // Σ weight × spline k
  [[nodiscard]] const Doubles& support() const { return support_; }

 private:
  std::vector<Piece> pieces_;
  Rows basis_;
  const float* weight_ = nullptr;
  Index size_ = 0;
  Index spacing_ = 0;
  Matrix factor_;
  Matrix normal_;
  Matrix moments_;
  Doubles support_;
  bool is_even_ = false;  // Then the pieces share one interval's basis.
};

}  // namespace pcaz::detail
