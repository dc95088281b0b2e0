#include "bayes/observation.hpp"

#include "bayes/model.hpp"

namespace pcaz::detail {
namespace {

// No template has a strong line's ratio and shape to better than this. Counting it as noise lets
// the pattern of the lines decide, and not the one that is brightest.
constexpr double kFeatureError = 0.12;
// The rest of the spectrum is softened by this share of a usual feature's error, which
// limits the cost of a line that a template has and the object lacks.
constexpr double kErrorSpread = 0.5;
constexpr float kNoisePeak = 8;
// How much of the strongest two features counts as usual.
constexpr double kFirstShare = 0.01;
constexpr double kSecondShare = 0.6;
// The same for features tens of pixels wide.
constexpr double kBroadError = 0.07;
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

void Observation::measure_excess(const Grid& grid, Index margin) {
  const Index n = length(grid.flux);
  excess_.assign(n + 2 * margin, 0.0F);
  const float* features = samples.features.data();
  const float* weight = grid.weight.data();
  float* __restrict excess = excess_.data() + margin;
  for (Index i = 1; i < n - 1; ++i) {
    const float total = weight[i - 1] + 2 * weight[i] + weight[i + 1] + 1e-30F;
    const float sum = weight[i - 1] * features[i - 1] + 2 * weight[i] * features[i] +
                      weight[i + 1] * features[i + 1];
    const float inverse = 1 / total;
    // Less what noise alone gives at 2σ.
    const float value = (sum * inverse * sum - 6) * inverse;
    excess[i] = value > 0 ? value : 0.0F;
  }
}

// The excess of the spectrum's usual strong feature. The two strongest may be artefacts.
float Observation::usual_excess(const Grid& grid, Index margin) {
  const Index n = length(grid.flux);
  const float* weight = grid.weight.data();
  const float* excess = excess_.data() + margin;
  maxima_.assign(n / kNodeSpacing + 2, 0.0F);
  for (Index k = 0; k < n / kNodeSpacing; ++k) {
    float largest = 0;
#pragma omp simd reduction(max : largest)
    for (Index i = k * kNodeSpacing; i < (k + 1) * kNodeSpacing; ++i) {
      // Among thousands of pixels noise reaches 4σ, and a barely measured one can have any value.
      const float counted = excess[i] - kNoisePeak / (weight[i] + 1e-25F);
      largest = counted > largest ? counted : largest;
    }
    maxima_[k + 1] = largest;
  }
  float usual = 0;
  for (const double share : {trust_strongest_ ? kSecondShare : kFirstShare, kSecondShare, 1.0}) {
    const auto top = std::max_element(maxima_.begin() + 1, maxima_.end() - 1);
    usual = std::max(usual, float(square(share)) * *top);
    std::fill(top - 1, top + 2, 0.0F);
  }
  return usual;
}

// Returns whether a feature is so strong that it has dragged the continuum.
bool Observation::soften_narrow_features(const Grid& grid) {
  const double oversampling = std::max(fwhm / 2.2, 1.0);
  const Index wing = std::lround(2 * oversampling);
  measure_excess(grid, 3 * wing);
  const float floor = float(square(kErrorSpread)) * usual_excess(grid, 3 * wing);
  const float* excess = excess_.data() + 3 * wing;
  const float* weight = grid.weight.data();
  float* __restrict out = samples.weight.data();
  const auto error2 = float(square(kFeatureError) * oversampling);
  const auto larger = [](float a, float b) { return a > b ? a : b; };
  float most = 0;
#pragma omp simd reduction(max : most)
  for (Index i = 0; i < length(grid.flux); ++i) {
    // A line's wings and the flat continuum are no better known than its core, or they would
    // take over the fit.
    const auto beside = [&](Index step) { return larger(excess[i - step], excess[i + step]); };
    const float wings =
        larger(larger(0.6F * beside(wing), 0.3F * beside(2 * wing)), 0.1F * beside(3 * wing));
    const float softening = error2 * weight[i] * (larger(excess[i], wings) + floor);
    out[i] = weight[i] / (1 + softening);
    most = larger(softening, most);
  }
  return most > 20;
}

// A template's error is much the same across a broad feature, so its pixels do not average down.
void Observation::soften_broad_features() {
  constexpr Index kBin = 16;
  const Index bins = length(samples.weight) / kBin;
  float* weight = samples.weight.data();
  bins_.assign(bins + 2, {});
  for (Index k = 0; k < bins; ++k) {
    float sum = 0;
    float total = 1e-30F;
#pragma omp simd reduction(+ : sum, total)
    for (Index i = k * kBin; i < (k + 1) * kBin; ++i) {
      sum += weight[i] * samples.features[i];
      total += weight[i];
    }
    bins_[k + 1] = {sum / total, total};
  }
  for (Index k = 0; k < bins; ++k) {
    const auto [a, b, c] = std::tie(bins_[k], bins_[k + 1], bins_[k + 2]);
    // The median of three bins, which a narrow line leaves alone.
    const float level = std::clamp(b.mean, std::min(a.mean, c.mean), std::max(a.mean, c.mean));
    const float snr2 = square(level) * (a.weight + b.weight + c.weight) - 6;
    if (snr2 <= 0) continue;
    const float factor = 1 / (1 + float(square(kBroadError)) * snr2);
    for (Index i = k * kBin; i < (k + 1) * kBin; ++i) weight[i] *= factor;
  }
}

void Observation::prepare(const Grid& grid, const Pixels& pixels, bool trust_strongest) {
  trust_strongest_ = trust_strongest;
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
    const bool dragged = soften_narrow_features(grid);
    soften_broad_features();
    subtract_continuum(grid);
    if (!dragged) break;
  }

  finish();
}

// The weights stay as they are, so that likelihoods with and without the pixels can be compared.
void Observation::prepare_without(const Observation& whole, const Grid& grid, Index begin,
                                  Index end) {
  first = whole.first;
  spacing = whole.spacing;
  fwhm = whole.fwhm;
  fwhms = whole.fwhms;
  samples.resampler.stretches = whole.samples.resampler.stretches;
  samples.spline.place_evenly(length(grid.flux), spacing);
  samples.weight = whole.samples.weight;
  std::fill(samples.weight.begin() + begin, samples.weight.begin() + end, 0.0F);
  subtract_continuum(grid);
  finish();
}

void Observation::finish() {
  const Index n = length(samples.weight);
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
