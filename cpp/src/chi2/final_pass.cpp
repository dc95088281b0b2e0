#include "chi2/final_pass.hpp"

#include <utility>

namespace pcaz::detail {
namespace {

// A fit is poor if it leaves this share of the power that the features have above the noise.
constexpr double kPoorShare = 0.5;
constexpr double kWidestFeatureKms = 5000;

template <class A, class B>
double weighted_sum(const double* weight, const A* a, const B* b, Index n) {
  double sum = 0;
#pragma omp simd reduction(+ : sum)
  for (Index i = 0; i < n; ++i) sum += weight[i] * a[i] * b[i];
  return sum;
}

double weight2(const TemplateSet& set, Index i) {
  return set.weights.empty() ? 1.0 : square<double>(set.weights[i]);
}

void fill_weights2(const TemplateSet& set, Doubles& values) {
  values.resize(set.eigentemplates[0].size());
  for (Index i = 0; i < length(values); ++i) values[i] = weight2(set, i);
}

// The Cholesky factor of the rows' weighted overlaps.
void factorise(const Rows& rows, const Doubles& weight, Matrix& factor) {
  factor.zero(rows.rows(), rows.rows());
  for (Index j = 0; j < rows.rows(); ++j) {
    for (Index k = 0; k <= j; ++k) {
      factor[j][k] = weighted_sum(weight.data(), rows[j], rows[k], rows.columns());
    }
  }
  cholesky(factor, 1e-9);
}

}  // namespace

Matrix whole_overlaps(const TemplateSet& set, const Basis& rows, Method method) {
  Doubles weight;
  fill_weights2(set, weight);
  Matrix overlaps;
  if (method == Method::ccf) {
    overlaps.zero(1, length(rows));
    for (Index j = 0; j < length(rows); ++j) {
      overlaps[0][j] = weighted_sum(weight.data(), rows[j].data(), rows[j].data(), length(weight));
    }
  } else if (method == Method::pcaz) {
    Rows copy;
    copy.reshape(length(rows), length(weight));
    for (Index j = 0; j < length(rows); ++j) std::copy(rows[j].begin(), rows[j].end(), copy[j]);
    factorise(copy, weight, overlaps);
  }
  return overlaps;
}

double FinalPass::solve_at(double shift) {
  const Basis& rows = *rows_;
  const Index p = length(rows);
  const Index columns = length(rows[0]);
  const Index n = length(grid_->flux);
  const double offset = double(grid_->first - set_->first_pixel) - shift;
  const Index whole = std::lround(offset);
  const bool weighted = method_ == Method::weighted;
  design_.reshape(p, n);
  for (Index j = 0; j < p; ++j) {
    on_grid_.sample(on_grid_.stretches[0], {rows[j].data(), 0, 1}, columns, offset, design_[j], 0);
  }
  row_weight_.resize(n);
  for (Index i = 0; i < n; ++i) {
    row_weight_[i] = weight2(*set_, std::clamp<Index>(i + whole, 0, columns - 1)) *
                     (weighted ? grid_->ivar[i] : 1);
  }
  sums_.resize(p);
  for (Index j = 0; j < p; ++j) {
    sums_[j] = weighted_sum(row_weight_.data(), design_[j], grid_->flux.data(), n);
  }

  if (method_ == Method::ccf) {
    double best = 0;
    coefficients.assign(p, 0.0);
    for (Index j = 0; j < p; ++j) {
      const double amplitude = std::max(sums_[j], 0.0) / ((*whole_)[0][j] + 1e-300);
      if (amplitude * sums_[j] <= best) continue;
      best = amplitude * sums_[j];
      coefficients.assign(p, 0.0);
      coefficients[j] = amplitude;
    }
    return best;
  }
  if (weighted) factorise(design_, row_weight_, normal_);
  coefficients = sums_;
  solve(weighted ? normal_ : *whole_, coefficients.data());
  return dot(coefficients.data(), sums_.data(), p);
}

// In float64, so that the redshift does not depend on which FFT plan ran.
double FinalPass::refine(double shift) {
  constexpr int kMostSteps = 3;
  double before = solve_at(shift - 1);
  double at = solve_at(shift);
  double after = solve_at(shift + 1);
  // On a broad minimum, the search's round-off can pick a neighbour of the best shift.
  for (int step = 0; step < kMostSteps && std::max(before, after) > at; ++step) {
    const bool up = after > before;
    shift += up ? 1 : -1;
    (up ? before : after) = std::exchange(at, up ? after : before);
    (up ? after : before) = solve_at(shift + (up ? 1 : -1));
  }
  if (!(std::min({before, at, after}) > 0)) return shift;
  // A Gaussian through the three. A parabola would pull narrow lines towards whole pixels.
  const double left = std::log(at / before);
  const double right = std::log(at / after);
  return left + right > 0 ? shift + std::clamp(0.5 * (left - right) / (left + right), -1.0, 1.0)
                          : shift;
}

void FinalPass::run(const Chi2Set& searched, Method method, Index whole_shift, const Grid& grid,
                    const Floats& continuum, const Pixels& pixels) {
  const auto& [range, rows, whole] = searched;
  whole_ = &whole;
  set_ = &range.set;
  rows_ = &rows;
  grid_ = &grid;
  method_ = method;
  on_grid_.stretches.assign(1, {0, length(grid.flux), 0, true, 0});

  const double lowest = shift_of(range.class_z_min, grid.step_dex);
  const double highest = shift_of(range.class_z_max, grid.step_dex);
  const double shift = std::clamp(refine(double(whole_shift)), lowest, highest);
  zwarn = shift < lowest + 1 || shift > highest - 1 ? zwarn::z_fitlimit : 0;
  z = redshift_of(shift, grid.step_dex);

  solve_at(shift);
  rest_model_.assign(rows[0].size(), 0.0F);
  for (Index j = 0; j < length(rows); ++j) {
    const auto factor = float(coefficients[j]);
    for (Index i = 0; i < length(rest_model_); ++i) rest_model_[i] += factor * rows[j][i];
  }
  for (Index i = 0; i < length(set_->weights); ++i) {
    if (set_->weights[i] == 0) rest_model_[i] = 0;
  }
  if (method == Method::ccf) project_single(set_->eigentemplates);
  measure_on_pixels(shift, continuum, pixels);
  judge_fit(shift, pixels);
  judge_coefficients();
}

// Expresses ccf's one template in the eigentemplates, so that the coefficients mean the same.
void FinalPass::project_single(const Basis& eigentemplates) {
  const Index columns = length(rest_model_);
  coefficients.clear();
  fill_weights2(*set_, row_weight_);
  for (const auto& row : eigentemplates) {
    coefficients.push_back(
        weighted_sum(row_weight_.data(), row.data(), rest_model_.data(), columns) /
        (weighted_sum(row_weight_.data(), row.data(), row.data(), columns) + 1e-300));
  }
}

void FinalPass::measure_on_pixels(double shift, const Floats& continuum, const Pixels& pixels) {
  const Index n = length(pixels.flux);
  Doubles& positions = on_pixels_.positions;
  positions.resize(n);
  for (Index i = 0; i < n; ++i) {
    positions[i] = pixels.layout.centre[i] / grid_->step_dex - double(grid_->first);
  }
  model_.assign(n, 0.0F);
  slope_.assign(n, 0.0F);
  const double offset = double(grid_->first - set_->first_pixel) - shift;
  const RowView row{rest_model_.data(), 0, 1};
  const auto last = double(length(continuum) - 1);
  chi2 = 0;
  double information = 0;
  for (const Arm& arm : pixels.arms) {
    on_pixels_.stretches.clear();
    on_pixels_.append(arm.begin, arm.end, 0);
    const Stretch& stretch = on_pixels_.stretches[0];
    const Index columns = length(rest_model_);
    on_pixels_.sample(stretch, row, columns, offset, model_.data(), 0);
    on_pixels_.sample(stretch, row, columns, offset, slope_.data(), 0, Resampler::Order::slope);
    for (Index i = arm.begin; i < arm.end; ++i) {
      model_[i] += continuum[std::lround(std::clamp(positions[i], 0.0, last))];
      chi2 += pixels.ivar[i] * square(double(pixels.flux[i]) - model_[i]);
      information += pixels.ivar[i] * square<double>(slope_[i]);
    }
  }
  // Errors that the residuals contradict are scaled up.
  const double noise = std::max(chi2 / double(pixels.count_used()), 1 / pixels.chi2_unit);
  const double error = std::sqrt(noise / information) * grid_->step_dex * kLn10;
  zerr = (1 + z) * std::hypot(error, set_->scatter_kms / kLightKms);
  if (!std::isfinite(zerr)) zwarn |= zwarn::bad_minfit;
  chi2 *= pixels.chi2_unit;
}

// Flags an object unlike the templates, such as a quasar among galaxies.
void FinalPass::judge_fit(double shift, const Pixels& pixels) {
  const Index n = length(grid_->flux);
  const double offset = double(grid_->first - set_->first_pixel) - shift;
  residual_.resize(n);
  on_grid_.sample(on_grid_.stretches[0], {rest_model_.data(), 0, 1}, length(rest_model_), offset,
                  residual_.data(), 0);
  // The paper's methods fall short in amplitude where they overlap the spectrum only in part.
  double cross = 0;
  double power = 1e-300;
  for (Index i = 0; i < n; ++i) {
    cross += double(grid_->ivar[i]) * residual_[i] * grid_->flux[i];
    power += grid_->ivar[i] * square<double>(residual_[i]);
  }
  for (Index i = 0; i < n; ++i) {
    const Index j = i + std::lround(offset);
    const bool judged =
        set_->weights.empty() || (j >= 0 && j < length(set_->weights) && set_->weights[j] != 0);
    residual_[i] = judged ? grid_->flux[i] - float(cross / power) * residual_[i] : 0.0F;
  }
  const auto coarsest = Index(dex_of(kWidestFeatureKms) / grid_->step_dex);
  scales_.measure(grid_->ivar, grid_->flux.data(), 8, coarsest);
  const double noise = scales_.count / pixels.chi2_unit;
  const double before = scales_.chi2 - noise;
  scales_.measure(grid_->ivar, residual_.data(), 8, coarsest);
  const double after = scales_.chi2 - noise;
  if (after > noise && after > kPoorShare * before) zwarn |= zwarn::poor_fit;
}

// Free coefficients can turn a template upside down; the archetypes say what is physical.
void FinalPass::judge_coefficients() {
  const Basis& eigentemplates = set_->eigentemplates;
  const auto deepest = std::min_element(rest_model_.begin(), rest_model_.end());
  subtype.clear();
  double nearest = 0;
  double most_opposed = 0;
  double opposed_at_dip = 0;
  for (const Archetype& archetype : set_->archetypes) {
    double cross = 0;
    double norm = 1e-300;
    double at_dip = 0;
    for (Index j = 0; j < length(coefficients); ++j) {
      cross += archetype.coefficients[j] * coefficients[j];
      norm += square(archetype.coefficients[j]);
      at_dip += archetype.coefficients[j] * eigentemplates[j][deepest - rest_model_.begin()];
    }
    const double alignment = cross / std::sqrt(norm);
    if (alignment > nearest) {
      nearest = alignment;
      subtype = archetype.subtype;
    } else if (-alignment > most_opposed) {
      most_opposed = -alignment;
      opposed_at_dip = at_dip;
    }
  }
  if (most_opposed <= nearest) return;
  zwarn |= zwarn::negative_model;
  const bool dips = -*deepest > *std::max_element(rest_model_.begin(), rest_model_.end());
  if (dips && opposed_at_dip > 0) zwarn |= zwarn::negative_emission;
}

Doubles FinalPass::reconstruction(const Pixels& pixels) const {
  Doubles model(pixels.flux.size(), std::nan(""));
  for (const Arm& arm : pixels.arms) {
    for (Index i = arm.begin; i < arm.end; ++i) model[i] = model_[i] * pixels.flux_unit;
  }
  return model;
}

}  // namespace pcaz::detail
