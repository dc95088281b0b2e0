#pragma once

#include "bayes/observation.hpp"

namespace pcaz::detail {

// A lone bump or dip, over grid pixels [begin, end).
struct Feature {
  Index begin = 0;
  Index end = 0;
  double snr2 = 0;
  double log_factor = -kInfinity;  // The odds that it is an artefact and not noise.
};

// Describes features with no template, for the hypothesis that they belong to no object.
class FeatureFinder {
 public:
  // `earlier` is how many artefacts this spectrum has shown already: each makes another likelier.
  Feature strongest(const Observation& observation, const Floats& weight, const Floats& values,
                    Index earlier);
  // The log-odds that all the strong features in `values` are artefacts and not noise.
  double log_factor_of_all(const Observation& observation, const Floats& values);

 private:
  Floats sums_;
  Floats weights_;
  Floats snr2_;
  Floats remaining_;
};

}  // namespace pcaz::detail
