#include "bayes/scales.hpp"

namespace pcaz::detail {
namespace {

// At each scale the noise is white, or stronger by some factor, or heavy-tailed: a few faults such
// as steps, ripples and intervening absorbers. These are the shares of the last two.
constexpr double kStrongerShare = 0.25;
constexpr double kFaultyShare = 0.15;
// The spread of the factor's logarithm, and the Student's t that describes the faults.
constexpr double kFactorSpread = 1.5;
constexpr double kDegrees = 3;
constexpr double kLeastScale = 0.7;
constexpr Index kChunk = 8;

// ln of the likelihood of squared values under the best-scaled Student's t, over a unit Gaussian's.
double log_faulty_ratio(const float* squares, Index n, double chi2) {
  const auto nu = float(kDegrees);
  float scale = 1;
  for (int pass = 0; pass < 4; ++pass) {
    float sum = 0;
#pragma omp simd reduction(+ : sum)
    for (Index k = 0; k < n; ++k) sum += squares[k] / (nu * scale + squares[k]);
    // The square of the usual update, which takes too many passes.
    scale = std::max(scale * square((nu + 1) * sum / float(n)), float(kLeastScale));
  }
  double logs = 0;
  for (Index begin = 0; begin < n; begin += 16) {
    double product = 1;
    for (Index k = begin; k < std::min(begin + 16, n); ++k)
      product *= 1 + squares[k] / (nu * scale);
    logs += std::log(std::min(product, 1e300));
  }
  static const double log_norm = std::log(std::tgamma(0.5 * (kDegrees + 1)) /
                                          std::tgamma(0.5 * kDegrees) / std::sqrt(0.5 * kDegrees));
  return 0.5 * chi2 - 0.5 * (kDegrees + 1) * logs + double(n) * (log_norm - 0.5 * std::log(scale));
}

}  // namespace

void ScaleSpectrum::measure(const Floats& weight, const float* residual, Index finest,
                            Index coarsest) {
  Index bins = length(weight) / kChunk;
  sums_.assign(bins + 1, 0.0F);
  weights_.assign(bins + 1, 0.0F);
  for (Index k = 0; k < bins; ++k) {
    const float* w = &weight[k * kChunk];
    const float* r = &residual[k * kChunk];
    float sums[4];
    float totals[4];
    for (Index i = 0; i < 4; ++i) {
      sums[i] = w[i] * r[i] + w[i + 4] * r[i + 4];
      totals[i] = w[i] + w[i + 4];
    }
    sums_[k] = (sums[0] + sums[2]) + (sums[1] + sums[3]);
    weights_[k] = (totals[0] + totals[2]) + (totals[1] + totals[3]);
  }
  squares_.clear();
  levels_.clear();
  chi2_ = count_ = 0;
  for (Index width = kChunk; bins >= 2; width *= 2) {
    sums_[bins] = weights_[bins] = 0;
    bins = ceil_div(bins, 2);
    const Index begin = length(squares_);
    double chi2 = 0;
    for (Index k = 0; k < bins; ++k) {
      const double a = weights_[2 * k];
      const double b = weights_[2 * k + 1];
      if (a > 0 && b > 0 && width >= finest) {
        squares_.push_back(
            float(square(sums_[2 * k] * b - sums_[2 * k + 1] * a) / (a * b * (a + b))));
        chi2 += squares_.back();
      }
      sums_[k] = sums_[2 * k] + sums_[2 * k + 1];
      weights_[k] = float(a + b);
    }
    const Index count = length(squares_) - begin;
    if (width <= coarsest && count > 0) {
      levels_.push_back({begin, count, chi2});
      chi2_ += chi2;
      count_ += double(count);
    } else if (!levels_.empty()) {
      // A continuum fit leaves little at broader scales, so that joins the last one.
      levels_.back().count += count;
      levels_.back().chi2 += chi2;
    }
  }
}

double ScaleSpectrum::red_noise_credit() const {
  double credit = 0;
  for (const auto [begin, count, chi2] : levels_) {
    const auto n = double(count);
    const double ratio = std::max(chi2 / n, 1.0);
    const double occam = std::min(std::sqrt(4 * kPi / n) / kFactorSpread, 1.0);
    const double stronger =
        std::log(kStrongerShare * occam) + 0.5 * n * (ratio - 1 - std::log(ratio));
    const double faulty =
        std::log(kFaultyShare * occam) + log_faulty_ratio(&squares_[begin], count, chi2);
    credit += log_add(std::log(1 - kStrongerShare - kFaultyShare), log_add(stronger, faulty));
  }
  return credit;
}

}  // namespace pcaz::detail
