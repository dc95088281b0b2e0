#include "bayes/inference.hpp"

#include <tuple>

namespace pcaz::detail {
namespace {

constexpr Index kMostPeaks = 10;
// A lead that would at best be this far below the best peak keeps the scan's estimate.
constexpr double kMargin = 4;
// A best peak this far above every rival needs no closer look. Otherwise, those this near it do.
constexpr double kDecided = 8;
constexpr double kContending = 6.5;
constexpr double kDecisiveSnr = 6;
// A lead with this gain, and this share of the best peak's, contests its class.
constexpr double kClassGain = 10;
constexpr double kClassShare = 0.2;

}  // namespace

// How much of the scan, on each side, a peak stands for.
double Inference::reach(Index set) const {
  return std::max(posterior.window(set), 2.0 * double(posterior.curves[set].step));
}

bool Inference::stands_for(const Peak& peak, Index set, double shift) const {
  return !peak.is_sketch && peak.set == set && std::abs(peak.placement.shift - shift) < reach(set);
}

Fit& Inference::next_fit() {
  if (posterior.peaks.size() == fits_.size()) fits_.emplace_back();
  return fits_[posterior.peaks.size()];
}

double Inference::log_without_model(const Expected& expected) const {
  return observation.log_red_noise +
         observation.intruders.attribute(observation.samples.coefficients[0], expected).log_factor;
}

double Inference::scan(const Grid& grid, const std::optional<Beside>& beside) {
  const Priors& priors = model_.priors;
  leads_.clear();
  scalings_.assign(model_.sets.size(), {});
  pooled_ = {};
  scan_.start(grid, observation, priors);
  double untested = 1;
  double log_left_out = 0;
  for (Index set = 0; set < length(model_.sets); ++set) {
    const SetModel& model = model_.sets[set];
    ScanCurve& curve = posterior.curves[set];
    if (set == 0 || &model.object_class != &model_.sets[set - 1].object_class) {
      log_left_out = log_without_model(expected_beside(model.object_class, priors));
    }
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
    const Index begin = length(leads_);
    find_leads(set, model, curve, scalings_[set].log_shared, observation, priors, maxima_, leads_);
    for (Index k = begin; k < length(leads_); ++k) {
      leads_[k].group = scan_.likeliest_group(curve, leads_[k].shift);
    }
  }
  std::sort(leads_.begin(), leads_.end(), [](const Lead& a, const Lead& b) {
    return std::tie(b.hope, a.set, a.shift) < std::tie(a.hope, b.set, b.shift);
  });
  return std::max(untested, 0.0);
}

// A group's mean can suit an object badly. So a star and a galaxy are told apart in full, and so is
// any class from another where there are broad lines.
bool Inference::contests_class(const Lead& lead) const {
  if (!lead.is_first || ranked.empty()) return false;
  const Peak& best = *ranked[0];
  const ObjectClass& own = model_.sets[lead.set].object_class;
  const ObjectClass& other = model_.sets[best.set].object_class;
  bool is_open = own.is_local != other.is_local;
  for (Index f = 0; f < length(observation.features) && &own != &other; ++f) {
    is_open |= observation.features[f].height > 0 && !observation.intruders.is_narrow(f);
  }
  return is_open && !posterior.are_distinct(lead.set, lead.shift, best) &&
         lead.gain >
             std::max(kClassGain, kClassShare * (best.log_mass - posterior.log_featureless));
}

void Inference::follow(const Lead& lead, double least) {
  const double best = ranked.empty() ? -kInfinity : ranked[0]->log_mass;
  const double to_beat = std::max(best, least) - kMargin;
  const auto is_beside = [&](const Peak& peak) {
    return stands_for(peak, lead.set, lead.shift) && peak.tried[lead.broadening];
  };
  if (std::any_of(posterior.peaks.begin(), posterior.peaks.end(), is_beside)) return;
  const double slope = scalings_[lead.set].slope;
  const bool has_room = length(posterior.peaks) < kMostPeaks;
  // Where the whole model took most of the last peak's gain, it will take most of this one's.
  const double lost = lead.is_first ? 0 : std::max(1 - 2 * slope, 0.0) * kGrowth * lead.gain;
  if ((has_room || lead.is_first) && lead.hope - lost > to_beat) return measure(lead, to_beat);
  if (!model_.sets[lead.set].is_object() || best < least - kMargin) return;
  if (contests_class(lead)) return measure(lead, to_beat);

  // It cannot win, but it may be a runner-up.
  const double estimate = lead.log_mass - (1 - slope) * lead.gain;
  Index above = 0;
  for (const Peak* peak : ranked) {
    if (!posterior.are_distinct(lead.set, lead.shift, *peak)) return;
    above += peak->log_mass > estimate ? 1 : 0;
  }
  if (above > kRunnersUp || (!has_room && length(ranked) > kRunnersUp)) return;
  if (estimate > to_beat) return measure(lead, to_beat);
  Peak peak =
      meter_.sketch(model_.sets[lead.set], lead.shift, lead.group, observation, next_fit().model);
  peak.set = lead.set;
  peak.sigma = 0.5 * double(posterior.curves[lead.set].step);
  peak.log_mass = estimate;
  posterior.peaks.push_back(peak);
  posterior.rank(kRunnersUp + 1, ranked);
}

Peak Inference::climb(const Lead& lead, double to_beat) {
  Fit& fit = next_fit();
  Peak peak = meter_.measure(model_.sets[lead.set], {lead.shift, lead.broadening}, reach(lead.set),
                             to_beat, observation, model_.priors, fit);
  peak.set = lead.set;
  return peak;
}

void Inference::measure(const Lead& lead, double to_beat) {
  Peak peak = climb(lead, to_beat);
  if (!std::isfinite(peak.log_mass)) return;
  // Two climbs may end on one peak.
  const auto same = std::find_if(
      posterior.peaks.begin(), posterior.peaks.end(),
      [&](const Peak& other) { return stands_for(other, peak.set, peak.placement.shift); });
  if (same == posterior.peaks.end()) {
    posterior.peaks.push_back(peak);
  } else {
    peak.tried = same->tried |= peak.tried;
    if (peak.log_mass <= same->log_mass) return;
    *same = peak;
    std::swap(fits_[same - posterior.peaks.begin()], next_fit());
  }
  posterior.rank(kRunnersUp + 1, ranked);
  if (peak.is_poor) {
    posterior.log_unknown =
        log_add(posterior.log_unknown, peak.log_mass + std::log(model_.priors.mimic));
  }

  Scaling& scaling = scalings_[lead.set];
  // Chance alone moves these gains by a unit or two.
  const double white =
      std::max(peak.evidence.log_factor - observation.continuum.log_featureless, lead.gain - 2);
  const double lost = white - (peak.log_factor - scaling.log_shared) - 1;
  const double slope = 1 - std::clamp(lost / std::max(white, 1.0), 0.0, 1.0);
  // A lead that had little to lose says little about the deep ones.
  const double weight = square(std::max(lead.gain, 1.0));
  const auto update = [&](Scaling& each) {
    each.weight += weight;
    each.slope += weight / each.weight * (slope - each.slope);
  };
  update(scaling);
  update(pooled_);
  for (Scaling& each : scalings_) each.slope = each.weight > 0 ? each.slope : pooled_.slope;
}

// Where a strong feature decides, and the decision is close, Laplace's method is too rough.
void Inference::settle_contest() {
  const auto owns_strong_feature = [&](const Peak& peak) {
    for (Index f = 0; f < length(observation.features); ++f) {
      if (peak.attribution.is_own[f] && observation.features[f].snr2 > square(kDecisiveSnr))
        return true;
    }
    return false;
  };
  const Peak& best = *ranked[0];
  const double nothing = log_add(posterior.log_featureless, posterior.log_unknown);
  double rival = nothing;
  for (const Peak& peak : posterior.peaks) {
    const bool is_rival = !model_.sets[peak.set].is_object() ||
                          posterior.are_distinct(peak.set, peak.placement.shift, best);
    if (is_rival) rival = std::max(rival, peak.log_mass);
  }
  if (rival < best.log_mass - kDecided) return;
  const double least = std::max(best.log_mass, nothing) - kContending;
  for (Index k = 0; k < length(posterior.peaks); ++k) {
    Peak& peak = posterior.peaks[k];
    if (peak.is_sketch || peak.log_mass < least || !owns_strong_feature(peak)) continue;
    meter_.integrate(model_.sets[peak.set], reach(peak.set), observation, model_.priors, peak,
                     fits_[k]);
  }
  posterior.rank(kRunnersUp + 1, ranked);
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
    Peak peak = climb({set, gas.shift}, -kInfinity);
    if (!std::isfinite(peak.log_mass)) return;
    peak.log_mass = log_mass;
    peak.placement.shift = gas.shift;
    peak.sigma = std::min(peak.sigma, 0.5 * posterior.fwhm);
    peak.attribution.foreground = 0;
    for (Index f = 0; f < kMostFeatures; ++f) peak.attribution.is_own[f] = gas.density[f] > 0;
    posterior.peaks.push_back(peak);
    return;
  }
}

