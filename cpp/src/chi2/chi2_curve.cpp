#include "chi2/chi2_curve.hpp"

#include "numerics/correlation_kernels.hpp"

namespace pcaz::detail {
namespace {

// Eigentemplates stored as float32 are orthogonal to about this.
constexpr double kOrthogonal = 1e-6;

Index row_count(Index p, Method method) {
  require(p > 0, "there are no templates");
  require(method != Method::weighted || p <= kMaxComponents, kTooManyComponents);
  return method == Method::weighted ? p + p * (p + 1) / 2 : p;
}

double overlap(const std::vector<float>& a, const std::vector<float>& b, const Doubles& weights2) {
  double sum = 0;
  for (Index i = 0; i < length(a); ++i) sum += weights2[i] * a[i] * b[i];
  return sum;
}

}  // namespace

Chi2Curve::Chi2Curve(const Basis& templates, Span<const float> weights, Method method,
                     Geometry geometry)
    : method_(method), convolver_(geometry, row_count(length(templates), method)) {
  const Index n = length(templates[0]);
  Doubles weights2(n, 1.0);
  for (Index i = 0; i < length(weights); ++i) weights2[i] = square<double>(weights[i]);

  Basis units = templates;
  for (auto& unit : units) {
    const double norm = std::sqrt(overlap(unit, unit, weights2));
    const double scale = norm > 0 ? 1 / norm : 0;
    scales_.push_back(static_cast<float>(scale));
    for (float& value : unit) value = static_cast<float>(value * scale);
  }
  if (method == Method::pcaz) orthogonalise(units, weights2);

  Convolver::Scratch scratch;
  std::vector<float> row(n);
  Index next = 0;
  for (const auto& unit : units) {
    for (Index i = 0; i < n; ++i) row[i] = static_cast<float>(weights2[i] * unit[i]);
    convolver_.set_row(next++, row, scratch);
  }
  for (Index j = 0; method == Method::weighted && j < length(units); ++j) {
    for (Index k = 0; k <= j; ++k) {
      for (Index i = 0; i < n; ++i) {
        row[i] = static_cast<float>(weights2[i] * units[j][i] * units[k][i]);
      }
      convolver_.set_row(next++, row, scratch);
    }
  }
}

// The quadrature sum holds only for templates that are orthogonal under w².
void Chi2Curve::orthogonalise(Basis& units, const Doubles& weights2) {
  const Index p = length(units);
  Matrix overlaps;
  overlaps.zero(p, p);
  bool orthogonal = true;
  for (Index j = 0; j < p; ++j) {
    for (Index k = 0; k <= j; ++k) {
      overlaps[j][k] = overlap(units[j], units[k], weights2);
      orthogonal = orthogonal && (j == k || std::abs(overlaps[j][k]) < kOrthogonal);
    }
  }
  if (orthogonal) return;
  cholesky(overlaps, 1e-9);
  invert_lower(overlaps, unmix_);
  for (Index j = p - 1; j >= 0; --j) {
    for (Index i = 0; i < length(weights2); ++i) {
      double sum = 0;
      for (Index k = 0; k <= j; ++k) sum += unmix_[j][k] * units[k][i];
      units[j][i] = static_cast<float>(sum);
    }
  }
}

void Chi2Curve::evaluate(Span<const float> flux, const float* ivar, float* chi2,
                         float* coefficients, Scratch& scratch) const {
  const Index n = length(flux);
  const bool weighted = method_ == Method::weighted;
  const Index rows = weighted ? row_count(components(), method_) : 1;
  const Index room = rows * (convolver_.geometry().shifts + 2 * kLanes);
  if (length(scratch.correlations) < room) scratch.correlations.resize(room);

  if (weighted) scratch.signal.resize(n);
  const float total = kernels().correlation->weigh(flux.data(), weighted ? ivar : nullptr, n,
                                                   scratch.signal.data());
  convolver_.load(weighted ? Span<const float>(scratch.signal) : flux, scratch.convolver);

  if (weighted) {
    least_squares({ivar, flux.size()}, total, chi2, coefficients, scratch);
  } else if (method_ == Method::pcaz) {
    quadrature(total, chi2, coefficients, scratch);
  } else {
    best_single(total, chi2, coefficients, scratch);
  }
}

void Chi2Curve::best_single(float total, float* chi2, float* coefficients, Scratch& scratch) const {
  const Index shifts = convolver_.geometry().shifts;
  float* c = scratch.correlations.data();
  std::fill_n(chi2, shifts, total);
  for (Index j = 0; j < components(); ++j) {
    convolver_.correlate(j, scratch.convolver, c);
    for (Index s = 0; s < shifts; ++s) {
      chi2[s] = std::min(chi2[s], total - square(std::max(c[s], 0.0F)));
    }
    for (Index s = 0; coefficients != nullptr && s < shifts; ++s) {
      coefficients[j * shifts + s] = scales_[j] * c[s];
    }
  }
}

void Chi2Curve::quadrature(float total, float* chi2, float* coefficients, Scratch& scratch) const {
  const Index shifts = convolver_.geometry().shifts;
  const bool mixed = unmix_.rows() > 0;
  std::fill_n(chi2, shifts, total);
  for (Index j = 0; j < components(); ++j) {
    float* row = coefficients != nullptr ? coefficients + j * shifts : scratch.correlations.data();
    convolver_.subtract_square(j, scratch.convolver, mixed ? 1.0F : scales_[j], chi2, row);
  }
  // Back to the caller's templates. Row j needs only the rows from j on, so it works in place.
  for (Index j = 0; mixed && coefficients != nullptr && j < components(); ++j) {
    Floats& factors = scratch.signal;
    factors.resize(components());
    for (Index k = j; k < components(); ++k) {
      factors[k - j] = static_cast<float>(unmix_[k][j] * scales_[j]);
    }
    float* row = coefficients + j * shifts;
    kernels().combine({row, shifts, components() - j}, factors.data(), shifts, row);
  }
}

void Chi2Curve::least_squares(Span<const float> ivar, float total, float* chi2, float* coefficients,
                              Scratch& scratch) const {
  const Index shifts = convolver_.geometry().shifts;
  const Index stride = (ceil_div(shifts, kLanes) | 1) * kLanes;
  const Index rows = row_count(components(), method_);
  float* out = scratch.correlations.data();
  for (Index row = 0; row < rows; ++row) {
    if (row == components()) convolver_.load(ivar, scratch.convolver);
    convolver_.correlate(row, scratch.convolver, out + row * stride);
  }
  kernels().correlation->solve({out, stride, rows}, components(), total, scales_.data(), chi2,
                               coefficients, shifts);
}

}  // namespace pcaz::detail
