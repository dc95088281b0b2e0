#include "bayes/continuum.hpp"

#include <utility>

#include "numerics/widely.hpp"

namespace pcaz::detail {
namespace {

constexpr double kSmoothLengthDex = 0.1;
constexpr double kBendLengthDex = 0.15;
constexpr double kRoughLengthDex = 0.06;
constexpr double kFreeOffset = 0.6;
// An object with no features has a flux of λ to the power −4, −3, and so on.
constexpr double kBluestSlope = -4;
constexpr Index kPowerLaws = 8;

}  // namespace

double log_over_amplitude(double c, double q, double q_prior) {
  const double s = c / std::sqrt(q);
  const double occam = 0.5 * std::log(q_prior / q);
  if (s > 4) return occam + 0.5 * s * s + std::log(2.0);
  if (s < -8) return occam + std::log(std::sqrt(2 / kPi) / -s);
  return occam + 0.5 * s * s + std::log(std::erfc(-s / std::sqrt(2.0)));
}

void Continuum::weigh(RowView tau, Index columns, Rows& c, Rows& q) const {
  const Index count = kReadings - first_reading;
  Whitener whiteners[kReadings];
  for (Index r = 0; r < count; ++r) {
    const Reading& reading = readings[first_reading + r];
    whiteners[r] = {reading.whitener[0], reading.whitener.stride(), reading.target.data()};
  }
  c.reshape(count, columns);
  q.reshape(count, columns);
  kernels().scan->whiten(whiteners, count, tau, columns, span_of(c), span_of(q));
}

// The spline's block of G⁻¹.
void Continuum::measure_noise(const Nuisance& nuisance) {
  const Index m = nuisance.spline.size();
  const Index first = nuisance.first_knot();
  covariance_.zero(m, m);
  for (Index k = 0; k < m; ++k) {
    std::copy_n(nuisance.factor()[first + k] + first, k + 1, covariance_[k]);
  }
  invert_lower(covariance_, inverse_);
  noise_.zero(m, m);
  for (Index k = 0; k < m; ++k) {
    for (Index i = 0; i <= k; ++i) add_scaled(inverse_[k][i], inverse_[k], i + 1, noise_[i]);
  }
  covariance_.zero(m, m);
}

// A smooth response whose weighted mean is known to `mean_error`. It must be added first.
void Continuum::add_bend(double error, double mean_error) {
  add({0, error, kBendLengthDex, 0}, level_);
  const Index m = length(level_);
  with_mean_.assign(m, 0.0);
  double variance = 1e-300;
  for (Index i = 0; i < m; ++i) {
    for (Index j = 0; j < m; ++j)
      with_mean_[i] += covariance_[std::max(i, j)][std::min(i, j)] * support[j];
    variance += support[i] * with_mean_[i];
  }
  for (Index i = 0; i < m; ++i) {
    add_scaled(-with_mean_[i] / variance, with_mean_.data(), i + 1, covariance_[i]);
    add_scaled(square(mean_error) * level_[i], level_.data(), i + 1, covariance_[i]);
  }
}

void Continuum::add(const Process& process, const Doubles& size) {
  correlation_.resize(size.size());
  // It is held backwards, and the Gaussian comes by recurrence.
  double* correlation = correlation_.data() + length(size) - 1;
  double smooth = square(process.smooth);
  double ratio = std::exp(-0.5 * square(spacing_dex_ / process.length_dex));
  const double curvature = square(ratio);
  for (Index i = 0; i < length(size); ++i, smooth *= ratio, ratio *= curvature) {
    if (smooth < 1e-30) smooth = ratio = 0;
    correlation[-i] = square(process.offset) + smooth;
    double* row = covariance_[i];
#pragma omp simd
    for (Index j = 0; j <= i; ++j) row[j] += size[i] * size[j] * correlation[j - i];
    covariance_[i][i] += square(process.knot * size[i]);
  }
}

double Continuum::factorise(const double* continuum, Reading& reading) {
  const Index m = noise_.rows();
  add_scaled(1, noise_[0], m * m, covariance_[0]);
  widely([&] {
    cholesky(covariance_, 1e-15);
    invert_lower(covariance_, inverse_);
  });
  reading.whitener.zero(m, m);
  reading.target.resize(m);
  double chi2 = 0;
  reading.log_weight = 0;
  for (Index i = 0; i < m; ++i) {
    std::copy_n(inverse_[i], i + 1, reading.whitener[i]);
    reading.target[i] = float(dot(inverse_[i], continuum, i + 1));
    chi2 += square(reading.target[i]);
    reading.log_weight -= std::log(covariance_[i][i]);
  }
  reading.log_weight -= 0.5 * chi2;
  covariance_.zero(m, m);
  return chi2;
}

void Continuum::update(const Samples& samples, double spacing_dex, double feature_power,
                       bool is_alone, const Priors& priors) {
  spacing_dex_ = spacing_dex;
  const Doubles& weights = samples.nuisance.spline.support();
  const double* continuum = samples.coefficients[samples.nuisance.first_knot()];
  const Index m = length(weights);
  support.assign(weights.begin(), weights.end());
  double total = 1e-30;
  for (const double weight : weights) total += weight;
  float chi2 = 0;
  const RowView features{samples.features.data(), 0, 1};
  kernels().products(features, features, samples.weight.data(), length(samples.weight), false,
                     &chi2);
  noise_level_.assign(m, std::sqrt((chi2 + 1.0) / total));

  level_.resize(m);
  double mean_square = square(noise_level_[0]);
  for (Index i = 0; i < m; ++i) {
    double sum = 0;
    double norm = 0;
    for (Index j = std::max<Index>(i - 1, 0); j <= std::min(i + 1, m - 1); ++j) {
      const double weight = (weights[j] + 1e-9 * total) * (j == i ? 2 : 1);
      sum += weight * continuum[j];
      norm += weight;
    }
    level_[i] = std::abs(sum / norm);
    mean_square += weights[i] * square(level_[i]) / total;
  }
  const double signal = (mean_square - square(noise_level_[0])) * total + feature_power;
  prior_power = square(priors.amplitude) * (signal + square(priors.faint_snr));
  slope_.resize(m);
  for (Index i = 0; i < m; ++i)
    slope_[i] = std::abs(level_[std::min(i + 1, m - 1)] - level_[std::max<Index>(i - 1, 0)]) / 2;
  rough_level_ = level_;
  for (double& level : rough_level_) level = std::sqrt(0.5 * (mean_square + square(level)));

  for (double& level : level_)
    level = std::sqrt(square(level) + square(priors.dark_level) * mean_square);

  measure_noise(samples.nuisance);
  auto& [calibrated, bent, free] = readings;
  // A response rougher than expected must not be left for the templates to explain.
  Process rough{kFreeOffset, priors.response_error, kRoughLengthDex, priors.response_knot_error};
  for (int attempt = 0; attempt < 4; ++attempt, rough.knot *= 2) {
    add(rough, rough_level_);
    if (factorise(continuum, free) < 1.5 * double(m)) break;
  }
  const double reference = std::exchange(free.log_weight, 0);
  calibrated.log_weight = bent.log_weight = -kInfinity;
  first_reading = is_alone ? 0 : kReadings - 1;
  if (is_alone) {
    for (Reading* reading : {&calibrated, &bent}) {
      if (reading == &bent) add_bend(priors.bend_error, priors.bent_level_error);
      add({0, priors.smooth_error, kSmoothLengthDex, priors.knot_error}, level_);
      add({0, 0, 1, priors.break_error}, slope_);
      add({0, priors.sky_error, kSmoothLengthDex, priors.sky_knot_error}, noise_level_);
      factorise(continuum, *reading);
    }
    calibrated.log_weight += std::log(1 - priors.bent - priors.free) - reference;
    bent.log_weight += std::log(priors.bent) - reference;
    free.log_weight = std::log(priors.free);
  }
  weigh_power_laws();
  if (is_alone) log_unknown -= std::log(priors.bent + priors.free);
}

// They are weighed as archetypes are, but have no features.
void Continuum::weigh_power_laws() {
  const Index m = length(support);
  laws_.reshape(m, kPowerLaws);
  float powers[kPowerLaws] = {};
  for (Index law = 0; law < kPowerLaws; ++law) {
    const double ratio = std::pow(10.0, (kBluestSlope + double(law)) * spacing_dex_);
    double value = std::pow(ratio, -0.5 * double(m));
    for (Index k = 0; k < m; ++k, value *= ratio) {
      laws_[k][law] = float(value);
      powers[law] += support[k] * float(square(value));
    }
  }
  weigh(view_of(laws_), kPowerLaws, c_, q_);
  log_featureless = log_unknown = -kInfinity;
  for (Index r = first_reading; r < kReadings; ++r) {
    const float* c = c_[r - first_reading];
    const float* q = q_[r - first_reading];
    for (Index law = 0; law < kPowerLaws; ++law) {
      const double q_prior = powers[law] / prior_power + 1e-300;
      const double value = log_over_amplitude(c[law], q[law] + q_prior, q_prior);
      log_featureless =
          log_add(log_featureless, value + readings[r].log_weight - std::log(kPowerLaws));
      if (r > 0)
        log_unknown = log_add(log_unknown, value + readings[r].log_weight - std::log(kPowerLaws));
    }
  }
}

}  // namespace pcaz::detail
