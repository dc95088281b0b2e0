#include "bayes/inference.hpp"

#include <tuple>

namespace pcaz::detail {
namespace {

constexpr Index kLeadsPerSet = 8;
constexpr Index kMostPeaks = 12;
// The whole model can gain this many times what the scan did, at a set's best lead and at others.
constexpr double kFirstGrowth = 1.6;
constexpr double kLaterGrowth = 1.25;
// One archetype can suit a strong line this much better than its group does.
constexpr double kLineGrowth = 4;
// A lead that would even then be this far below the best keeps the scan's estimate.
constexpr double kMargin = 4;
// A lead this far above that is measured in full at once.
constexpr double kSureLead = 2;
// Beside a peak, the log-posterior falls by at least this for each of its σ.
constexpr double kSkirtSlope = 0.6;
// A line this strong is tried as each of a set's tallest, for what a lone line can gain.
constexpr double kNamedSnr = 7;
constexpr double kNamedGain = 15;

// Sets steps [begin, end) to a value.
void fill(ScanCurve& curve, Index begin, Index end, float value) {
  begin = std::clamp<Index>(begin, 0, curve.count);
  std::fill(curve.values.begin() + begin,
            curve.values.begin() + std::clamp(end, begin, curve.count), value);
}

std::pair<Index, Index> steps_about(const ScanCurve& curve, double shift, double reach) {
  const auto step = double(curve.step);
  return {ceil_index((shift - reach - double(curve.first)) / step),
          floor_index((shift + reach - double(curve.first)) / step) + 1};
}

}  // namespace

// How much of the scan, on each side, a peak stands for.
double Inference::reach(Index set) const {
  return std::max(posterior.window(set), 2.0 * double(posterior.curves[set].step));
}

// What the scan gives a step at which the set explains nothing.
double Inference::log_level(Index set, double shift) const {
  return observation.continuum.log_featureless + model_.sets[set].log_density(shift) +
         std::log(double(posterior.curves[set].step));
}

double Inference::log_without_model(const Expected& expected) const {
  return observation.log_red_noise +
         observation.intruders.attribute(observation.samples.coefficients[0], expected).log_factor;
}

void Inference::find_leads(Index set) {
  const ScanCurve& curve = posterior.curves[set];
  const float* values = curve.values.data();
  const Index begin = length(leads_);
  const auto is_higher = [](const Lead& a, const Lead& b) { return a.log_mass > b.log_mass; };
  float least = kImpossible;
  for (Index s = 0; s < curve.count; ++s) {
    if (values[s] <= least) continue;
    const float before = s > 0 && values[s - 1] > kImpossible ? values[s - 1] : values[s];
    const float after =
        s + 1 < curve.count && values[s + 1] > kImpossible ? values[s + 1] : values[s];
    if (values[s] < before || values[s] < after) continue;
    // The top of the parabola through the three.
    const double offset = 0.5 * (after - before) / (2.0 * values[s] - before - after + 1e-9);
    const Lead lead{set, curve.shift(double(s) + offset),
                    values[s] + 0.25 * offset * (after - before), 0, false};
    leads_.insert(std::upper_bound(leads_.begin() + begin, leads_.end(), lead, is_higher), lead);
    if (length(leads_) - begin <= kLeadsPerSet) continue;
    leads_.pop_back();
    least = float(leads_.back().log_mass) - 1;
  }
  for (Index k = begin; k < length(leads_); ++k) {
    Lead& lead = leads_[k];
    lead.is_first = k == begin;
    const double gain = std::max(lead.log_mass - log_level(set, lead.shift), 0.0);
    lead.log_mass += scalings_[set].log_shared;
    lead.hope = lead.log_mass + ((lead.is_first ? kFirstGrowth : kLaterGrowth) - 1) * gain;
  }
}

// The scan can miss a line that is far stronger, or broader, than any group's.
void Inference::name_strongest_line(Index set) {
  const Feature* strongest = nullptr;
  for (const Feature& feature : observation.features) {
    if (feature.height > 0 && (strongest == nullptr || feature.snr2 > strongest->snr2))
      strongest = &feature;
  }
  if (strongest == nullptr || strongest->snr2 < square(kNamedSnr)) return;
  const ScanCurve& curve = posterior.curves[set];
  const double tick = observation.tick(strongest->centre);
  const double fwhm = observation.conditions->resolution.fwhm_at(tick);
  const double sigma = strongest->sigma * double(observation.step());
  for (const TallLine& line : model_.sets[set].lines) {
    const double shift = tick - line.tick;
    const Index s = std::lround((shift - double(curve.first)) / double(curve.step));
    const double widths =
        sigma / std::sqrt(square(line.sigma) + square(fwhm / kFwhmPerSigma) - 0.8);
    if (s < 0 || s >= curve.count || curve.values[s] == kImpossible || widths < 0.3 || widths > 5)
      continue;
    const double shared = scalings_[set].log_shared;
    const double hope = shared + log_level(set, shift) + kNamedGain + std::log(line.share);
    const double wanted = std::sqrt(std::max(square(sigma) - square(line.sigma) + 1, 0.0));
    const int broadening =
        widths > 1.25 && observation.intruders.is_narrow(strongest - observation.features.data()) &&
                model_.priors.broadened > 0
            ? broadening_to(kFwhmPerSigma * wanted, fwhm)
            : 0;
    leads_.push_back({set, shift, curve.values[s] + shared, hope, true, broadening});
  }
}

std::optional<Detail> Inference::detail_for(const Lead& lead, double to_beat) const {
  const auto is_beside = [&](const Peak& peak) {
    return peak.set == lead.set && peak.placement.broadening >= lead.broadening &&
           std::abs(peak.placement.shift - lead.shift) < reach(lead.set);
  };
  if (std::any_of(posterior.peaks.begin(), posterior.peaks.end(), is_beside)) return {};
  const Scaling& scaling = scalings_[lead.set];
  const double gain =
      std::max(lead.log_mass - scaling.log_shared - log_level(lead.set, lead.shift), 0.0);
  const bool has_room = length(posterior.peaks) < kMostPeaks;
  // Where the whole model took most of the last peak's gain, it will take most of this one's.
  const double lost =
      lead.is_first ? 0 : std::max(1 - 2 * scaling.slope, 0.0) * kLaterGrowth * gain;
  if ((has_room || lead.is_first) && lead.hope - lost > to_beat)
    return lead.log_mass - lost > to_beat + kSureLead ? Detail::full : Detail::groups;
  if (!model_.sets[lead.set].is_object()) return {};
  // It cannot win, but it may be a runner-up.
  const double estimate = lead.log_mass - (1 - scaling.slope) * gain;
  Index above = 0;
  for (const Peak* peak : ranked) {
    if (peak->log_mass < estimate - 1) break;
    if (!posterior.are_distinct(lead.set, lead.shift, *peak)) return {};
    ++above;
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
  Peak peak = climb({detail == Detail::full ? lead.shift : step * std::round(lead.shift / step),
                     lead.broadening, detail});
  const double gain =
      peak.log_factor - scalings_[lead.set].log_shared - observation.continuum.log_featureless;
  if (detail == Detail::groups && peak.log_mass + (kLaterGrowth - 1) * std::max(gain, 0.0) +
                                          (peak.attribution.is_own.any() ? kLineGrowth : 0) >
                                      to_beat) {
    peak = climb({peak.placement.shift, peak.placement.broadening, Detail::full});
  }
  if (!std::isfinite(peak.log_mass)) return;
  peak.set = lead.set;
  posterior.peaks.push_back(peak);
  if (peak.is_poor)
    posterior.log_unknown =
        log_add(posterior.log_unknown, peak.log_mass + std::log(model_.priors.mimic));
  posterior.rank(kRunnersUp + 1, ranked);

  // Chance alone moves these estimates by a unit or two.
  Scaling& scaling = scalings_[lead.set];

  const double scanned = lead.log_mass - scaling.log_shared - log_level(lead.set, lead.shift);
  const double white =
      std::max(peak.evidence.log_factor - observation.continuum.log_featureless, scanned - 2);
  const double kept = peak.log_factor - scaling.log_shared - observation.continuum.log_featureless;
  const double slope = 1 - std::clamp((white - kept - 1) / std::max(white, 1.0), 0.0, 1.0);
  scaling.is_measured = true;
  for (Scaling& each : scalings_) {
    if (&each == &scaling || !each.is_measured) each.slope = slope;
  }
}

void Inference::correct_curve(Index set) {
  ScanCurve& curve = posterior.curves[set];
  const Scaling& scaling = scalings_[set];
  const auto level = float(log_level(set, curve.shift(0.5 * double(curve.count))));
  const auto lost = float(1 - scaling.slope);
  const auto shared = float(scaling.log_shared);
  for (float& value : curve.values)
    value += shared - (value > level ? lost * (value - level) : 0.0F);
  for (const Peak& peak : posterior.peaks) {
    if (peak.set != set) continue;
    const auto [begin, end] = steps_about(curve, peak.placement.shift, reach(set));
    // The peak stands on the lower of its two flanks.
    auto flank = float(peak.log_mass - kMargin - std::log(double(end - begin)));
    for (const Index s : {begin - 1, end}) {
      if (s >= 0 && s < curve.count && curve.values[s] > kImpossible) {
        flank = std::min(flank, curve.values[s]);
      }
    }
    fill(curve, begin, end, flank);
    // The scan's peaks are blunter than the model's, and their skirts are not to be believed.
    for (const Index way : {-1, 1}) {
      float last = std::numeric_limits<float>::max();
      for (Index s = way < 0 ? begin - 1 : end;
           s >= 0 && s < curve.count && curve.values[s] <= last; s += way) {
        last = curve.values[s];
        const double distance = (curve.shift(double(s)) - peak.placement.shift) / peak.sigma;
        curve.values[s] = std::min(last, float(peak.log_mass - kSkirtSlope * std::abs(distance)));
      }
    }
  }
}

void Inference::weigh_nothing(double untested, const std::optional<Beside>& beside) {
  const Priors& priors = model_.priors;

  Expected expected = expected_beside(kClasses[0], priors);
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
  const Priors& priors = model_.priors;
  observation.prepare(grid, conditions, !beside, priors);
  posterior.fwhm = conditions.resolution.fwhm;
  posterior.peaks.clear();
  ranked.clear();
  leads_.clear();
  scalings_.assign(model_.sets.size(), {});
  scan_.start(grid, observation, priors);
  double untested = 1;
  for (Index set = 0; set < length(model_.sets); ++set) {
    const SetModel& model = model_.sets[set];
    ScanCurve& curve = posterior.curves[set];
    scan_.run(set, model, model_.plans, curve);
    if (curve.count == 0) continue;
    if (model.is_object())
      untested -= model.prior_between(curve.shift(0), curve.shift(double(curve.count)));
    if (beside && model.is_object()) {
      const double apart = 2 * (posterior.window(set) + posterior.window(beside->peak->set));
      const auto [begin, end] = steps_about(curve, beside->peak->placement.shift, apart);
      fill(curve, begin, end, kImpossible);
    }
    scalings_[set].log_shared = log_without_model(expected_beside(model.object_class, priors));
    find_leads(set);
    name_strongest_line(set);
  }
  weigh_nothing(0.5 * std::max(untested, 0.0), beside);

  std::sort(leads_.begin(), leads_.end(), [](const Lead& a, const Lead& b) {
    return std::tie(b.hope, a.set, a.shift) < std::tie(a.hope, b.set, b.shift);
  });
  for (const Lead& lead : leads_) {
    const double to_beat = ranked.empty() ? -kInfinity : ranked[0]->log_mass - kMargin;
    if (const auto detail = detail_for(lead, to_beat)) measure(lead, *detail, to_beat);
  }
  for (Index set = 0; set < length(model_.sets); ++set) {
    if (posterior.curves[set].count > 0) correct_curve(set);
  }
  posterior.normalise();
}

}  // namespace pcaz::detail
