#include "bayes/readings.hpp"

#include "bayes/model.hpp"

namespace pcaz::detail {
namespace {

// Calibrated: dust, apertures and the template's own error, as shares of the flux...
constexpr double kSmoothError = 0.13;
constexpr double kSmoothLengthDex = 0.1;
constexpr double kKnotError = 0.03;
// ...and imperfect sky subtraction, as shares of a pixel's noise.
constexpr double kSkyError = 0.12;
constexpr double kSkyKnotError = 0.07;

// Uncalibrated: any response, as shares of the mean level.
constexpr double kOffsetError = 0.6;
constexpr double kResponseError = 0.8;
constexpr double kResponseLengthDex = 0.06;
constexpr double kResponseKnotError = 0.1;

constexpr double kCalibratedShare = 0.75;
// A template may be this many times as bright as the data suggest, at 1σ.
constexpr double kAmplitudeReach = 1.3;

}  // namespace

void Reading::whiten(RowView smooth, Index columns, Rows& out, Index first_row) const {
  for (Index k = 0; k < whitener.rows(); ++k) {
    kernels().combine({smooth.data, smooth.stride, k + 1}, whitener[k], columns,
                      out[first_row + k]);
  }
}

void Readings::set_calibrated(double spacing_dex, double feature_rms) {
  covariance_ = noise_;
  for (Index i = 0; i < length(level_); ++i) {
    correlation_[i] = std::exp(-0.5 * square(double(i) * spacing_dex / kSmoothLengthDex));
    for (Index j = 0; j <= i; ++j) {
      const double size = square(kSmoothError) * level_[i] * level_[j];
      covariance_[i][j] += (size + square(kSkyError * feature_rms)) * correlation_[i - j];
    }
    covariance_[i][i] += square(kKnotError * level_[i]) + square(kSkyKnotError * feature_rms);
  }
}

void Readings::set_uncalibrated(double spacing_dex, double mean_square, double inflation) {
  covariance_ = noise_;
  target_.resize(level_.size());
  Doubles& size = target_;
  for (Index i = 0; i < length(level_); ++i) {
    correlation_[i] = std::exp(-0.5 * square(double(i) * spacing_dex / kResponseLengthDex));
    size[i] = std::sqrt(0.5 * (mean_square + square(level_[i])));
    for (Index j = 0; j <= i; ++j) {
      const double shape = square(kOffsetError) + square(kResponseError) * correlation_[i - j];
      covariance_[i][j] += size[i] * size[j] * shape;
    }
    covariance_[i][i] += inflation * square(kResponseKnotError * size[i]);
  }
}

// Returns the continuum's χ² under `covariance_`.
double Readings::factorise(const Doubles& continuum, Reading& reading) {
  const Index m = length(continuum);
  cholesky(covariance_, 1e-15);
  invert_lower(covariance_, inverse_);
  reading.whitener.reshape(m, m);
  reading.target.resize(m);
  double chi2 = 0;
  reading.log_weight = 0;
  for (Index i = 0; i < m; ++i) {
    for (Index j = 0; j <= i; ++j) reading.whitener[i][j] = float(inverse_[i][j]);
    reading.target[i] = float(dot(inverse_[i], continuum.data(), i + 1));
    chi2 += square(reading.target[i]);
    reading.log_weight -= std::log(covariance_[i][i]);
  }
  reading.log_weight -= 0.5 * chi2;
  return chi2;
}

void Readings::update(const Spline& spline, const Doubles& continuum, Index spacing,
                      double feature_rms) {
  const Index m = spline.size();
  const Doubles& weights = spline.support();
  support.assign(weights.begin(), weights.end());
  level_.resize(m);
  correlation_.resize(m);
  double total = 0;
  for (const double weight : weights) total += weight;
  double power = 0;
  for (Index i = 0; i < m; ++i) {
    double sum = 0;
    double norm = 0;
    for (Index j = std::max<Index>(i - 1, 0); j <= std::min(i + 1, m - 1); ++j) {
      const double weight = (weights[j] + 1e-9 * total) * (j == i ? 2 : 1);
      sum += weight * continuum[j];
      norm += weight;
    }
    level_[i] = std::abs(sum / norm);
    power += weights[i] * square(level_[i]);
  }
  const double mean_square = power / total + square(feature_rms);
  prior_power = square(kAmplitudeReach) * mean_square * total;

  noise_.zero(m, m);
  for (Index k = 0; k < m; ++k) {
    const double* row = spline.whitener()[k];
    for (Index i = 0; i <= k; ++i) {
      for (Index j = 0; j <= i; ++j) noise_[i][j] += row[i] * row[j];
    }
  }
  const double spacing_dex = double(spacing) * kStepDex;
  auto& [calibrated, uncalibrated] = each;
  set_calibrated(spacing_dex, feature_rms);
  factorise(continuum, calibrated);
  // A response rougher than expected must not be left for the templates to explain.
  double inflation = 1;
  for (int attempt = 0; attempt < 4; ++attempt, inflation *= 4) {
    set_uncalibrated(spacing_dex, mean_square, inflation);
    if (factorise(continuum, uncalibrated) < 1.5 * double(m)) break;
  }
  calibrated.log_weight += std::log(kCalibratedShare) - uncalibrated.log_weight;
  uncalibrated.log_weight = std::log(1 - kCalibratedShare);
}

}  // namespace pcaz::detail
