#include "numerics/haar.hpp"

#include "numerics/bins.hpp"
#include "numerics/widely.hpp"

namespace pcaz::detail {

// Merges the bins in pairs, and leaves each pair's square in `out`. Returns their plain χ².
double HaarSpectrum::merge(Index bins, float* out) {
  float* sums = sums_.data();
  float* weights = weights_.data();
  // These have a bin of no weight on each side.
  float* merged_sums = merged_[0] + 1;
  float* merged_weights = merged_[1] + 1;
  float* means = merged_[2] + 1;
  float* details = merged_[3];
  float* precisions = merged_[4];
  return widely([=] {
#pragma omp simd
    for (Index k = 0; k < bins; ++k) {
      const float a = weights[2 * k];
      const float b = weights[2 * k + 1];
      const float per_total = 1 / (a + b + 1e-30F);
      details[k] = sums[2 * k + 1] / (b + 1e-30F) - sums[2 * k] / (a + 1e-30F);
      precisions[k] = a * per_total * b;
      merged_sums[k] = sums[2 * k] + sums[2 * k + 1];
      merged_weights[k] = a + b;
      means[k] = merged_sums[k] * per_total;
    }
    merged_weights[-1] = merged_weights[bins] = means[-1] = means[bins] = 0;
    float chi2 = 0;
#pragma omp simd reduction(+ : chi2)
    for (Index k = 0; k < bins; ++k) {
      const float before = merged_weights[k - 1];
      const float after = merged_weights[k + 1];
      const float slope = 0.25F * (means[k + 1] - means[k - 1]);
      const float predicted = (before < after ? before : after) > precisions[k] ? slope : 0.0F;
      const float value = precisions[k] * square(details[k] - predicted);
      chi2 += precisions[k] * square(details[k]);
      out[k] = precisions[k] > 0 ? value : -1.0F;
      sums[k] = merged_sums[k];
      weights[k] = merged_weights[k];
    }
    return chi2;
  });
}

void HaarSpectrum::measure(const Floats& weight, const float* values, Index finest,
                           Index coarsest) {
  const Index n = length(weight);
  Index bins = n / finest;
  grow(sums_, n + 1);
  grow(weights_, bins + 1);
  widely([n, values, weights = weight.data(), sums = sums_.data()] {
#pragma omp simd
    for (Index i = 0; i < n; ++i) sums[i] = weights[i] * values[i];
  });
  if (finest > 1) sum_bins(sums_.data(), n, finest, sums_.data());
  sum_bins(weight.data(), n, finest, weights_.data());
  merged_.reshape(5, bins / 2 + 3);
  grow(squares, 2 * bins);
  Index begin = 0;
  levels.clear();
  chi2 = count = 0;
  for (Index width = finest; bins >= 2; width *= 2) {
    sums_[bins] = weights_[bins] = 0;
    bins = ceil_div(bins, 2);
    float* out = &squares[begin];
    const double sum = merge(bins, out);
    const Index found = std::remove(out, out + bins, -1.0F) - out;
    if (width <= coarsest && found > 0) {
      levels.push_back({begin, found, sum});
      chi2 += sum;
      count += double(found);
    } else if (!levels.empty()) {
      // A continuum fit leaves little at broader scales, so that joins the last one.
      levels.back().count += found;
      levels.back().chi2 += sum;
    }
    begin += found;
  }
}

}  // namespace pcaz::detail
