#include "bayes/observation.hpp"

#include "bayes/model.hpp"

namespace pcaz::detail {
namespace {

// No template has a strong line's ratio and shape to better than this. Counting it as noise lets
// the pattern of the lines decide, and not the one that is brightest.
constexpr double kFeatureError = 0.12;
// A line must not be able to hide in the continuum's spline.
constexpr double kFewestFwhmsPerKnot = 4;

}  // namespace

void Observation::measure_resolution(const Pixels& pixels, Index n) {
  const auto visit = [&](const auto& use) {
    for (const Arm& arm : pixels.arms) {
      const Index stride = (arm.end - arm.begin) * kKnotSpacing / (3 * n) + 1;
      for (Index i = arm.begin; i < arm.end; i += stride) {
        const Index pixel = std::lround(pixels.layout.centre[i] / kStepDex) - first;
        use(std::clamp<Index>(pixel, 0, n - 1), pixels.fwhm_dex(arm, i) / kStepDex);
      }
    }
  };
  counts_.clear();
  visit([&](Index /*pixel*/, double width) { counts_.push_back(width); });
  fwhm = std::min(quantile(counts_, 0.5), 1000.0);
  spacing = round_up(ceil_index(kFewestFwhmsPerKnot * fwhm), kKnotSpacing);
  // The typical value fills the intervals that have no pixel.
  constexpr double kTrace = 1e-6;
  counts_.assign(ceil_div(n, spacing), kTrace);
  fwhms.assign(counts_.size(), kTrace * fwhm);
  visit([&](Index pixel, double width) {
    fwhms[pixel / spacing] += std::min(width, 1000.0);
    counts_[pixel / spacing] += 1;
  });
  for (Index k = 0; k < length(fwhms); ++k) fwhms[k] /= counts_[k];
}

void Observation::subtract_continuum(const Grid& grid) {
  samples.features = grid.flux;
  samples.spline.weigh(samples.weight.data());
  samples.spline.subtract_fit(samples.features.data(), samples.continuum);
}

// Returns whether a feature is so strong that it has dragged the continuum.
bool Observation::soften_strong_features(const Grid& grid) {
  const Index n = length(grid.flux);
  const float* features = samples.features.data();
  const float* weight = grid.weight.data();
  float* __restrict out = samples.weight.data();
  const auto error2 = float(square(kFeatureError) * std::max(fwhm / 2.2, 1.0));
  float most = 0;
#pragma omp simd reduction(max : most)
  for (Index i = 1; i < n - 1; ++i) {
    const float total = weight[i - 1] + 2 * weight[i] + weight[i + 1] + 1e-30F;
    const float sum = weight[i - 1] * features[i - 1] + 2 * weight[i] * features[i] +
                      weight[i + 1] * features[i + 1];
    // Less what noise alone gives at 2σ.
    const float snr2 = square(sum / total) * weight[i] - 1.5F;
    const float softening = snr2 > 0 ? error2 * snr2 : 0.0F;
    out[i] = weight[i] / (1 + softening);
    most = softening > most ? softening : most;
  }
  return most > 20;
}

void Observation::prepare(const Grid& grid, const Pixels& pixels) {
  const Index n = length(grid.flux);
  first = grid.first;
  measure_resolution(pixels, n);
  samples.spline.place_evenly(n, spacing);
  std::vector<Stretch>& stretches = samples.resampler.stretches;
  stretches.clear();
  for (const auto [begin, end, interval] : samples.spline.pieces()) {
    const int blur = blur_of(fwhms[interval]);
    if (stretches.empty() || stretches.back().blur != blur) {
      stretches.push_back({begin, end, blur, true, double(begin)});
    }
    stretches.back().end = end;
  }

  samples.weight = grid.weight;
  subtract_continuum(grid);
  for (int pass = 0; pass < 3; ++pass) {
    const bool dragged = soften_strong_features(grid);
    subtract_continuum(grid);
    if (!dragged) break;
  }

  weighted.resize(n);
  float power = 0;
  float total = 0;
#pragma omp simd reduction(+ : power, total)
  for (Index i = 0; i < n; ++i) {
    weighted[i] = samples.weight[i] * samples.features[i];
    power += weighted[i] * samples.features[i];
    total += samples.weight[i];
  }
  readings.update(samples.spline, samples.continuum, spacing,
                  std::sqrt((power + 1.0) / (total + 1e-30)));
}

}  // namespace pcaz::detail
