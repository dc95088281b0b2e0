#include "scales.hpp"

#include <numeric>

namespace pcaz::detail {
namespace {

// The share of spectra with excess noise at a given scale, and the spread of its logarithm.
constexpr double kRedNoiseShare = 0.5;
constexpr double kRedNoiseSpread = 1.5;
constexpr Index kChunk = 8;

}  // namespace

// `finest` is a multiple of 8 pixels.
void ScaleSpectrum::measure(const Floats& weight, const float* residual, Index finest,
                            Index coarsest) {
  Index bins = length(weight) / kChunk;
  sums_.resize(bins);
  weights_.resize(bins);
  for (Index k = 0; k < bins; ++k) {
    float sum = 0;
    float total = 0;
#pragma omp simd reduction(+ : sum, total)
    for (Index i = k * kChunk; i < (k + 1) * kChunk; ++i) {
      sum += weight[i] * residual[i];
      total += weight[i];
    }
    sums_[k] = sum;
    weights_[k] = total;
  }
  chi2_.clear();
  counts_.clear();
  for (Index width = kChunk; width <= coarsest && bins >= 2; width *= 2) {
    bins /= 2;
    double chi2 = 0;
    double count = 0;
    for (Index k = 0; k < bins; ++k) {
      const double a = weights_[2 * k];
      const double b = weights_[2 * k + 1];
      if (a > 0 && b > 0) {
        chi2 += square(sums_[2 * k] * b - sums_[2 * k + 1] * a) / (a * b * (a + b));
        count += 1;
      }
      sums_[k] = sums_[2 * k] + sums_[2 * k + 1];
      weights_[k] = float(a + b);
    }
    if (width < finest || count == 0) continue;
    chi2_.push_back(chi2);
    counts_.push_back(count);
  }
}

double ScaleSpectrum::red_noise_credit() const {
  double credit = 0;
  for (Index level = 0; level < length(chi2_); ++level) {
    const double n = counts_[level];
    const double ratio = std::max(chi2_[level] / n, 1.0);
    const double gain = 0.5 * n * (ratio - 1 - std::log(ratio));
    const double occam = std::min(std::sqrt(4 * kPi / n) / kRedNoiseSpread, 1.0);
    credit += log_add(std::log(1 - kRedNoiseShare), std::log(kRedNoiseShare * occam) + gain);
  }
  return credit;
}

double ScaleSpectrum::chi2() const { return std::accumulate(chi2_.begin(), chi2_.end(), 0.0); }
double ScaleSpectrum::count() const { return std::accumulate(counts_.begin(), counts_.end(), 0.0); }

}  // namespace pcaz::detail
