#include "bayes/nuisance.hpp"

#include "numerics/widely.hpp"

namespace pcaz::detail {

void Nuisance::weigh(const Floats& weight, Span<const Feature> features, const Priors& priors) {
  weight_ = weight.data();
  places_.clear();
  Index columns = 0;
  for (const Feature& feature : features) {
    places_.push_back({feature.begin, feature.end, columns});
    columns += feature.end - feature.begin;
  }
  shapes_.reshape(kShapes, columns);
  const double errors[] = {priors.strength_error, priors.centre_error, priors.width_error};
  for (Index f = 0; f < length(places_); ++f) {
    const Place& place = places_[f];
    tabulate_shapes(features[f], shapes_, place.column);
    for (Index a = 0; a < kShapes; ++a) {
      float* shape = shapes_[a] + place.column;
      const auto scale = float(errors[a] * features[f].height);
      for (Index i = 0; i < place.end - place.begin; ++i) shape[i] *= scale;
    }
  }
  factorise();
}

void Nuisance::weigh_binned(const Floats& weight, const Nuisance& fine, Index binning) {
  weight_ = weight.data();
  spline.place_evenly(length(weight), fine.spline.spacing() / binning);
  places_.clear();
  Index columns = 0;
  for (const Place& place : fine.places_) {
    places_.push_back({place.begin / binning, ceil_div(place.end, binning), columns});
    columns += places_.back().end - places_.back().begin;
  }
  shapes_.zero(kShapes, columns);
  const int halvings = std::ilogb(binning);
  for (Index f = 0; f < length(places_); ++f) {
    const Place& from = fine.places_[f];
    const Index offset = places_[f].column - places_[f].begin;
    for (Index i = from.begin; i < from.end; ++i) {
      const Index bin = i >> halvings;
      const float share = fine.weight_[i] / (weight[bin] + 1e-30F);
      for (Index a = 0; a < kShapes; ++a) {
        shapes_[a][offset + bin] += share * fine.shapes_[a][from.column + i - from.begin];
      }
    }
  }
  factorise();
}

void Nuisance::factorise() {
  spline.weigh(weight_);
  if (places_.empty()) {
    factor_ = spline.factor();
    return;
  }
  const Index knot = first_knot();
  factor_.zero(knot + spline.size(), knot + spline.size());
  for (Index f = 0; f < length(places_); ++f) {
    const Place& place = places_[f];
    for (Index g = 0; g <= f; ++g) {
      const Index begin = std::max(place.begin, places_[g].begin);
      const Index n = std::min(place.end, places_[g].end) - begin;
      if (n <= 0) continue;
      float sums[kShapes][kShapes];
      kernels().products(shapes(place, begin), shapes(places_[g], begin), weight_ + begin, n, false,
                         sums[0]);
      for (Index a = 0; a < kShapes; ++a) {
        std::copy_n(sums[a], kShapes, factor_[kShapes * f + a] + kShapes * g);
      }
    }
    moments_.zero(spline.size(), kShapes);
    spline.add_moments(shapes(place, place.begin), place.begin, place.end, moments_);
    for (Index k = 0; k < spline.size(); ++k) {
      std::copy_n(moments_[k], kShapes, factor_[knot + k] + kShapes * f);
    }
  }
  for (Index i = 0; i < knot; ++i) factor_[i][i] += 1;
  for (Index k = 0; k < spline.size(); ++k) {
    std::copy_n(spline.normal()[k], k + 1, factor_[knot + k] + knot);
  }
  widely([&] { cholesky(factor_, 1e-14); });
}

void Nuisance::whiten(RowView rows, Matrix& out) const {
  out.zero(size(), rows.count);
  float sums[kShapes * kMaxComponents];
  for (Index f = 0; f < length(places_); ++f) {
    const auto [begin, end, column] = places_[f];
    kernels().products(view_of(shapes_, column), {rows.data + begin, rows.stride, rows.count},
                       weight_ + begin, end - begin, false, sums);
    std::copy_n(sums, kShapes * rows.count, out[kShapes * f]);
  }
  spline.add_moments(rows, 0, spline.samples(), out, first_knot());
  rows.count == 1 ? solve_lower(factor_, out[0]) : widely([&] { solve_lower(factor_, out); });
}

void Nuisance::subtract(const double* coefficients, float* values) const {
  for (const auto [begin, end, column] : places_) {
    for (Index a = 0; a < kShapes; ++a) {
      const auto factor = float(*coefficients++);
      const float* shape = shapes_[a] + column;
      for (Index i = begin; i < end; ++i) values[i] -= factor * shape[i - begin];
    }
  }
  spline.add(coefficients, -1, values);
}

void Samples::take(const Floats& flux) {
  features = flux;
  nuisance.whiten({features.data(), 0, 1}, coefficients);
  solve_upper(nuisance.factor(), coefficients[0]);
  nuisance.subtract(coefficients[0], features.data());
}

void Projection::project(const Samples& samples) {
  const Index p = rows.rows();
  const Index n = rows.columns();
  const float* weight = samples.weight.data();
  sums_.resize(p * p + p);
  kernels().products(view_of(rows), view_of(rows), weight, n, true, sums_.data());
  // The samples have lost their best nuisance already, so these need no correction.
  kernels().products({samples.features.data(), 0, 1}, view_of(rows), weight, n, false,
                     &sums_[p * p]);
  right.assign(sums_.begin() + p * p, sums_.end());
  samples.nuisance.whiten(view_of(rows), whitened);
  normal.zero(p, p);
  gram.reshape(p, p);
  for (Index j = 0; j < p; ++j) {
    for (Index k = 0; k <= j; ++k) normal[j][k] = gram[j][k] = gram[k][j] = sums_[j * p + k];
  }
  widely([&] { subtract_squares(whitened, normal); });
}

void Projection::residual(const Samples& samples, const double* factors, Floats& out,
                          Doubles& coefficients) {
  const Index p = rows.rows();
  const Index n = rows.columns();
  out.resize(n);
  const float* from = samples.features.data();
  for (Index j = 0; j < p; ++j) {
    if (j > 0 && factors[j] == 0) continue;
    widely([from, n, to = out.data(), row = rows[j], factor = float(factors[j])] {
#pragma omp simd
      for (Index i = 0; i < n; ++i) to[i] = from[i] - factor * row[i];
    });
    from = out.data();
  }
  coefficients.resize(whitened.rows());
  for (Index k = 0; k < whitened.rows(); ++k) coefficients[k] = -dot(whitened[k], factors, p);
  solve_upper(samples.nuisance.factor(), coefficients.data());
  samples.nuisance.subtract(coefficients.data(), out.data());
  add_scaled(1, samples.coefficients[0], whitened.rows(), coefficients.data());
}

}  // namespace pcaz::detail
