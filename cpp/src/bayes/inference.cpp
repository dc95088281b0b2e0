#include "bayes/inference.hpp"

#include <tuple>

namespace pcaz::detail {
namespace {

constexpr Index kMostPeaks = 10;
// A lead that would at best be this far below the best peak keeps the scan's estimate.
constexpr double kMargin = 4;
// One that is this far above that is measured in full at once.
constexpr double kSureLead = 2;
// A lead with this gain, and this share of the best peak's, contests its class.
constexpr double kClassGain = 10;
constexpr double kClassShare = 0.3;

}  // namespace

// How much of the scan, on each side, a peak stands for.
double Inference::reach(Index set) const {
  return std::max(posterior.window(set), 2.0 * double(posterior.curves[set].step));
}

double Inference::log_without_model(const Expected& expected) const {
  return observation.log_red_noise +
         observation.intruders.attribute(observation.samples.coefficients[0], expected).log_factor;
}

double Inference::scan(const Grid& grid, const std::optional<Beside>& beside) {
  const Priors& priors = model_.priors;
  leads_.clear();
  scalings_.assign(model_.sets.size(), {});
  scan_.start(grid, observation, priors);
  double untested = 1;
  for (Index set = 0; set < length(model_.sets); ++set) {
    const SetModel& model = model_.sets[set];
    ScanCurve& curve = posterior.curves[set];
    const double log_left_out = log_without_model(expected_beside(model.object_class, priors));
    scalings_[set].log_shared = log_left_out + observation.continuum.log_featureless;
    scan_.run(set, model, model_.plans, log_left_out, curve);
    if (curve.count == 0) continue;
    if (model.is_object()) {
      untested -= model.prior_between(curve.shift(0), curve.shift(double(curve.count)));
      if (beside) {
        const Peak& known = *beside->peak;
        curve.exclude(known.placement.shift,
                      2 * (posterior.window(set) + posterior.window(known.set)));
      }
    }
    find_leads(set, model, curve, scalings_[set].log_shared, observation, priors, leads_);
  }
  std::sort(leads_.begin(), leads_.end(), [](const Lead& a, const Lead& b) {
    return std::tie(b.hope, a.set, a.shift) < std::tie(a.hope, b.set, b.shift);
  });
  return std::max(untested, 0.0);
}

// A star and a galaxy are told apart in full, since a group's mean can suit either badly.
bool Inference::contests_class(const Lead& lead) const {
  if (!lead.is_first || ranked.empty()) return false;
  const Peak& best = *ranked[0];
  return model_.sets[lead.set].object_class.is_local !=
             model_.sets[best.set].object_class.is_local &&
         !posterior.are_distinct(lead.set, lead.shift, best) &&
         lead.gain >
             std::max(kClassGain, kClassShare * (best.log_mass - posterior.log_featureless));
}

std::optional<Detail> Inference::detail_for(const Lead& lead, double to_beat) const {
  const auto is_beside = [&](const Peak& peak) {
    return peak.set == lead.set && peak.placement.broadening >= lead.broadening &&
           std::abs(peak.placement.shift - lead.shift) < reach(lead.set);
  };
  if (std::any_of(posterior.peaks.begin(), posterior.peaks.end(), is_beside)) return {};
  const double slope = scalings_[lead.set].slope;
  const bool has_room = length(posterior.peaks) < kMostPeaks;
  // Where the whole model took most of the last peak's gain, it will take most of this one's.
  const double lost = lead.is_first ? 0 : std::max(1 - 2 * slope, 0.0) * kGrowth * lead.gain;
  if ((has_room || lead.is_first) && lead.hope - lost > to_beat) {
    const bool is_sure = lead.log_mass - lost > to_beat + kSureLead;
    return is_sure ? Detail::full : Detail::groups;
  }
  if (!model_.sets[lead.set].is_object()) return {};
  if (contests_class(lead)) return Detail::full;

  // It cannot win, but it may be a runner-up.
  const double estimate = lead.log_mass - (1 - slope) * lead.gain;
  Index above = 0;
  for (const Peak* peak : ranked) {
    if (!posterior.are_distinct(lead.set, lead.shift, *peak)) return {};
    above += peak->log_mass > estimate - 1 ? 1 : 0;
  }
  if (above <= kRunnersUp && (has_room || length(ranked) <= kRunnersUp)) return Detail::groups;
  return {};
}

void Inference::measure(const Lead& lead, Detail detail, double to_beat) {
  const Index index = length(posterior.peaks);
  if (index == length(fits_)) fits_.emplace_back();
  const auto climb = [&](Placement from) {
    return meter_.measure(model_.sets[lead.set], from, reach(lead.set), to_beat, observation,
                          model_.priors, fits_[index].model, fits_[index].residual);
  };
  // Rows that are read at whole pixels need no interpolation.
  const auto step = double(observation.step());
  const double start = detail == Detail::full ? lead.shift : step * std::round(lead.shift / step);
  Peak peak = climb({start, lead.broadening, detail});
  Scaling& scaling = scalings_[lead.set];
  const double growth =
      (kGrowth - 1) * std::max(peak.log_factor - scaling.log_shared, 0.0) +
      std::max(lead.beyond_groups, peak.attribution.is_own.any() ? kLineGrowth : 0);
  if (detail == Detail::groups && peak.log_mass + growth > to_beat) {
    peak = climb({peak.placement.shift, peak.placement.broadening, Detail::full});
  }
  if (!std::isfinite(peak.log_mass)) return;
  peak.set = lead.set;
  posterior.peaks.push_back(peak);
  posterior.rank(kRunnersUp + 1, ranked);
  if (peak.is_poor) {
    posterior.log_unknown =
        log_add(posterior.log_unknown, peak.log_mass + std::log(model_.priors.mimic));
  }

  // Chance alone moves these gains by a unit or two.
  const double white =
      std::max(peak.evidence.log_factor - observation.continuum.log_featureless, lead.gain - 2);
  const double lost = white - (peak.log_factor - scaling.log_shared) - 1;
  const double slope = 1 - std::clamp(lost / std::max(white, 1.0), 0.0, 1.0);
  scaling.is_measured = true;
  for (Scaling& each : scalings_) {
    if (&each == &scaling || !each.is_measured) each.slope = slope;
  }
}

// The Galaxy's gas with nothing behind it is an object of its own, whatever its lines' ratios.
void Inference::weigh_gas_alone() {
  const Priors& priors = model_.priors;
  const Pattern& gas = observation.patterns.foreground;
  if (gas.weight == 0 || gas.is_terrestrial || priors.foreground == 0) return;
  const Attribution alone = observation.intruders.attribute(observation.samples.coefficients[0],
                                                            expected_beside(kNoObject, priors));
  const double log_mass = std::log(priors.gas_alone / priors.foreground * alone.foreground) +
                          alone.log_factor + observation.log_red_noise +
                          observation.continuum.log_dark() +
                          observation.conditions->prior.log_factor(gas.shift, priors.wrong_prior);
  if (log_mass < ranked[0]->log_mass - 2 * kMargin) return;
  for (Index set = 0; set < length(model_.sets); ++set) {
    const SetModel& model = model_.sets[set];
    if (!model.object_class.has_gas || gas.shift < model.lowest_shift ||
        gas.shift > model.highest_shift)
      continue;
    const Index before = length(posterior.peaks);
    measure({set, gas.shift}, Detail::full, -kInfinity);
    if (length(posterior.peaks) == before) return;
    Peak& peak = posterior.peaks.back();
    peak.log_mass = log_mass;
    peak.placement.shift = gas.shift;
    peak.sigma = std::min(peak.sigma, 0.5 * posterior.fwhm);
    peak.attribution.foreground = 0;
    for (Index f = 0; f < kMostFeatures; ++f) peak.attribution.is_own[f] = gas.density[f] > 0;
    return;
  }
}

// A galaxy's light is that of its stars, broadened by their motions.
void Inference::credit_starlight() {
  for (Peak& star : posterior.peaks) {
    const double fastest = ticks_of(model_.sets[star.set].object_class.fastest_kms);
    if (star.placement.broadening == 0 || std::abs(star.placement.shift) < fastest) continue;
    for (Peak& galaxy : posterior.peaks) {
      if (!model_.sets[galaxy.set].object_class.has_gas ||
          std::abs(galaxy.placement.shift - star.placement.shift) > posterior.window(galaxy.set))
        continue;
      if (galaxy.log_mass < star.log_mass) std::swap(galaxy.log_mass, star.log_mass);
    }
  }
}

void Inference::join_curves() {
  for (Index set = 0; set < length(model_.sets); ++set) {
    ScanCurve& curve = posterior.curves[set];
    if (curve.count == 0) continue;
    const double middle = curve.shift(0.5 * double(curve.count));
    curve.temper(log_level(model_.sets[set], curve, middle, scalings_[set].log_shared),
                 scalings_[set].slope);
  }
  for (const Peak& peak : posterior.peaks) {
    posterior.curves[peak.set].yield_to(peak.placement.shift, peak.sigma, peak.log_mass,
                                        reach(peak.set));
  }
}

void Inference::weigh_nothing(double untested, const std::optional<Beside>& beside) {
  const Priors& priors = model_.priors;
  Expected expected = expected_beside(kNoObject, priors);
  const double nothing = beside ? 1 / beside->prior : priors.featureless;
  const Continuum& continuum = observation.continuum;
  posterior.log_featureless =
      std::log(nothing + untested) + continuum.log_featureless + log_without_model(expected);
  expected.messy = 1;
  const double unknown = priors.unknown * (beside ? nothing : 1);
  posterior.log_unknown =
      std::log(unknown + untested) + continuum.log_unknown + log_without_model(expected);
}

void Inference::run(const Grid& grid, const Conditions& conditions, std::optional<Beside> beside) {
  observation.prepare(grid, conditions, !beside, model_.priors);
  posterior.fwhm = conditions.resolution.fwhm;
  posterior.peaks.clear();
  ranked.clear();
  // What is out of reach may show features or none.
  weigh_nothing(0.5 * scan(grid, beside), beside);
  for (const Lead& lead : leads_) {
    const double to_beat = ranked.empty() ? -kInfinity : ranked[0]->log_mass - kMargin;
    if (const auto detail = detail_for(lead, to_beat)) measure(lead, *detail, to_beat);
  }
  if (!ranked.empty() && !beside) weigh_gas_alone();
  credit_starlight();
  posterior.rank(kRunnersUp + 1, ranked);
  join_curves();
  posterior.normalise();
}

}  // namespace pcaz::detail
