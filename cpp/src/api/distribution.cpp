// A kernel estimate of n(z), made in ln(1 + z).
#include "pcaz/distribution.hpp"

#include "numerics/common.hpp"

namespace pcaz {
namespace {

using detail::Doubles;
using detail::Index;
using detail::length;

// The points run from z = -0.01 to 20.
constexpr double kStep = 0.01;
constexpr double kFirst = -0.01;
constexpr Index kPoints = 307;
// A narrower kernel would follow single clusters, and let a spectrum vouch for its own redshift.
constexpr double kLeastWidth = 0.03;
// This many imaginary objects are spread evenly, so that a small run says little.
constexpr double kEvenCount = 10;

double position(Index i) { return kFirst + kStep * double(i); }

double quantile_of(const Doubles& counts, double wanted) {
  Index i = 0;
  for (double sum = counts[0]; sum < wanted && i + 1 < kPoints;) sum += counts[++i];
  return position(i);
}

// Silverman's rule, from the quartiles, which wrong redshifts hardly move.
double kernel_width(const Doubles& counts, double total) {
  const double sigma =
      (quantile_of(counts, 0.75 * total) - quantile_of(counts, 0.25 * total)) / 1.349;
  return std::max(0.9 * sigma * std::pow(std::max(total, 1.0), -0.2), kLeastWidth);
}

}  // namespace

RedshiftDistribution estimate_nz(Span<const double> z, Span<const double> zprob) {
  detail::require(z.size() == zprob.size(), "each redshift needs one probability");
  Doubles counts(kPoints, 0.0);
  double total = 0;
  for (Index k = 0; k < length(z); ++k) {
    if (!std::isfinite(z[k])) continue;
    detail::require(z[k] > -1, "a redshift must be above -1");
    detail::require(zprob[k] >= 0 && zprob[k] < 1.001, "a probability must be 0 to 1");
    const Index nearest = std::lround((std::log1p(z[k]) - kFirst) / kStep);
    counts[std::clamp<Index>(nearest, 0, kPoints - 1)] += zprob[k];
    total += zprob[k];
  }
  const double width = kernel_width(counts, total);
  RedshiftDistribution nz;
  for (Index i = 0; i < kPoints; ++i) {
    double density = kEvenCount / (kStep * kPoints);
    for (Index j = 0; j < kPoints; ++j) {
      // The second term reflects what would spill below the first point.
      density += counts[j] * (detail::normal_density(kStep * double(i - j), width) +
                              detail::normal_density(kStep * double(i + j + 1), width));
    }
    nz.z.push_back(std::expm1(position(i)));
    nz.density.push_back(density / (1 + nz.z.back()));
  }
  return nz;
}

}  // namespace pcaz
