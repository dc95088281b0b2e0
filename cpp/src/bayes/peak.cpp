#include "bayes/peak.hpp"

#include "bayes/joins.hpp"

namespace pcaz::detail {
namespace {

// Enough to rank candidates; the final fit allows more.
constexpr Index kMostRankingMembers = 6;
constexpr int kMostEvaluations = 4;
// As shares of the features' width: the longest move that is linear, and one that needs no new fit.
constexpr double kLongestMove = 0.6;
constexpr double kSettledMove = 0.35;
// A peak is summed at shifts this many σ apart, until its logarithm has dropped this far.
constexpr double kSpacing = 2;
constexpr double kLastDrop = 1.5;
constexpr int kMostPeakSteps = 4;
constexpr double kOwnGasKms = 300;
constexpr double kBroadKms = 700;
constexpr double kMostLeft = 0.4;

}  // namespace

Expected expected_beside(const ObjectClass& object_class, const Priors& priors) {
  Expected expected{object_class.intruders, priors.messy, object_class.absorbers * priors.absorber};
  for (double& rate : expected.rates) rate *= priors.intruders;
  return expected;
}

// Broad templates can follow part of any ripple, so they must account for most of it.
bool PeakMeter::is_poor(const Attribution& attribution, const Observation& observation,
                        const Priors& priors) const {
  if (local_.width < std::max(ticks_of(kBroadKms), 1.5 * observation.conditions->resolution.fwhm))
    return false;
  double whole = std::max(observation.broad_excess, 0.0);
  double left = std::max(red_noise_.broad_excess, 0.0);
  for (Index f = 0; f < length(observation.features); ++f) {
    const Feature& feature = observation.features[f];
    if (feature.height < 0 || observation.intruders.is_narrow(f)) continue;
    const double power = std::min(feature.snr2, 1 / square(priors.shape_error));
    whole += power;
    left += attribution.is_own[f] ? 0 : power;
  }
  return left > kMostLeft * whole + square(priors.feature_snr);
}

Peak PeakMeter::evaluate(const SetModel& model, Placement placement, double low, double high,
                         Observation& observation, const Priors& priors) {
  Samples& samples = observation.samples;
  const Conditions& conditions = *observation.conditions;
  Peak peak;
  // The mixture is chosen in bins as wide as the set allows, and then weighed on the grid.
  Samples& bins = observation.binned(std::max<Index>(model.scan_ticks / observation.step(), 1));
  peak.evidence =
      evidence_.measure(model, placement, observation, bins, kMostRankingMembers, priors);
  local_.fit(model, placement, peak.evidence.coefficients, observation, samples);
  scale_ = peak.evidence.correct(local_.projection.right[0], local_.projection.normal[0][0]);
  const double longest = kLongestMove * local_.width;
  const double wanted = placement.shift + std::clamp(local_.shift.size, -longest, longest);
  peak.placement = placement;
  peak.placement.shift = std::clamp(wanted, low, high);
  const double move = peak.placement.shift - placement.shift;
  const double factors[] = {scale_, move * std::min(local_.amplitude, 2.0), 0};
  local_.projection.residual(samples, factors, residual_, deviations_);
  peak.evidence.log_factor += local_.shift.gain(move);

  Expected expected = expected_beside(model.object_class, priors);
  const Pattern& absorber = observation.patterns.absorber;
  const double behind = peak.placement.shift - absorber.shift;
  if (behind < -ticks_of(kDistinctKms)) expected.absorber = 0;
  if (model.object_class.has_gas && absorber.weight > 0 &&
      std::abs(behind) < ticks_of(kOwnGasKms)) {
    expected.absorber += priors.own_gas / absorber.place;
  }
  peak.attribution = observation.intruders.attribute(deviations_.data(), expected);
  peak.log_factor = peak.evidence.log_factor + peak.attribution.log_factor +
                    red_noise_.log_factor(samples.weight, residual_, conditions.resolution, priors);
  peak.is_poor = is_poor(peak.attribution, observation, priors);
  peak.noise_variance = red_noise_.variance;
  peak.power = square(scale_) * std::max(local_.projection.normal[0][0], 0.0);

  // A peak that is barely there is no wider than the stretch of the scan that it replaces.
  peak.sigma =
      1 / std::sqrt(local_.shift.information + 2 * kPi / square(std::max(high - low, 1.0)));
  // A model far weaker than its line gives the Gaussian terms no hold on it.
  peak.sigma = std::min(peak.sigma, peak.attribution.leeway);
  const double log_broadening =
      placement.broadening > 0
          ? std::log(priors.broadened) + (placement.broadening - 1) * std::log(priors.broader)
          : 0;
  peak.log_mass = peak.log_factor + log_broadening + std::log(std::sqrt(2 * kPi) * peak.sigma) +
                  model.log_density(peak.placement.shift);
  peak.log_mass += model.is_object()
                       ? conditions.prior.log_factor(peak.placement.shift, priors.wrong_prior)
                       : log_rarity(observation.features, peak.attribution.is_own, priors);
  return peak;
}

void PeakMeter::copy_model(double scale, Floats& out) const {
  out.resize(local_.projection.rows.columns());
  const auto factor = float(scale);
  kernels().combine({local_.projection.rows[0], 0, 1}, &factor, length(out), out.data());
}

void PeakMeter::keep(Fit& fit) {
  copy_model(scale_, fit.model);
  std::swap(residual_, fit.residual);
}

Peak PeakMeter::sketch(const SetModel& model, double shift, Index group, Observation& observation,
                       Floats& model_out) {
  Peak peak;
  peak.is_sketch = true;
  peak.placement = {std::clamp(shift, model.lowest_shift, model.highest_shift), 0, Detail::groups};
  peak.evidence.archetype = model.family(Detail::groups).names[group];
  peak.evidence.coefficients[group] = 1;
  local_.fit(model, peak.placement, peak.evidence.coefficients, observation, observation.samples,
             false);
  peak.power = std::max(local_.projection.normal[0][0], 0.0);
  copy_model(1, model_out);
  return peak;
}

Peak PeakMeter::measure(const SetModel& model, Placement placement, double reach, double to_beat,
                        Observation& observation, const Priors& priors, Fit& fit) {
  const double shift = placement.shift =
      std::clamp(placement.shift, model.lowest_shift, model.highest_shift);
  const double low = std::max(shift - reach, model.lowest_shift);
  const double high = std::min(shift + reach, model.highest_shift);

  Peak best;
  for (int attempt = 0; attempt < kMostEvaluations; ++attempt) {
    Peak peak = evaluate(model, placement, low, high, observation, priors);
    peak.tried = best.tried.set(placement.broadening);
    if (!(peak.log_mass > best.log_mass)) break;
    best = peak;
    keep(fit);

    const double move = peak.placement.shift - placement.shift;
    const int broadening = priors.broadened > 0
                               ? local_.wanted_broadening(placement.broadening,
                                                          observation.conditions->resolution.fwhm)
                               : 0;
    const bool moved = std::abs(move) > std::max(kSettledMove * local_.width, peak.sigma);
    const bool broadened = broadening != placement.broadening;
    const double promise = (moved ? local_.shift.gain(local_.shift.size) : 0) +
                           (broadened ? local_.variance.gain(local_.variance.size) : 0);
    if (!(moved || broadened) || peak.log_mass + 2 * promise < to_beat) break;
    placement = {peak.placement.shift, broadening};
  }
  return best;
}

void PeakMeter::integrate(const SetModel& model, double reach, Observation& observation,
                          const Priors& priors, Peak& peak, Fit& fit) {
  const double low = std::max(peak.placement.shift - reach, model.lowest_shift);
  const double high = std::min(peak.placement.shift + reach, model.highest_shift);
  const auto adopt = [&](const Peak& better) {
    const Index set = peak.set;
    peak = better;
    peak.set = set;
    keep(fit);
  };
  const int start = peak.placement.broadening;
  const int widest = priors.broadened > 0 ? broadening_to(fwhm_of(kMostBlur),
                                                          observation.conditions->resolution.fwhm)
                                          : 0;
  for (const int way : {1, -1}) {
    for (int b = start + way; b >= 0 && b <= widest && peak.placement.broadening == b - way;
         b += way) {
      const Peak next = evaluate(model, {peak.placement.shift, b}, low, high, observation, priors);
      if (next.log_mass > peak.log_mass) adopt(next);
    }
  }

  const Placement centre = peak.placement;
  const double sigma = peak.sigma;
  const double spacing = kSpacing * sigma;
  if (spacing > reach) return;
  const auto log_share = [spacing](const Peak& each) {
    return each.log_mass + std::log(spacing / (std::sqrt(2 * kPi) * each.sigma));
  };
  double top = log_share(peak);
  double total = top;
  for (const int way : {1, -1}) {
    for (int k = 1; k <= kMostPeakSteps; ++k) {
      const double shift = centre.shift + way * k * spacing;
      if (shift < low || shift > high) break;
      const Peak next =
          evaluate(model, {shift, centre.broadening}, shift, shift, observation, priors);
      const double share = log_share(next);
      if (!std::isfinite(share)) break;
      total = log_add(total, share);
      if (share > top) adopt(next);
      top = std::max(top, share);
      if (share < top - kLastDrop) break;
    }
  }
  peak.log_mass = total;
  peak.sigma = sigma;
}

}  // namespace pcaz::detail
