// The shifts at which the whole model may be worth measuring.
#pragma once

#include "bayes/archetypes.hpp"
#include "bayes/curve.hpp"
#include "bayes/observation.hpp"

namespace pcaz::detail {

// The whole model can gain this many times what a group's mean did.
inline constexpr double kGrowth = 1.25;

struct Lead {
  Index set = 0;
  double shift = 0;
  double log_mass = 0;    // As the scan has it
  double gain = 0;        // Over a set that explains nothing
  double hope = 0;        // The most that the whole model is likely to give it
  bool is_first = false;  // Of its set, or a name for some features
  int broadening = 0;
  Index group = 0;  // The likeliest
};

// What the scan gives a step at which the set explains nothing. `log_shared` is the likelihood of
// the terms that the scan leaves out.
double log_level(const SetModel& model, const ScanCurve& curve, double shift, double log_shared);

// Appends the curve's highest maxima, and the shifts that would explain the strong features.
void find_leads(Index set, const SetModel& model, const ScanCurve& curve, double log_shared,
                const Observation& observation, const Priors& priors, Floats& scratch,
                std::vector<Lead>& leads);

}  // namespace pcaz::detail
