#include "bayes/features.hpp"

namespace pcaz::detail {
namespace {

// One SDSS sky fibre in fifteen has an unflagged bump that looks like a line, and few pipelines
// are as careful.
constexpr double kArtefactsPerSpectrum = 0.15;
// The ranges of an artefact's log-amplitude (both signs) and log-width.
constexpr double kLogAmplitudeRange = 5;
constexpr double kLogWidthRange = 2.5;
// The odds against a shape that no Gaussian describes.
constexpr double kLogRaggedOdds = -3;
constexpr double kLeastSnr = 4;
constexpr double kWidestFwhms = 32;
constexpr Index kMostFeatures = 16;

struct Bump {
  double centre;
  double sigma;
  double snr2;
};

double matched_snr2(const Floats& weight, const Floats& values, double centre, double sigma) {
  const Index begin = std::max<Index>(ceil_index(centre - 3.5 * sigma), 0);
  const Index end = std::min(floor_index(centre + 3.5 * sigma) + 1, length(values));
  // The Gaussian by recurrence, which saves an exponential per pixel.
  const double x = double(begin) - centre;
  const double curvature = std::exp(-1 / square(sigma));
  double profile = std::exp(-0.5 * square(x / sigma));
  double ratio = std::exp(-(x + 0.5) / square(sigma));
  double c = 0;
  double q = 1e-30;
  for (Index i = begin; i < end; ++i, profile *= ratio, ratio *= curvature) {
    c += weight[i] * profile * values[i];
    q += weight[i] * profile * profile;
  }
  return c * c / q;
}

Bump fit_bump(const Floats& weight, const Floats& values, Bump bump, double widest) {
  bump.snr2 = matched_snr2(weight, values, bump.centre, bump.sigma);
  for (const double step : {0.5, 0.5, 0.25, 0.125, 0.06}) {
    for (const double sign : {-1.0, 1.0}) {
      for (const bool move : {true, false}) {
        Bump next = bump;
        if (move) next.centre += sign * step * bump.sigma;
        if (!move) next.sigma = std::clamp(bump.sigma * std::exp(sign * step), 0.4, widest);
        next.snr2 = matched_snr2(weight, values, next.centre, next.sigma);
        if (next.snr2 > bump.snr2) bump = next;
      }
    }
  }
  return bump;
}

}  // namespace

Feature FeatureFinder::strongest(const Observation& observation, const Floats& weight,
                                 const Floats& values, Index earlier) {
  const Index n = length(values);
  const double fwhm = std::max(observation.fwhm, 2.0);
  weights_ = weight;
  sums_.resize(n);
  snr2_.resize(n);
  for (Index i = 0; i < n; ++i) sums_[i] = weight[i] * values[i];
  // Boxes of doubling width find it. From 8 pixels on, they lie a quarter of their width apart.
  Bump bump{0, 1, 0};
  Index count = n;
  for (Index width = 2; double(width) <= kWidestFwhms * fwhm && count > 8; width *= 2) {
    float* sums = sums_.data();
    float* weights = weights_.data();
    float* snr2 = snr2_.data();
    float most = 0;
    // Each value is read before it is overwritten, in any vector width.
    const auto merge = [&](auto step, Index partner) {
      count = (count - partner - 1) / step + 1;
      float largest = 0;
#pragma omp simd reduction(max : largest)
      for (Index i = 0; i < count; ++i) {
        const float sum = sums[step * i] + sums[step * i + partner];
        const float total = weights[step * i] + weights[step * i + partner];
        sums[i] = sum;
        weights[i] = total;
        snr2[i] = sum * sum / (total + 1e-30F);
        largest = snr2[i] > largest ? snr2[i] : largest;
      }
      most = largest;
    };
    if (width < 8) {
      merge(std::integral_constant<Index, 1>(), width / 2);
    } else {
      merge(std::integral_constant<Index, 2>(), 4);
    }
    if (most <= bump.snr2 || most < 0.8 * square(kLeastSnr)) continue;
    const Index at = (std::find(snr2, snr2 + count, most) - snr2) * std::max<Index>(width / 4, 1);
    bump = {double(at) + 0.5 * double(width - 1), double(width) / 2.8, most};
  }
  if (bump.snr2 == 0) return {};
  bump = fit_bump(weight, values, bump, kWidestFwhms * fwhm / kFwhmPerSigma);
  if (bump.snr2 < square(kLeastSnr)) return {};

  Feature feature;
  feature.snr2 = bump.snr2;
  feature.sigma = bump.sigma;
  feature.begin = std::clamp<Index>(floor_index(bump.centre - 2.8 * bump.sigma), 0, n - 1);
  feature.end =
      std::clamp<Index>(ceil_index(bump.centre + 2.8 * bump.sigma) + 1, feature.begin + 1, n);
  // Laplace's approximation: each parameter costs its error over its range.
  const double error = std::sqrt(2 * kPi / bump.snr2);
  const double place = std::sqrt(2.0) * bump.sigma / double(n);
  const double occam = std::log(place * error * (error / kLogAmplitudeRange) *
                                (std::sqrt(2.0) * error / kLogWidthRange));
  double chi2 = 0;
  double lean = 0;
  for (Index i = feature.begin; i < feature.end; ++i) {
    chi2 += weight[i] * square(values[i]);
    lean += weight[i] * values[i] * std::abs(values[i]);
  }
  feature.is_emission = lean > 0;
  const double free = std::max(double(feature.end - feature.begin) * 2.2 / fwhm, 3.0);
  const double excess = std::max((chi2 - bump.snr2) / (free - 2), 1.0);
  const double ragged = kLogRaggedOdds + 0.5 * (free - 2) * (excess - 1 - std::log(excess));
  feature.log_factor = std::log(kArtefactsPerSpectrum + double(earlier)) + occam + 0.5 * bump.snr2 +
                       log_add(0, ragged);
  return feature;
}

const std::vector<Feature>& FeatureFinder::find_all(const Observation& observation) {
  remaining_ = observation.samples.weight;
  all_.clear();
  while (length(all_) < kMostFeatures) {
    const Feature feature =
        strongest(observation, remaining_, observation.samples.features, length(all_));
    if (feature.log_factor < 0) break;
    all_.push_back(feature);
    std::fill(remaining_.begin() + feature.begin, remaining_.begin() + feature.end, 0.0F);
  }
  return all_;
}

double explained_chi2(const Feature& feature, const Samples& samples, const Floats& residual) {
  double removed = 0;
  for (Index i = feature.begin; i < feature.end; ++i) {
    removed += samples.weight[i] * (square(samples.features[i]) - square(residual[i]));
  }
  return removed;
}

}  // namespace pcaz::detail
