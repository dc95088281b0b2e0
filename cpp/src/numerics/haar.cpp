#include "numerics/haar.hpp"

#include <array>

namespace pcaz::detail {
namespace {

template <Index Width>
void sum_chunks(const float* weight, const float* values, Index bins, float* sums, float* totals) {
  for (Index k = 0; k < bins; ++k) {
    float sum = 0;
    float total = 0;
    for (Index i = k * Width; i < (k + 1) * Width; ++i) {
      sum += weight[i] * values[i];
      total += weight[i];
    }
    sums[k] = sum;
    totals[k] = total;
  }
}

}  // namespace

void HaarSpectrum::measure(const Floats& weight, const float* values, Index finest,
                           Index coarsest) {
  constexpr std::array kSums{sum_chunks<1>, sum_chunks<2>, sum_chunks<4>, sum_chunks<8>};
  Index bins = length(weight) / finest;
  sums_.resize(bins + 1);
  weights_.resize(bins + 1);
  kSums[std::ilogb(finest)](weight.data(), values, bins, sums_.data(), weights_.data());
  squares.clear();
  levels.clear();
  chi2 = count = 0;
  for (Index width = finest; bins >= 2; width *= 2) {
    sums_[bins] = weights_[bins] = 0;
    bins = ceil_div(bins, 2);
    const Index begin = length(squares);
    double sum = 0;
    means_.resize(bins);
    details_.resize(bins);
    precisions_.resize(bins);
    for (Index k = 0; k < bins; ++k) {
      const float a = weights_[2 * k];
      const float b = weights_[2 * k + 1];
      const float per_total = 1 / (a + b + 1e-30F);
      details_[k] = sums_[2 * k + 1] / (b + 1e-30F) - sums_[2 * k] / (a + 1e-30F);
      precisions_[k] = a * per_total * b;
      sums_[k] = sums_[2 * k] + sums_[2 * k + 1];
      weights_[k] = a + b;
      means_[k] = sums_[k] * per_total;
    }
    for (Index k = 0; k < bins; ++k) {
      if (!(precisions_[k] > 0)) continue;
      const bool has_neighbours =
          k > 0 && k + 1 < bins && std::min(weights_[k - 1], weights_[k + 1]) > precisions_[k];
      const float predicted = has_neighbours ? 0.25F * (means_[k + 1] - means_[k - 1]) : 0;
      sum += precisions_[k] * square(details_[k]);
      squares.push_back(precisions_[k] * square(details_[k] - predicted));
    }
    const Index found = length(squares) - begin;
    if (width <= coarsest && found > 0) {
      levels.push_back({begin, found, sum});
      chi2 += sum;
      count += double(found);
    } else if (!levels.empty()) {
      // A continuum fit leaves little at broader scales, so that joins the last one.
      levels.back().count += found;
      levels.back().chi2 += sum;
    }
  }
}

}  // namespace pcaz::detail
