#include "bayes/red_noise.hpp"

#include "numerics/widely.hpp"

namespace pcaz::detail {
namespace {

// The spread of the stronger noise's log-variance, and the Student's t that describes faults.
constexpr double kFactorSpread = 1.5;
constexpr double kDegrees = 3;
constexpr double kLeastScale = 0.7;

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
  const double per_scale = 1 / (nu * scale);
  double logs = 0;
  for (Index begin = 0; begin < n; begin += 16) {
    const Index end = std::min(begin + 16, n);
    double product = 1;
#pragma omp simd reduction(* : product)
    for (Index k = begin; k < end; ++k) product *= 1 + squares[k] * per_scale;
    logs += std::log(std::min(product, 1e300));
  }
  static const double log_norm = std::log(std::tgamma(0.5 * (kDegrees + 1)) /
                                          std::tgamma(0.5 * kDegrees) / std::sqrt(0.5 * kDegrees));
  return 0.5 * chi2 - 0.5 * (kDegrees + 1) * logs + double(n) * (log_norm - 0.5 * std::log(scale));
}

}  // namespace

double RedNoise::log_factor(const Floats& weight, const Floats& residual,
                            const Resolution& resolution, const Priors& priors) {
  constexpr Index kFinestTicks = 8;
  haar_.measure(weight, residual.data(), std::max<Index>(kFinestTicks / resolution.step, 1),
                resolution.knot_spacing / 2);
  const double log_white = std::log(1 - priors.stronger_noise - priors.faulty_noise);
  double total = 0;
  variance = 1;
  broad_excess = 0;
  for (const auto [begin, count, chi2] : haar_.levels) {
    const auto n = double(count);
    const float* squares = &haar_.squares[begin];
    const Index size = count;
    const double plain = chi2;
    double left = 0;
#pragma omp simd reduction(+ : left)
    for (Index k = 0; k < size; ++k) left += squares[k];
    const double ratio = std::max(left / n, 1.0);
    const double occam = std::min(std::sqrt(4 * kPi / n) / kFactorSpread, 1.0);
    const double stronger =
        std::log(priors.stronger_noise * occam) + 0.5 * (chi2 - left / ratio - n * std::log(ratio));
    const double faulty = std::log(priors.faulty_noise * occam) +
                          widely([&] { return log_faulty_ratio(squares, size, plain); });
    total += log_add(log_white, log_add(stronger, faulty));
    if (begin == 0) variance = ratio;
    if (begin > 0) broad_excess += left - 2 * n;
  }
  return total;
}

}  // namespace pcaz::detail
