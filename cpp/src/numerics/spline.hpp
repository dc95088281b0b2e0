#pragma once

#include "numerics/kernels.hpp"
#include "numerics/matrix.hpp"

namespace pcaz::detail {

// Weighted least squares in quadratic B-splines on equal intervals: the model of a continuum.
// Coefficient k belongs to position (k − 0.5) × spacing.
class Spline {
 public:
  // Samples [begin, end) lie in one interval.
  struct Piece {
    Index begin;
    Index end;
    Index interval;
  };

  // Samples at 0, 1, ..., n − 1.
  void place_evenly(Index n, Index spacing);
  // Samples at any positions in [0, extent), in runs that ascend.
  void place(const Doubles& positions, Index extent, Index spacing);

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
  // The three splines that are not zero in each sample's interval
  [[nodiscard]] const Rows& basis() const { return basis_; }
  // The matrix of the normal equations, and its Cholesky factor
  [[nodiscard]] const Matrix& normal() const { return normal_; }
  [[nodiscard]] const Matrix& factor() const { return factor_; }
  // Σ weight × spline k
  [[nodiscard]] const Doubles& support() const { return support_; }

 private:
  std::vector<Piece> pieces_;
  Rows basis_;
  Index size_ = 0;
  Index even_n_ = 0;
  Index even_spacing_ = 0;
  const float* weight_ = nullptr;
  Matrix factor_;
  Matrix normal_;
  Matrix moments_;
  Doubles support_;
  Doubles positions_;
};

}  // namespace pcaz::detail
