#include "bayes/features.hpp"

#include <tuple>
#include <utility>

#include "numerics/widely.hpp"

namespace pcaz::detail {
namespace {

constexpr double kReach = 4;  // In σ
constexpr double kNarrowest = 0.5;
// Anything wider than this share of the knots' spacing is the continuum's.
constexpr double kWidestPerKnot = 0.3;
constexpr int kMostFeatureSteps = 5;
// A box catches about this share of a Gaussian's (S/N)², at worst.
constexpr double kBoxShare = 0.7;

// Calls use(i, u, g) for pixels [begin, end). The recurrence saves an exponential per pixel.
template <class Use>
void for_gaussian(double centre, double sigma, Index begin, Index end, const Use& use) {
  const double du = 1 / sigma;
  double u = (double(begin) - centre) * du;
  double g = std::exp(-0.5 * u * u);
  double ratio = std::exp(-(u + 0.5 * du) * du);
  const double curvature = std::exp(-du * du);
  for (Index i = begin; i < end; ++i, u += du, g *= ratio, ratio *= curvature) use(i, u, g);
}

std::pair<Index, Index> reach_of(double centre, double sigma, Index n) {
  const Index begin = std::clamp<Index>(ceil_index(centre - kReach * sigma), 0, n - 1);
  return {begin, std::clamp<Index>(floor_index(centre + kReach * sigma) + 1, begin + 1, n)};
}

// The mean of χ² values with one degree of freedom, robust to the few that are features.
double clipped_mean(const float* squares, Index n) {
  constexpr float kClip = 4;
  constexpr float kMeanIfClipped = 0.92F;
  float mean = 1;
  for (int pass = 0; pass < 5; ++pass) {
    const float clip = kClip * mean;
    float sum = 0;
    float count = 1e-3F;
#pragma omp simd reduction(+ : sum, count)
    for (Index i = 0; i < n; ++i) {
      sum += squares[i] < clip ? squares[i] : clip;
      count += squares[i] > 0 ? 1.0F : 0.0F;
    }
    const float before = std::exchange(mean, sum / (kMeanIfClipped * count));
    if (mean < 1.15F * before) break;
  }
  return std::max(mean, 1.0F);
}

bool is_below_zero(const Feature& feature, double continuum) {
  constexpr double kSignificant = 2.5;
  const double least_depth = -feature.height * (1 - kSignificant / std::sqrt(feature.snr2));
  return least_depth > std::max(continuum, 0.0);
}

}  // namespace

bool is_narrow(const Feature& feature, double tick, const Resolution& resolution) {
  constexpr double kWidestKms = 500;
  return feature.sigma * double(resolution.step) <
         std::max(ticks_of(kWidestKms), 0.7 * resolution.fwhm_at(tick));
}

void tabulate_shapes(const Feature& feature, Rows& rows, Index column) {
  const Index offset = column - feature.begin;
  for_gaussian(feature.centre, feature.sigma, feature.begin, feature.end,
               [&](Index i, double u, double g) {
                 rows[0][i + offset] = float(g);
                 rows[1][i + offset] = float(u * g);
                 rows[2][i + offset] = float((u * u - 0.5) * g);
               });
}

void soften(const Feature& feature, double share, double spread, Floats& weight) {
  const double variance = square(share * feature.height) * std::sqrt(2 * kPi) * feature.sigma;
  const auto [begin, end] = reach_of(feature.centre, spread * feature.sigma, length(weight));
  for_gaussian(
      feature.centre, spread * feature.sigma, begin, end,
      [&](Index i, double /*u*/, double g) { weight[i] /= float(1 + weight[i] * variance * g); });
}

// Boxes of doubling width. From 8 pixels on, they lie a quarter of their width apart.
Feature FeatureFinder::strongest_box(const Floats& weight, double widest, double least_snr2) {
  Index count = length(residual_);
  for (Floats* row : {&sums_, &totals_, &snr2_}) grow(*row, count);
  float* sums = sums_.data();
  float* totals = totals_.data();
  float* snr2 = snr2_.data();
  const float* weights = weight.data();
#pragma omp simd
  for (Index i = 0; i < count; ++i) sums[i] = weights[i] * residual_[i];
  // Each value is read before it is overwritten, in any vector width.
  const auto merge = [&](auto step, Index partner) {
    count = (count - partner - 1) / step + 1;
    const float* from = std::exchange(weights, totals);
    float largest = 0;
#pragma omp simd reduction(max : largest)
    for (Index i = 0; i < count; ++i) {
      const float sum = sums[step * i] + sums[step * i + partner];
      const float total = from[step * i] + from[step * i + partner];
      sums[i] = sum;
      totals[i] = total;
      snr2[i] = sum * sum / (total + 1e-30F);
      largest = snr2[i] > largest ? snr2[i] : largest;
    }
    return largest;
  };
  Feature best;
  for (Index width = 2; double(width) <= 2.8 * widest && count > 8; width *= 2) {
    const float most = width < 8 ? merge(std::integral_constant<Index, 1>(), width / 2)
                                 : merge(std::integral_constant<Index, 2>(), 4);
    widest_level_ = std::ilogb(width);
    double& scatter = scatters_[widest_level_];
    if (most < kBoxShare * least_snr2) scatter = 1;
    if (most <= best.snr2 || most < kBoxShare * least_snr2) continue;
    scatter = clipped_mean(snr2, count);
    if (most < kBoxShare * least_snr2 * scatter) continue;
    const Index at = (std::find(snr2, snr2 + count, most) - snr2) * std::max<Index>(width / 4, 1);
    best = {double(at) + 0.5 * double(width - 1), double(width) / 2.8, 0, most, scatter};
  }
  return best;
}

double FeatureFinder::fit(const Floats& weight, double widest, Feature& feature) {
  const Index n = length(residual_);
  for (int step = 1;; ++step) {
    std::tie(feature.begin, feature.end) = reach_of(feature.centre, feature.sigma, n);
    const Index count = feature.end - feature.begin;
    shapes_.reshape(kShapes + 1, count);
    tabulate_shapes(feature, shapes_, 0);
    std::copy_n(&residual_[feature.begin], count, shapes_[kShapes]);
    const RowView shapes{shapes_[0], shapes_.stride(), kShapes};
    float sums[kShapes][kShapes + 1];
    kernels().products(shapes, view_of(shapes_), &weight[feature.begin], count, false, sums[0]);
    moments_.zero(spline_.size(), kShapes);
    spline_.add_moments(shapes, feature.begin, feature.end, moments_);
    solve_lower(spline_.factor(), moments_);
    normal_.zero(kShapes, kShapes);
    for (Index a = 0; a < kShapes; ++a) {
      amplitudes_[a] = sums[a][kShapes];
      std::copy_n(sums[a], kShapes, normal_[a]);
      for (Index k = 0; k < moments_.rows(); ++k) {
        add_scaled(-moments_[k][a], moments_[k], kShapes, normal_[a]);
      }
      // At an edge or a gap the shapes can be all but the same.
      normal_[a][a] += (a == 0 ? 1e-3 : 1e-2) * sums[0][0] + 1e-30;
    }
    const double power = normal_[0][0];
    feature.height = amplitudes_[0] / power;
    feature.snr2 = feature.height * amplitudes_[0];
    cholesky(normal_, 1e-9);
    solve(normal_, amplitudes_.data());
    const double per_height = 1 / (feature.height + std::copysign(1e-30, feature.height));
    const double move = std::clamp(amplitudes_[1] * per_height, -0.7, 0.7);
    const double sigma =
        std::clamp(feature.sigma * std::exp(std::clamp(amplitudes_[2] * per_height, -0.5, 0.5)),
                   kNarrowest, widest);
    if (step == kMostFeatureSteps || std::abs(move) + std::abs(sigma / feature.sigma - 1) < 0.08) {
      return square(feature.height) * (sums[0][0] - power);
    }
    feature.centre = std::clamp(feature.centre + move * feature.sigma, 0.0, double(n - 1));
    feature.sigma = sigma;
  }
}

void FeatureFinder::find(const Floats& flux, const Resolution& resolution, const Priors& priors,
                         Floats& weight, Features& features) {
  const double widest = std::max(kWidestPerKnot * double(resolution.knot_spacing), 1.0);
  const double least_snr2 = square(priors.feature_snr);
  features.clear();
  scatters_.fill(kInfinity);
  residual_ = flux;
  spline_.place_evenly(length(flux), resolution.knot_spacing);
  double drag = kInfinity;
  for (Index misses = 0; length(features) < kMostFeatures && misses < 2;) {
    // The continuum is fitted anew once the features taken from it have moved it noticeably.
    if (drag > 0.25 * least_snr2) {
      spline_.weigh(weight.data());
      spline_.subtract_fit(residual_.data(), continuum_);
      drag = 0;
    }
    Feature feature = widely([&] { return strongest_box(weight, widest, least_snr2); });
    if (feature.snr2 == 0) break;
    drag += fit(weight, widest, feature);
    const Index pixel = std::lround(feature.centre);
    const double level = flux[pixel] - residual_[pixel];
    for (Index a = 0; a < kShapes; ++a) {
      for (Index i = feature.begin; i < feature.end; ++i) {
        residual_[i] -= float(amplitudes_[a]) * shapes_[a][i - feature.begin];
      }
    }
    if (!(feature.snr2 > least_snr2 * feature.scatter)) {
      ++misses;
      continue;
    }
    feature.is_below_zero = is_below_zero(feature, level);
    soften(feature, priors.shape_error, 1, weight);
    features.push_back(feature);
  }
  // The strongest were found while the others still added to the scatter.
  for (Feature& feature : features) {
    const int level =
        std::clamp(int(std::lround(std::log2(2.8 * feature.sigma))), 1, widest_level_);
    feature.scatter = std::min(feature.scatter, scatters_[level]);
  }
}

}  // namespace pcaz::detail
