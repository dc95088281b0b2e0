#include "spectrum/noise.hpp"

#include "numerics/select.hpp"
#include "numerics/widely.hpp"

namespace pcaz::detail {
namespace {

// No spectrum is trusted to better than this share of its flux: no template is that good.
constexpr double kLeastRelativeNoise = 0.003;
// Resampling correlates neighbours, so a bin is at least three pixels, and as wide as a line.
constexpr Index kFewestPixelsPerBin = 3;
constexpr double kLineWidthKms = 180;
constexpr Index kBinsPerBlock = 64;
constexpr Index kPixelsPerEstimate = 24;
// The relative error of a variance from n overlapping second differences is this over √n.
constexpr double kVarianceError = 2.2;

// Multiplies values[begin, end) by a line through the centres of equal blocks.
void multiply_by_blocks(const Floats& blocks, Index begin, Index end, float* values) {
  const Index last = length(blocks) - 1;
  const double width = double(end - begin) / double(last + 1);
  for (Index k = -1; k <= last; ++k) {
    const Index from = k < 0 ? begin : begin + Index((k + 0.5) * width);
    const Index to = k == last ? end : begin + Index((k + 1.5) * width);
    const float left = blocks[std::max<Index>(k, 0)];
    const float slope = (blocks[std::min(k + 1, last)] - left) / float(width);
    for (int i = 0; i < int(to - from); ++i) values[from + i] *= left + slope * float(i);
  }
}

// Errors hold the sky's photons, but not the faults of its subtraction. In SDSS's blank fibres,
// the true variance grows by about the fourth root of a sky line's factor in the stated one.
void distrust_sky_lines(Pixels& pixels, const Arm& arm) {
  constexpr Index kBlock = 64;
  constexpr float kUsualShareOfBest = 0.75F;
  for (Index begin = arm.begin; begin < arm.end; begin += kBlock) {
    const Index end = std::min(begin + kBlock, arm.end);
    const float* ivar = pixels.ivar.data();
    float* __restrict weight = pixels.weight.data();
    float best = 1e-30F;
#pragma omp simd reduction(max : best)
    for (Index i = begin; i < end; ++i) best = ivar[i] > best ? ivar[i] : best;
    const float per_usual = 1 / (kUsualShareOfBest * best);
    for (Index i = begin; i < end; ++i) {
      const float share = ivar[i] * per_usual;
      weight[i] *= std::sqrt(std::sqrt(share < 1 ? share : 1.0F));
    }
  }
}

}  // namespace

Index NoiseMeter::count(Index begin, Index end) const {
  return widely([&] {
    int count = 0;
    for (Index i = begin; i < end; ++i) count += squares_[i] >= 0 ? 1 : 0;
    return count;
  });
}

// The mean of `squares_`, robust to lines and spikes. Negative if there are too few.
double NoiseMeter::variance(Index begin, Index end) {
  constexpr double kMedianOfChi2 = 0.455;
  constexpr double kClip = 6.25;            // (2.5σ)²
  constexpr double kMeanIfClipped = 0.978;  // of χ² with one degree of freedom
  const Index n = count(begin, end);
  if (n < 6) return -1;
  sample_.clear();
  for (Index i = begin, stride = n / 16 + 1; i < end; i += stride) {
    if (squares_[i] >= 0) sample_.push_back(squares_[i]);
  }
  return widely([&, result = quantile(sample_, 0.5) / kMedianOfChi2] {
    double mean = result;
    for (int pass = 0; pass < 3; ++pass) {
      const auto clip = static_cast<float>(kClip * mean);
      float sum = 0;
#pragma omp simd reduction(+ : sum)
      for (Index i = begin; i < end; ++i) {
        const float value = squares_[i] < clip ? squares_[i] : clip;
        sum += value > 0 ? value : 0.0F;
      }
      mean = sum / (kMeanIfClipped * n);
    }
    return mean;
  });
}

void NoiseMeter::estimate_missing(Pixels& pixels) {
  for (const Arm& arm : pixels.arms) {
    if (pixels.segment(arm).ivar.empty()) estimate(pixels, arm);
  }
}

void NoiseMeter::estimate(Pixels& pixels, const Arm& arm) {
  const Index n = arm.end - arm.begin;
  const float* flux = &pixels.flux[arm.begin];
  float* ivar = &pixels.ivar[arm.begin];
  squares_.assign(n, -1.0F);
  // Pixels two apart, because neighbours share their noise after resampling.
  for (Index i = 2; i + 2 < n; ++i) {
    const float value = square(2 * flux[i] - flux[i - 2] - flux[i + 2]) / 6;
    squares_[i] = std::min({ivar[i - 2], ivar[i], ivar[i + 2]}) > 0 ? value : -1.0F;
  }
  const double overall = std::max(variance(0, n), 0.0);
  const Index blocks = std::max<Index>(n / kPixelsPerEstimate, 1);
  blocks_.resize(blocks);
  for (Index k = 0; k < blocks; ++k) {
    const auto around = [&](Index reach) {
      return variance(std::max<Index>(k - reach, 0) * n / blocks,
                      std::min(k + 1 + reach, blocks) * n / blocks);
    };
    // The narrow window follows the sky's bands; the wide one stops chance lulls from counting.
    const double local = std::max(around(1), 0.8 * around(4));
    blocks_[k] = float(1 / std::max(local < 0 ? overall : local, square(kLeastRelativeNoise)));
  }
  for (Index i = 0; i < n; ++i) ivar[i] = ivar[i] > 0 ? 1.0F : 0.0F;
  multiply_by_blocks(blocks_, 0, n, ivar);
  pixels.cleaned |= cleaned::errors_estimated;
}

void NoiseMeter::merge_bins(Index factor) {
  const Index bins = length(sums_) / factor;
  sample_.resize(bins);
  for (Floats* values : {&sums_, &weights_}) {
    const auto merge = [bins, from = values->data(), to = sample_.data()](auto width) {
#pragma omp simd
      for (Index k = 0; k < bins; ++k) {
        float sum = 0;
        for (Index i = 0; i < width; ++i) sum += from[k * width + i];
        to[k] = sum;
      }
    };
    factor == 3 ? widely([&] { merge(std::integral_constant<Index, 3>()); }) : merge(factor);
    std::copy_n(sample_.begin(), bins, values->begin());
  }
  sums_.resize(bins);
  weights_.resize(bins);
}

// Second differences of the bins, which a continuum or a broad line leaves alone.
void NoiseMeter::square_curvatures() {
  const Index bins = length(sums_);
  squares_.assign(bins, -1.0F);
  sample_.resize(bins);
  float* variances = sample_.data();
  float* out = squares_.data();
  const float* sums = sums_.data();
  widely([=, weights = weights_.data()] {
#pragma omp simd
    for (Index k = 0; k < bins; ++k) variances[k] = 1 / (weights[k] + 1e-25F);
#pragma omp simd
    for (Index k = 1; k < bins - 1; ++k) {
      const float sides = sums[k - 1] * variances[k - 1] + sums[k + 1] * variances[k + 1];
      const float expected = variances[k] + 0.25F * (variances[k - 1] + variances[k + 1]);
      const float value = square(sums[k] * variances[k] - 0.5F * sides) / expected;
      out[k] = expected < 1e20F ? value : -1.0F;
    }
  });
}

void NoiseMeter::calibrate(Pixels& pixels, bool spare_crowded) {
  pixels.weight = pixels.ivar;
  for (const Arm& arm : pixels.arms) {
    if (spare_crowded && pixels.is_crowded(arm)) {
      calibrate_below_lines(pixels, arm);
      continue;
    }
    calibrate_at_lines(pixels, arm);
    if (pixels.segment(arm).atmosphere) widely([&] { distrust_sky_lines(pixels, arm); });
  }
}

double NoiseMeter::load_bins(const Pixels& pixels, const Arm& arm) {
  const Index n = arm.end - arm.begin;
  weights_.assign(&pixels.ivar[arm.begin], &pixels.ivar[arm.begin] + n);
  sums_.resize(n);
  for (Index i = 0; i < n; ++i) sums_[i] = weights_[i] * pixels.flux[arm.begin + i];
  sample_.clear();
  for (Index i = 0; i < n; i += n / 32 + 1) {
    if (weights_[i] > 0) sample_.push_back(weights_[i]);
  }
  return square(kLeastRelativeNoise) * quantile(sample_, 0.5);
}

// Resampling hides noise at this scale, so errors that seem a little too large are believed.
void NoiseMeter::calibrate_below_lines(Pixels& pixels, const Arm& arm) {
  constexpr double kBinsPerFwhm = 2.2;
  constexpr double kShareLeftByResampling = 0.4;
  const Index middle = (arm.begin + arm.end) / 2;
  const double least = load_bins(pixels, arm);
  const double per_bin = pixels.fwhm_dex(arm, middle) / (kBinsPerFwhm * pixels.width_dex(middle));
  merge_bins(std::max<Index>(Index(std::min(per_bin, double(length(sums_)) / 32)), 1));
  square_curvatures();
  const Index bins = length(squares_);
  const double measured = variance(0, bins);
  double scale = 1;
  if (measured > 1) {
    const double chance = kVarianceError / std::sqrt(count(0, bins));
    scale = std::pow(measured, std::max(0.0, 1 - square(chance / std::log(measured))));
  } else if (measured >= 0) {
    scale = std::min(measured / kShareLeftByResampling, 1.0);
  }
  for (Index i = arm.begin; i < arm.end; ++i) pixels.weight[i] /= float(std::max(scale, least));
}

void NoiseMeter::calibrate_at_lines(Pixels& pixels, const Arm& arm) {
  const Index n = arm.end - arm.begin;
  const Index middle = arm.begin + n / 2;
  const double line = std::max(dex_of(kLineWidthKms), pixels.stated_fwhm_dex(arm, middle));
  const auto per_line = static_cast<Index>(std::min(line / pixels.width_dex(middle), n / 64.0));
  const double least = load_bins(pixels, arm);
  merge_bins(std::max(kFewestPixelsPerBin, per_line));
  square_curvatures();
  const Index bins = length(squares_);
  const double measured = variance(0, bins);
  const double overall = std::max(measured < 0 ? 1 : measured, least);

  // A stretch gets a scale of its own only by as much as it differs beyond chance.
  const Index blocks = std::max<Index>(bins / kBinsPerBlock, 1);
  blocks_.assign(blocks, 1.0F);
  for (Index k = 0; k < blocks; ++k) {
    const Index begin = k * bins / blocks;
    const Index end = (k + 1) * bins / blocks;
    const double local = variance(begin, end);
    if (local < 0) continue;
    const double ratio = std::log(std::max({local, least, 0.1 * overall}) / overall);
    const double chance = 2 * kVarianceError / std::sqrt(count(begin, end));
    blocks_[k] = float(std::exp(-ratio * std::max(0.0, 1 - square(chance / ratio))));
  }

  // Noise that is correlated over several pixels shows only in wider bins. If those are few,
  // the lines fill them.
  merge_bins(3);
  square_curvatures();
  const double wide_bins = std::max<Index>(count(0, length(squares_)), 1);
  const double wide = wide_bins < kBinsPerBlock ? 0 : variance(0, length(squares_));
  const double rise = std::max(wide - overall, 0.0);
  const double chance = kVarianceError * overall / std::sqrt(wide_bins);
  // What a bin misses falls as one over its width, so a third of it is still missing.
  const double whole = overall + 1.5 * rise * std::max(0.0, 1 - square(chance / (rise + 1e-300)));
  for (float& block : blocks_) block /= float(whole);
  multiply_by_blocks(blocks_, arm.begin, arm.end, pixels.weight.data());
}

}  // namespace pcaz::detail
