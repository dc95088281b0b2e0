#include "bayes/leads.hpp"

#include "numerics/widely.hpp"

namespace pcaz::detail {
namespace {

constexpr Index kMaximaPerSet = 6;
// As kGrowth, at a set's highest maximum.
constexpr double kFirstGrowth = 1.6;
// The strongest line is tried as each of a set's tallest. From this S/N on, a name may gain it this
// much over nothing, and more with the log of its power. Below that, it may gain on the scan.
constexpr double kNamedSnr = 7;
constexpr double kNamedGain = 14;
constexpr double kNamedSlope = 3;
constexpr double kWeakNamedGain = 9;
// A step is a feature that the scan has softened, and it must not lose to an object unmeasured.
constexpr double kStepGain = 12;
// What each further line adds, if the set has one there.
constexpr double kMatchGain = 4.5;

// Highest first, each at the top of the parabola through three steps.
void find_maxima(Index set, const ScanCurve& curve, Floats& maxima, std::vector<Lead>& leads) {
  // The steps are dealt into columns, so that finding the next maximum reads only one of them.
  constexpr Index kColumns = 32;
  const float* values = curve.values.data();
  const Index count = curve.count;
  const auto beside = [&](Index s, Index k) {
    return k >= 0 && k < count && values[k] > kImpossible ? values[k] : values[s];
  };
  maxima.resize(round_up(count, kColumns));
  std::array<float, kColumns> tops;
  widely([&, out = maxima.data()] {
#pragma omp simd
    for (Index s = 1; s < count - 1; ++s) {
      const float higher = values[s - 1] > values[s + 1] ? values[s - 1] : values[s + 1];
      out[s] = values[s] >= higher ? values[s] : kImpossible;
    }
    for (const Index s : {Index(0), count - 1}) {
      out[s] = values[s] >= std::max(beside(s, s - 1), beside(s, s + 1)) ? values[s] : kImpossible;
    }
    std::fill(maxima.begin() + count, maxima.end(), kImpossible);
    tops.fill(kImpossible);
    for (Index s = 0; s < count; s += kColumns) {
#pragma omp simd
      for (Index k = 0; k < kColumns; ++k) tops[k] = out[s + k] > tops[k] ? out[s + k] : tops[k];
    }
  });
  const Index begin = length(leads);
  while (length(leads) - begin < kMaximaPerSet) {
    const auto top = std::max_element(tops.begin(), tops.end());
    if (!(*top > kImpossible)) break;
    Index s = top - tops.begin();
    while (maxima[s] != *top) s += kColumns;
    maxima[s] = *top = kImpossible;
    for (Index k = s % kColumns; k < count; k += kColumns) *top = std::max(*top, maxima[k]);

    const float before = beside(s, s - 1);
    const float after = beside(s, s + 1);
    const double offset = 0.5 * (after - before) / (2.0 * values[s] - before - after + 1e-9);
    const Lead lead{set, curve.shift(double(s) + offset),
                    values[s] + 0.25 * offset * (after - before)};
    const auto is_higher = [](const Lead& a, const Lead& b) { return a.log_mass > b.log_mass; };
    leads.insert(std::upper_bound(leads.begin() + begin, leads.end(), lead, is_higher), lead);
  }
}

// The emission lines that this shift would name, beside the one that it was chosen for.
Index count_matches(const SetModel& model, const Observation& observation, const Feature* named,
                    double shift) {
  Index count = 0;
  for (const Feature& feature : observation.features) {
    if (&feature == named || feature.height < 0) continue;
    const double rest = observation.tick(feature.centre) - shift;
    const double sigma = feature.sigma * double(observation.step());
    const auto is_there = [&](const TallLine& line) {
      return std::abs(line.tick - rest) < 1 + 0.5 * (line.sigma + sigma) &&
             (named == nullptr ||
              sigma < 3 * std::max(line.sigma, named->sigma * double(observation.step())));
    };
    count += std::any_of(model.lines.begin(), model.lines.end(), is_there) ? 1 : 0;
  }
  return count;
}

// The scan can miss lines that are far stronger, or broader, than any group's.
void name_strongest_line(Index set, const SetModel& model, const ScanCurve& curve,
                         double log_shared, const Observation& observation,
                         std::vector<Lead>& leads) {
  const Features& features = observation.features;
  const auto power = [](const Feature& each) { return each.height > 0 ? each.snr2 : 0; };
  const auto strongest =
      std::max_element(features.begin(), features.end(),
                       [&](const Feature& a, const Feature& b) { return power(a) < power(b); });
  if (strongest == features.end() || power(*strongest) == 0) return;
  const double tick = observation.tick(strongest->centre);
  const double fwhm = observation.conditions->resolution.fwhm_at(tick);
  const double seen = kFwhmPerSigma * strongest->sigma * double(observation.step());
  const bool is_narrow = observation.intruders.is_narrow(strongest - features.begin());
  for (const TallLine& line : model.lines) {
    const double shift = tick - line.tick;
    const double value = curve.at(shift);
    if (value == kImpossible) continue;
    // The line's squared FWHM, without the templates' own resolution.
    const double own = std::max(square(kFwhmPerSigma * line.sigma) - square(fwhm_of(0)), 0.0);
    const double ratio = seen / std::sqrt(own + square(fwhm));
    if (ratio < 0.3 || ratio > 5) continue;
    const double level = log_level(model, curve, shift, log_shared);
    const double alone =
        power(*strongest) > square(kNamedSnr)
            ? level + kNamedGain + kNamedSlope * std::log(power(*strongest) / square(kNamedSnr))
            : value + kWeakNamedGain;
    const double others =
        kMatchGain * double(count_matches(model, observation, &*strongest, shift));
    const bool is_broader = is_narrow && ratio > 1.25;
    leads.push_back({set, shift, value, std::max(value - level, 0.0),
                     alone + std::log(line.share) + others, true,
                     is_broader ? broadening_to(std::sqrt(square(seen) - own), fwhm) : 0});
  }
}

}  // namespace

double log_level(const SetModel& model, const ScanCurve& curve, double shift, double log_shared) {
  return log_shared + model.log_density(shift) + std::log(double(curve.step));
}

void find_leads(Index set, const SetModel& model, const ScanCurve& curve, double log_shared,
                const Observation& observation, const Priors& priors, Floats& scratch,
                std::vector<Lead>& leads) {
  const auto level = [&](double shift) { return log_level(model, curve, shift, log_shared); };
  const Index begin = length(leads);
  find_maxima(set, curve, scratch, leads);
  for (Index k = begin; k < length(leads); ++k) {
    Lead& lead = leads[k];
    lead.is_first = k == begin;
    lead.gain = std::max(lead.log_mass - level(lead.shift), 0.0);
    lead.hope = lead.log_mass + ((lead.is_first ? kFirstGrowth : kGrowth) - 1) * lead.gain +
                kMatchGain * double(count_matches(model, observation, nullptr, lead.shift));
    if (!model.is_object() && lead.is_first && lead.gain > 2) lead.hope += kStepGain;
  }

  name_strongest_line(set, model, curve, log_shared, observation, leads);
  const double absorber = observation.patterns.absorber.shift;
  if (observation.patterns.absorber.weight > 0 && model.object_class.has_gas &&
      curve.at(absorber) > kImpossible) {
    const double value = curve.at(absorber);
    leads.push_back({set, absorber, value, std::max(value - level(absorber), 0.0),
                     level(absorber) + kNamedGain, true});
  }
  for (Index k = begin; k < length(leads) && priors.broadened == 0; ++k) leads[k].broadening = 0;
}

}  // namespace pcaz::detail
