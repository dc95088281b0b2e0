#include "bayes/mixture.hpp"

namespace pcaz::detail {

// Leaves the members' columns, their Cholesky factor, and the unconstrained solution.
void Mixture::solve_free() {
  const Index count = length(members);
  const Index dimensions = vectors_->rows();
  columns_.zero(count, dimensions);
  factor_.zero(count, count);
  right_.assign(count, 0.0);
  for (Index a = 0; a < count; ++a) {
    for (Index d = 0; d < dimensions; ++d) {
      columns_[a][d] = (*vectors_)[d][members[a]];
      right_[a] += columns_[a][d] * (*target_)[d];
    }
    for (Index b = 0; b <= a; ++b) factor_[a][b] = dot(columns_[a], columns_[b], dimensions);
  }
  cholesky(factor_, 1e-14);
  free_ = right_;
  solve(factor_, free_.data());
}

// Lawson and Hanson's inner loop. Returns the log-likelihood gained over no model.
double Mixture::solve_members() {
  while (!members.empty()) {
    solve_free();
    double step = 1;
    Index leaving = -1;
    for (Index a = 0; a < length(members); ++a) {
      if (free_[a] > 0) continue;
      const double reach = amplitudes[a] / (amplitudes[a] - free_[a] + 1e-300);
      if (reach > step) continue;
      step = reach;
      leaving = a;
    }
    for (Index a = 0; a < length(members); ++a) amplitudes[a] += step * (free_[a] - amplitudes[a]);
    if (leaving < 0) return 0.5 * dot(amplitudes.data(), right_.data(), length(members));
    members.erase(members.begin() + leaving);
    amplitudes.erase(amplitudes.begin() + leaving);
  }
  return 0;
}

// The column that would gain most if the members were free to adjust, or −1.
Index Mixture::most_promising(const float* norms) {
  const Index dimensions = vectors_->rows();
  const Index columns = vectors_->columns();
  const Index count = length(members);
  const RowView rows{(*vectors_)[0], vectors_->stride(), dimensions};
  direction_.resize(dimensions);
  for (Index d = 0; d < dimensions; ++d) {
    double residual = (*target_)[d];
    for (Index a = 0; a < count; ++a) residual -= amplitudes[a] * columns_[a][d];
    direction_[d] = float(residual);
  }
  gradient_.resize(columns);
  kernels().combine(rows, direction_.data(), columns, gradient_.data());

  overlaps_.reshape(count, columns);
  for (Index a = 0; a < count; ++a) {
    for (Index b = 0; b < a; ++b) {
      for (Index d = 0; d < dimensions; ++d) columns_[a][d] -= factor_[a][b] * columns_[b][d];
    }
    for (Index d = 0; d < dimensions; ++d) direction_[d] = float(columns_[a][d] /= factor_[a][a]);
    kernels().combine(rows, direction_.data(), columns, overlaps_[a]);
  }
  explained_.resize(columns);
  kernels().sum_squares({overlaps_[0], overlaps_.stride(), count}, columns, explained_.data());

  // A column that the members span to round-off has nothing to add.
  constexpr float kLeastNew = 1e-5F;
  Index best = -1;
  float most = 0;
  for (Index k = 0; k < columns; ++k) {
    const float fresh = norms[k] - explained_[k];
    if (gradient_[k] <= 0 || fresh <= kLeastNew * norms[k]) continue;
    if (gradient_[k] / fresh * gradient_[k] <= most) continue;
    most = gradient_[k] / fresh * gradient_[k];
    best = k;
  }
  return best;
}

void Mixture::fit(const Rows& vectors, const Floats& target, const float* norms, Index first,
                  double penalty, Index most) {
  vectors_ = &vectors;
  target_ = &target;
  members.assign(1, first);
  amplitudes.assign(1, 0.0);
  const double alone = solve_members();
  gain = 0;
  for (Index round = 0; !members.empty() && length(members) < most && round < 2 * most; ++round) {
    const Index next = most_promising(norms);
    if (next < 0) return;
    previous_members_ = members;
    previous_amplitudes_ = amplitudes;
    members.push_back(next);
    amplitudes.push_back(0);
    const double likelihood = solve_members();
    const double net = likelihood - alone - penalty * double(length(members) - 1);
    if (members.empty() || !(net > gain)) {
      members = previous_members_;
      amplitudes = previous_amplitudes_;
      return;
    }
    gain = net;
  }
}

}  // namespace pcaz::detail
