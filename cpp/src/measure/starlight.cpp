#include "measure/starlight.hpp"

#include "sets/validate.hpp"

namespace pcaz::detail {
namespace {

// The library runs from 3600 to 6900 Å, and fades out at its ends.
constexpr double kStepDex = 1e-4;
constexpr double kStepKms = kStepDex * kLn10 * kLightKms;
constexpr Index kFirstStep = 35563;
constexpr Index kSteps = 2825;
constexpr double kFadeSteps = 40;
constexpr std::array<const char*, kStarTypes> kTypes = {"A", "F", "G", "K", "M"};
// A type's share of the light goes roughly as the wavelength to this power, against a G star's.
constexpr std::array<double, kStarTypes> kColours = {-2, -0.8, 0, 1, 3};
constexpr double kPivotDex = 3.65;
// Variances in squared steps: the most that three taps add well, and the ladder's top.
constexpr double kSmallVariance = 1.0 / 3;
constexpr double kMostVariance = 5000;
constexpr double kLevelRatio = 1.4;
// The library can be made this much sharper than it is.
constexpr double kLeastVariance = -0.6;
constexpr Index kFewestStellarPixels = 30;
// Priors: on each type's share of the light, and on the squared dispersion in km/s.
constexpr double kShareError = 0.5;
constexpr Estimate kUsualVariance{square(140.0), square(250.0)};
constexpr double kMostDispersion = 600;

template <class Value>
double interpolate(const std::vector<Value>& values, double at) {
  const Index i = std::clamp<Index>(floor_index(at), 0, length(values) - 2);
  return values[i] + (at - double(i)) * (values[i + 1] - values[i]);
}

// Adds the archetype's depths times its prior, unless its continuum is not positive.
void add_star(const TemplateSet& set, const Archetype& star, Doubles& sums, Doubles& weights) {
  Doubles features(set.eigentemplates[0].size(), 0.0);
  for (Index j = 0; j < length(star.coefficients); ++j) {
    for (Index i = 0; i < length(features); ++i) {
      features[i] += star.coefficients[j] * set.eigentemplates[j][i];
    }
  }
  const auto last = double(length(features) - 1);
  for (Index s = 0; s < kSteps; ++s) {
    const double pixel = double(kFirstStep + s) * kStepDex / set.step_dex - set.first_pixel;
    if (pixel < 0 || pixel > last) continue;
    const double continuum =
        interpolate(star.continuum, pixel / last * double(length(star.continuum) - 1));
    if (!(continuum > 0)) continue;
    sums[s] += star.prior * std::clamp(interpolate(features, pixel) / continuum, -1.0, 1.0);
    weights[s] += star.prior;
  }
}

Doubles kernel_of(double variance) {
  if (variance < 1.01 * kSmallVariance) return {variance / 2, 1 - variance, variance / 2};
  const Index reach = ceil_index(4 * std::sqrt(variance));
  Doubles kernel;
  for (Index k = -reach; k <= reach; ++k) {
    kernel.push_back(normal_density(double(k), std::sqrt(variance)));
  }
  return kernel;
}

}  // namespace

StarLibrary::StarLibrary(const Templates& templates) {
  std::vector<PerStar> depths(kSteps, PerStar{});
  for (Index type = 0; type < kStarTypes; ++type) {
    Doubles sums(kSteps, 0.0);
    Doubles weights(kSteps, 1e-300);
    for (const TemplateSet& set : templates) {
      if (set.spectype != "STAR") continue;
      validate(set);
      for (const Archetype& star : set.archetypes) {
        if (star.subtype != kTypes[type] || star.continuum.size() < 2) continue;
        add_star(set, star, sums, weights);
        own_variance_ = square(kLightKms / (set.resolution * kFwhmPerSigma * kStepKms));
      }
    }
    for (Index s = 0; s < kSteps; ++s) {
      const double fade = std::min(double(std::min(s, kSteps - 1 - s)) / kFadeSteps, 1.0);
      const double colour =
          std::pow(10.0, kColours[type] * (double(kFirstStep + s) * kStepDex - kPivotDex));
      depths[s][type] = float(fade * colour * sums[s] / weights[s]);
    }
  }
  if (own_variance_ == 0) return;
  depths_ = std::move(depths);
  variances_ = {0};
  while (variances_.back() < kMostVariance) {
    // A sampled Gaussian has the variance asked of it only from about 0.5.
    const double added = (kLevelRatio - 1) * variances_.back();
    add_level(added < 0.5 ? kSmallVariance : added);
  }
}

void StarLibrary::add_level(double variance) {
  const Doubles kernel = kernel_of(variance);
  const Index reach = length(kernel) / 2;
  const Index from = length(depths_) - kSteps;
  for (Index s = 0; s < kSteps; ++s) {
    PerStar sum{};
    for (Index k = std::max(-reach, -s); k <= std::min(reach, kSteps - 1 - s); ++k) {
      for (Index t = 0; t < kStarTypes; ++t) {
        sum[t] += float(kernel[k + reach]) * depths_[from + s + k][t];
      }
    }
    depths_.push_back(sum);
  }
  variances_.push_back(variances_.back() + variance);
}

bool Starlight::start(const StarLibrary& library, const RestSpectrum& spectrum,
                      double offset_error) {
  library_ = &library;
  spectrum_ = &spectrum;
  range_ = spectrum.between(kFirstStep * kStepKms, (kFirstStep + kSteps) * kStepKms);
  shares_ = {};
  offset_ = 0;
  offset_error_ = offset_error;
  variance_ = kUsualVariance;
  return !library.empty() && range_.end - range_.begin >= kFewestStellarPixels;
}

void Starlight::add_columns(const Doubles& continuum, bool can_move, LeastSquares& fit) {
  first_column_ = fit.size();
  for (Index t = 0; t < kStarTypes; ++t) fit.add(range_, {0, kShareError});
  if (can_move) {
    fit.add(range_, {-offset_, offset_error_});
    fit.add(range_, {kUsualVariance.value - variance_.value, kUsualVariance.error});
  }
  const Doubles& ladder = library_->variances_;
  Index level = 0;
  for (Index i = range_.begin; i < range_.end; ++i) {
    const double at = std::clamp((spectrum_->position[i] - offset_) * (1 / kStepKms) - kFirstStep,
                                 1.0, kSteps - 2.001);
    const auto step = Index(at);
    const auto x = float(at - double(step));
    // Reading between two steps is itself a blur.
    const double wanted = (variance_.value + spectrum_->blur[i]) * (1 / square(kStepKms)) -
                          library_->own_variance_ - x * (1 - x);
    const double added = std::clamp(wanted, kLeastVariance, kMostVariance);
    while (added > ladder[level + 1]) ++level;
    while (level > 0 && added < ladder[level]) --level;
    const double per_variance = 1 / (ladder[level + 1] - ladder[level]);
    const auto y = float((added - ladder[level]) * per_variance);
    const PerStar* sharp = &library_->depths_[level * kSteps + step];
    const PerStar* soft = sharp + kSteps;
    float by_step = 0;
    float by_level = 0;
    for (Index t = 0; t < kStarTypes; ++t) {
      const float left = soft[0][t] - sharp[0][t];
      const float right = soft[1][t] - sharp[1][t];
      const float slope = sharp[1][t] - sharp[0][t] + y * (right - left);
      fit.at(first_column_ + t, i) = continuum[i] * (sharp[0][t] + y * left + x * slope);
      by_step += shares_[t] * slope;
      by_level += shares_[t] * (left + x * (right - left));
    }
    if (!can_move) continue;
    fit.at(first_column_ + kStarTypes, i) = continuum[i] * by_step * (-1 / kStepKms);
    fit.at(first_column_ + kStarTypes + 1, i) =
        continuum[i] * by_level * per_variance * (1 / square(kStepKms));
  }
}

bool Starlight::update(LeastSquares& fit, bool could_move) {
  for (Index t = 0; t < kStarTypes; ++t) shares_[t] = float(fit.coefficient(first_column_ + t));
  if (!could_move) return false;
  const double whole = std::max(variance_.value, 0.0) +
                       spectrum_->blur[(range_.begin + range_.end) / 2] + square(kStepKms);
  const double reach = std::sqrt(whole);
  const double move = std::clamp(fit.coefficient(first_column_ + kStarTypes), -reach, reach);
  const Estimate change = fit.sum({{first_column_ + kStarTypes + 1, 1}});
  offset_ += move;
  const double wanted = variance_.value + std::clamp(change.value, -0.6 * whole, 2 * whole);
  variance_ = {std::clamp(wanted, 0.0, square(kMostDispersion)), change.error};
  // A linear step of this size is exact enough.
  return std::abs(move) < 0.2 * reach && std::abs(change.value) < 0.2 * whole;
}

Estimate Starlight::dispersion(double noise) const {
  const double error = noise * variance_.error;
  double light = 0;
  for (const float share : shares_) light += share;
  if (!(variance_.value > 2 * error && variance_.error < 0.5 * kUsualVariance.error) ||
      variance_.value >= square(kMostDispersion) || light <= 0) {
    return {std::nan(""), std::nan("")};
  }
  const double sigma = std::sqrt(variance_.value);
  return {sigma, error / (2 * sigma)};
}

}  // namespace pcaz::detail