// A galaxy's light is that of its stars, broadened by their motions.
void Inference::credit_starlight() {
  for (Peak& star : posterior.peaks) {
    const double fastest = ticks_of(model_.sets[star.set].object_class.fastest_kms);
    if (star.placement.broadening == 0 || std::abs(star.placement.shift) < fastest) continue;
    for (Peak& galaxy : posterior.peaks) {
      if (galaxy.is_sketch || !model_.sets[galaxy.set].object_class.has_gas ||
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
    // The scan credits the absorber at every shift, but it cannot lie behind its source.
    const Pattern& absorber = observation.patterns.absorber;
    if (absorber.weight == 0) continue;
    Expected expected = expected_beside(model_.sets[set].object_class, model_.priors);
    expected.absorber = 0;
    curve.lower_before(absorber.shift - ticks_of(kDistinctKms),
                       scalings_[set].log_shared - observation.continuum.log_featureless -
                           log_without_model(expected));
  }
  for (const Peak& peak : posterior.peaks) {
    if (peak.is_sketch) continue;
    ScanCurve& curve = posterior.curves[peak.set];
    const double shift = peak.placement.shift;
    curve.yield_to(shift, peak.sigma, peak.log_mass, reach(peak.set),
                   log_level(model_.sets[peak.set], curve, shift, scalings_[peak.set].log_shared));
  }
}

void Inference::weigh_nothing(double untested, const std::optional<Beside>& beside) {
  const Priors& priors = model_.priors;
  Expected expected = expected_beside(kNoObject, priors);
  const double nothing = beside ? 1 / priors.second_object : priors.featureless;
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
  const double least =
      beside ? posterior.log_featureless + std::log(beside->wanted / (1 - beside->wanted))
             : -kInfinity;
  for (const Lead& lead : leads_) follow(lead, least);
  if (!ranked.empty() && ranked[0]->log_mass > least - kMargin) settle_contest();
  if (!ranked.empty() && !beside) weigh_gas_alone();
  credit_starlight();
  posterior.rank(kRunnersUp + 1, ranked);
  join_curves();
  posterior.normalise();
}

}  // namespace pcaz::detail
