#pragma once

#include "bayes/observation.hpp"

namespace pcaz::detail {

// A lone bump or dip, over grid pixels [begin, end).
struct Feature {
  Index begin = 0;
  Index end = 0;
  double snr2 = 0;
  double sigma = 0;
  bool is_emission = false;
  double log_factor = -kInfinity;  // The odds that it is an artefact and not noise.
};

// Describes features with no template, for the hypothesis that they belong to no object.
class FeatureFinder {
 public:
  // `earlier` is how many artefacts this spectrum has shown already: each makes another likelier.
  Feature strongest(const Observation& observation, const Floats& weight, const Floats& values,
                    Index earlier);
  // The observation's strong features, strongest first.
  const std::vector<Feature>& find_all(const Observation& observation);

 private:
  Floats sums_;
  Floats weights_;
  Floats snr2_;
  Floats remaining_;
  std::vector<Feature> all_;
};

// The χ² that a model removes from a feature, given the residual that it leaves.
double explained_chi2(const Feature& feature, const Samples& samples, const Floats& residual);

}  // namespace pcaz::detail
