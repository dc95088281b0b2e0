#include "bayes/projection.hpp"

namespace pcaz::detail {
namespace {

void add_scaled(double factor, const double* __restrict values, Index n, double* __restrict out) {
  for (Index i = 0; i < n; ++i) out[i] += factor * values[i];
}

}  // namespace

void Projection::project(Samples& samples) {
  const Index p = rows.rows();
  const Index n = rows.columns();
  const Index m = samples.spline.size();
  const RowView view{rows[0], rows.stride(), p};
  sums_.resize(p * p + p);
  kernels().products(view, view, samples.weight.data(), n, true, sums_.data());
  // The features are already orthogonal to the spline, so these need no correction.
  kernels().products({samples.features.data(), 0, 1}, view, samples.weight.data(), n, false,
                     &sums_[p * p]);
  right.assign(sums_.begin() + p * p, sums_.end());

  samples.spline.moments(view, moments_);
  const Matrix& whitener = samples.spline.whitener();
  whitened_.zero(m, p);
  smooth.zero(m, p);
  normal.zero(p, p);
  for (Index j = 0; j < p; ++j) std::copy_n(&sums_[j * p], j + 1, normal[j]);
  for (Index k = 0; k < m; ++k) {
    double* row = whitened_[k];
    for (Index i = 0; i <= k; ++i) add_scaled(whitener[k][i], moments_[i], p, row);
    for (Index i = 0; i <= k; ++i) add_scaled(whitener[k][i], row, p, smooth[i]);
    for (Index j = 0; j < p; ++j) add_scaled(-row[j], row, j + 1, normal[j]);
  }
}

void Projection::residual(const Samples& samples, const double* coefficients, Floats& out) {
  const Index p = rows.rows();
  const Index n = rows.columns();
  sums_.assign(coefficients, coefficients + p);
  out.resize(n);
  kernels().combine({rows[0], rows.stride(), p}, sums_.data(), n, out.data());
  for (Index i = 0; i < n; ++i) out[i] = samples.features[i] - out[i];
  continuum_.resize(smooth.rows());
  for (Index k = 0; k < smooth.rows(); ++k) continuum_[k] = dot(smooth[k], coefficients, p);
  samples.spline.add(continuum_.data(), 1, out.data());
}

}  // namespace pcaz::detail
