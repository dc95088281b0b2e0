#pragma once

#include "numerics/kernels.hpp"
#include "numerics/matrix.hpp"

namespace pcaz::detail {

// Non-negative least squares over archetypes. A sum of real objects cannot have the negative
// emission lines that free coefficients would fit to noise.
class Mixture {
 public:
  // Approximates `target` by the columns of `vectors`, from column `first`. Further columns join
  // while each adds more than `penalty` to the log-likelihood, up to `most` in all.
  void fit(const Rows& vectors, const Floats& target, const float* norms, Index first,
           double penalty, Index most);

  std::vector<Index> members;
  Doubles amplitudes;
  double gain = 0;  // In log-likelihood over the first column alone, net of penalties.

 private:
  Index most_promising(const float* norms);
  double solve_members();
  void solve_free();

  const Rows* vectors_ = nullptr;
  const Floats* target_ = nullptr;
  Matrix columns_;
  Matrix factor_;
  Doubles free_;
  Doubles right_;
  Floats direction_;
  Floats gradient_;
  Rows overlaps_;
  Floats explained_;
  std::vector<Index> previous_members_;
  Doubles previous_amplitudes_;
};

}  // namespace pcaz::detail
