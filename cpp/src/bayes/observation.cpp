#include "bayes/observation.hpp"

#include "numerics/bins.hpp"
#include "numerics/widely.hpp"

namespace pcaz::detail {
namespace {

constexpr double kHugeSnr = 50;

}  // namespace

std::pair<double, double> Observation::wavelengths(const Feature& feature) const {
  const double reach = 2.8 * feature.sigma + 0.5;
  return {std::pow(10.0, tick(feature.centre - reach) * kTickDex),
          std::pow(10.0, tick(feature.centre + reach) * kTickDex)};
}

int Observation::gridded_blur(double fwhm) const {
  // A pixel blurs as a Gaussian of 0.68 times its width would.
  return blur_of(std::hypot(fwhm, 0.68 * double(step() - 1)));
}

// The variance of the templates' weak features, in proportion to the strong lines. One strong line
// may be an intruder, which must not hide a faint object, so it counts only if it is huge.
double Observation::template_variance(const Priors& priors) const {
  double strongest = 0;
  double second = 0;
  double lone = 0;
  for (Index f = 0; f < length(features); ++f) {
    const Feature& feature = features[f];
    if (patterns.sky[f] > 0 || patterns.telluric[f] > 0 || patterns.foreground.density[f] > 0)
      continue;
    const double power = square(feature.height) * std::sqrt(2 * kPi) * feature.sigma;
    const bool is_band =
        feature.height > 0 && !is_narrow(feature, tick(feature.centre), conditions->resolution);
    const double variance =
        power * square(is_band ? priors.weak_band_error : priors.weak_line_error);
    second = std::max(second, std::min(strongest, variance));
    strongest = std::max(strongest, variance);
    if (feature.height > 0)
      lone = std::max(lone, power * square(std::max(1 - kHugeSnr / std::sqrt(feature.snr2), 0.0)));
  }
  return std::max(second, square(priors.lone_line_error) * lone);
}

Samples& Observation::binned(Index binning) {
  if (binning == 1) return samples;
  Samples& made = binned_[std::ilogb(binning) - 1];
  if (made.binning == binning) return made;
  made.binning = binning;
  const Index n = length(samples.weight);
  made.weight.resize(n / binning);
  binned_flux_.resize(n / binning);
  sum_bins(samples.weight.data(), n, binning, made.weight.data());
  sum_bins(weighted_flux_.data(), n, binning, binned_flux_.data());
  for (Index i = 0; i < n / binning; ++i) binned_flux_[i] /= made.weight[i] + 1e-30F;
  made.resampler.stretches = samples.resampler.stretches;
  for (Stretch& stretch : made.resampler.stretches) {
    stretch.begin /= binning;
    stretch.end /= binning;
    stretch.start = (stretch.start + 0.5 * double(binning - 1)) / double(binning);
  }
  made.nuisance.weigh_binned(made.weight, samples.nuisance, binning);
  made.take(binned_flux_);
  return made;
}

void Observation::prepare(const Grid& grid, const Conditions& given, bool is_alone,
                          const Priors& priors) {
  conditions = &given;
  first = grid.first;
  const Resolution& resolution = given.resolution;
  samples.weight = grid.weight;
  finder_.find(grid.flux, resolution, priors, samples.weight, features);
  patterns = find_patterns(features, grid, resolution, given.sky_shift, priors);
  const auto floor = float(template_variance(priors));
  PerFeature inflation{};
  for (Index f = 0; f < length(features); ++f)
    inflation[f] = 1 + floor * samples.weight[std::lround(features[f].centre)];
  weighted_flux_.resize(grid.flux.size());
  widely([&, floor] {
#pragma omp simd
    for (Index i = 0; i < length(grid.flux); ++i) {
      samples.weight[i] /= 1 + samples.weight[i] * floor;
      weighted_flux_[i] = samples.weight[i] * grid.flux[i];
    }
  });
  for (Samples& each : binned_) each.binning = 0;

  samples.nuisance.spline.place_evenly(length(grid.flux), resolution.knot_spacing);
  std::vector<Stretch>& stretches = samples.resampler.stretches;
  stretches.clear();
  for (const auto [begin, end, interval, column] : samples.nuisance.spline.pieces()) {
    const int blur = gridded_blur(fwhm_in(interval));
    if (stretches.empty() || stretches.back().blur != blur) {
      stretches.push_back({begin, end, blur, true, double(begin)});
    }
    stretches.back().end = end;
  }
  samples.nuisance.weigh(samples.weight, features, priors);
  samples.take(grid.flux);
  double power = 0;
  for (const Feature& feature : features)
    power += std::min(feature.snr2, 1 / square(priors.shape_error));
  continuum.update(samples, double(resolution.knot_spacing * step()) * kTickDex, power, is_alone,
                   priors);
  intruders.update(features, inflation, samples, patterns, resolution, first, priors);
  log_red_noise = red_noise_.log_factor(samples.weight, samples.features, resolution, priors);
  broad_excess = red_noise_.broad_excess;
}

}  // namespace pcaz::detail
