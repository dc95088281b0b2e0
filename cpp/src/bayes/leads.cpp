#include "bayes/leads.hpp"

namespace pcaz::detail {
namespace {

constexpr Index kMaximaPerSet = 6;
// As kGrowth, at a set's highest maximum.
constexpr double kFirstGrowth = 1.6;
// A line this strong is tried as each of a set's tallest, for what a lone line can gain.
constexpr double kNamedSnr = 7;
constexpr double kNamedGain = 15;

// Highest first, each at the top of the parabola through three steps.
void find_maxima(Index set, const ScanCurve& curve, std::vector<Lead>& leads) {
  const float* values = curve.values.data();
  const Index begin = length(leads);
  const auto is_higher = [](const Lead& a, const Lead& b) { return a.log_mass > b.log_mass; };
  float least = kImpossible;
  for (Index block = 0; block < curve.count; block += kLanes) {
    const auto is_high = [least](float value) { return value > least; };
    if (std::count_if(values + block, values + block + kLanes, is_high) == 0) continue;
    for (Index s = block; s < block + kLanes; ++s) {
      if (!is_high(values[s])) continue;
      const auto beside = [&](Index k) {
        return k >= 0 && k < curve.count && values[k] > kImpossible ? values[k] : values[s];
      };
      const float before = beside(s - 1);
      const float after = beside(s + 1);
      if (values[s] < before || values[s] < after) continue;
      const double offset = 0.5 * (after - before) / (2.0 * values[s] - before - after + 1e-9);
      const Lead lead{set, curve.shift(double(s) + offset),
                      values[s] + 0.25 * offset * (after - before)};
      leads.insert(std::upper_bound(leads.begin() + begin, leads.end(), lead, is_higher), lead);
      if (length(leads) - begin <= kMaximaPerSet) continue;
      leads.pop_back();
      least = float(leads.back().log_mass) - 1;
    }
  }
}

// Calls name(shift, its share of the set, its broadening) for the strongest emission line.
template <class Name>
void name_strongest_line(const SetModel& model, const Observation& observation, const Name& name) {
  const Features& features = observation.features;
  const auto power = [](const Feature& each) { return each.height > 0 ? each.snr2 : 0; };
  const auto strongest =
      std::max_element(features.begin(), features.end(),
                       [&](const Feature& a, const Feature& b) { return power(a) < power(b); });
  if (strongest == features.end() || power(*strongest) < square(kNamedSnr)) return;
  const double tick = observation.tick(strongest->centre);
  const double fwhm = observation.conditions->resolution.fwhm_at(tick);
  const double seen = kFwhmPerSigma * strongest->sigma * double(observation.step());
  const bool is_narrow = observation.intruders.is_narrow(strongest - features.begin());
  for (const TallLine& line : model.lines) {
    // The line's squared FWHM, without the templates' own resolution.
    const double own = std::max(square(kFwhmPerSigma * line.sigma) - square(fwhm_of(0)), 0.0);
    const double ratio = seen / std::sqrt(own + square(fwhm));
    if (ratio < 0.3 || ratio > 5) continue;
    const bool is_broader = is_narrow && ratio > 1.25;
    name(tick - line.tick, line.share,
         is_broader ? broadening_to(std::sqrt(square(seen) - own), fwhm) : 0);
  }
}

}  // namespace

double log_level(const SetModel& model, const ScanCurve& curve, double shift, double log_shared) {
  return log_shared + model.log_density(shift) + std::log(double(curve.step));
}

void find_leads(Index set, const SetModel& model, const ScanCurve& curve, double log_shared,
                const Observation& observation, const Priors& priors, std::vector<Lead>& leads) {
  const auto level = [&](double shift) { return log_level(model, curve, shift, log_shared); };
  const Index begin = length(leads);
  find_maxima(set, curve, leads);
  for (Index k = begin; k < length(leads); ++k) {
    Lead& lead = leads[k];
    lead.is_first = k == begin;
    lead.gain = std::max(lead.log_mass - level(lead.shift), 0.0);
    lead.hope = lead.log_mass + ((lead.is_first ? kFirstGrowth : kGrowth) - 1) * lead.gain;
  }

  // The scan can miss lines that are far stronger, or broader, than any group's.
  const auto name = [&](double shift, double share, int broadening,
                        double beyond_groups = kLineGrowth) {
    const double value = curve.at(shift);
    if (value == kImpossible) return;
    leads.push_back({set, shift, value, std::max(value - level(shift), 0.0),
                     level(shift) + kNamedGain + std::log(share), true,
                     priors.broadened > 0 ? broadening : 0, beyond_groups});
  };
  name_strongest_line(model, observation, name);
  const Pattern& absorber = observation.patterns.absorber;
  if (absorber.weight > 0 && model.object_class.has_gas) name(absorber.shift, 1, 0, kInfinity);
}

}  // namespace pcaz::detail
