#include "measure/least_squares.hpp"

namespace pcaz::detail {
namespace {

// Lines that the resolution cannot split get errors of up to the inverse root of this times a lone
// line's.
constexpr double kRidge = 1e-9;

Index triangle(Index rows) { return rows * (rows + 1) / 2; }

}  // namespace

void LeastSquares::weigh(const Doubles& flux, const Doubles& weight) {
  flux_ = &flux;
  weight_ = &weight;
  moments_.clear();
  products_.clear();
}

void LeastSquares::keep(Index count) {
  columns_.resize(count);
  values_.resize(count > 0 ? columns_.back().origin + columns_.back().range.end : 0);
  moments_.resize(std::min(count, length(moments_)));
  products_.resize(triangle(length(moments_)));
}

Index LeastSquares::add(Range range, Estimate prior) {
  columns_.push_back({range, length(values_) - range.begin, prior});
  values_.resize(length(values_) + range.end - range.begin, 0.0);
  return size() - 1;
}

void LeastSquares::extend_sums() {
  scratch_.resize(flux_->size());
  double* weighted = scratch_.data();
  for (Index j = length(moments_); j < size(); ++j) {
    const auto [begin, end] = columns_[j].range;
    const double* values = values_.data() + (columns_[j].origin + begin);
    const double* weight = weight_->data() + begin;
    for (Index i = 0; i < end - begin; ++i) weighted[begin + i] = weight[i] * values[i];
    moments_.push_back(dot(weighted + begin, flux_->data() + begin, end - begin));
    for (Index k = 0; k <= j; ++k) {
      const Column& other = columns_[k];
      const Index from = std::max(begin, other.range.begin);
      const Index count = std::min(end, other.range.end) - from;
      products_.push_back(count > 0 ? dot(weighted + from, &values_[other.origin + from], count)
                                    : 0);
    }
  }
}

void LeastSquares::solve() {
  extend_sums();
  factor_.zero(size(), size());
  scales_.resize(size());
  solution_.resize(size());
  for (Index j = 0; j < size(); ++j) {
    const double* row = &products_[triangle(j)];
    const double precision = 1 / square(columns_[j].prior.error);
    scales_[j] = row[j] + precision > 0 ? 1 / std::sqrt(row[j] + precision) : 0;
    for (Index k = 0; k < j; ++k) factor_[j][k] = row[k] * scales_[j] * scales_[k];
    factor_[j][j] = 1;
    solution_[j] = (moments_[j] + precision * columns_[j].prior.value) * scales_[j];
  }
  cholesky(factor_, kRidge);
  detail::solve(factor_, solution_.data());
  for (Index j = 0; j < size(); ++j) {
    solution_[j] = std::isfinite(solution_[j] * scales_[j]) ? solution_[j] * scales_[j] : 0;
  }
}

Estimate LeastSquares::sum(std::initializer_list<Term> terms) {
  scratch_.assign(size(), 0.0);
  double value = 0;
  for (const auto [column, factor] : terms) {
    if (column == kNoColumn) continue;
    value += factor * solution_[column];
    scratch_[column] = factor * scales_[column];
  }
  solve_lower(factor_, scratch_.data());
  return {value, std::sqrt(dot(scratch_.data(), scratch_.data(), size()))};
}

double LeastSquares::likeness(Index column, const Doubles& values) const {
  const auto [begin, end] = columns_[column].range;
  const double* own = values_.data() + (columns_[column].origin + begin);
  const double norm = dot(own, own, end - begin);
  return norm > 0 ? dot(own, values.data() + begin, end - begin) / norm : 0;
}

void LeastSquares::evaluate(Index first, Index last, Doubles& out) const {
  out.assign(flux_->size(), 0.0);
  for (Index j = first; j < last; ++j) {
    const auto [begin, end] = columns_[j].range;
    add_scaled(solution_[j], values_.data() + (columns_[j].origin + begin), end - begin,
               out.data() + begin);
  }
}

}  // namespace pcaz::detail
