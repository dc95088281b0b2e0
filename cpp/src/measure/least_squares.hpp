// Weighted least squares with Gaussian priors, for columns that each cover a range of pixels.
#pragma once

#include <initializer_list>

#include "measure/rest_spectrum.hpp"
#include "numerics/matrix.hpp"

namespace pcaz::detail {

inline constexpr Index kNoColumn = -1;

struct Estimate {
  double value = 0;
  double error = 0;
};

class LeastSquares {
 public:
  struct Term {
    Index column;
    double factor;
  };

  // Both must outlive the calls below. The columns stay.
  void weigh(const Doubles& flux, const Doubles& weight);
  // Drops the later columns. The sums of those that are kept are not made again.
  void keep(Index count);
  // A column of zeros, whose coefficient has this prior.
  Index add(Range range, Estimate prior = {0, kInfinity});
  // The column's value at a pixel of its range.
  double& at(Index column, Index pixel) { return values_[columns_[column].origin + pixel]; }
  [[nodiscard]] Index size() const { return length(columns_); }

  void solve();
  [[nodiscard]] double coefficient(Index column) const {
    return column == kNoColumn ? 0 : solution_[column];
  }
  // A sum of coefficients, with the error that is left when all the others are free.
  Estimate sum(std::initializer_list<Term> terms);
  // The multiple of one column that is most like these values.
  [[nodiscard]] double likeness(Index column, const Doubles& values) const;
  // The fit's part from the columns [first, last).
  void evaluate(Index first, Index last, Doubles& out) const;

 private:
  struct Column {
    Range range;
    Index origin;  // Where pixel 0 would be in `values_`
    Estimate prior;
  };

  void extend_sums();

  const Doubles* flux_ = nullptr;
  const Doubles* weight_ = nullptr;
  std::vector<Column> columns_;
  Doubles values_;
  Doubles products_;  // The normal matrix's lower triangle, row after row
  Doubles moments_;
  Doubles scales_;
  Doubles solution_;
  Doubles scratch_;
  Matrix factor_;
};

}  // namespace pcaz::detail
