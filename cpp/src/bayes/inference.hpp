#pragma once

#include "bayes/features.hpp"
#include "bayes/posterior.hpp"

namespace pcaz::detail {

// Builds one spectrum's posterior.
//
// The first pass takes the pixels as they are. Where one feature carries the result, a further
// pass takes that feature for an artefact and masks it; the posterior is the passes' weighted sum.
class Inference {
 public:
  static constexpr Index kMostPasses = 3;
  // The prior of blank sky, or of an object with no features.
  static constexpr double kFeaturelessPrior = 0.01;

  Inference(const SetModels& models, const SearchPlans& plans)
      : posterior(models), models_(models), plans_(plans) {}

  void run(const Grid& grid, const Pixels& pixels, const std::optional<RedshiftPrior>& prior,
           bool allow_artefacts);

  // Leaves in `grid` the continuum, and the features that the best peak does not explain.
  void subtract_best(Grid& grid);

  Posterior posterior;
  const Peak* best = nullptr;
  std::array<Observation, kMostPasses> observations;
  std::array<Feature, kMostPasses> artefacts;  // Pass k has the first k masked.
  std::array<std::vector<SearchCurve>, kMostPasses> curves;
  bool poor_fit = false;  // Whether even the best model leaves too much unexplained.

 private:
  // Returns the log-odds of the pass's best peak over a featureless spectrum.
  double run_pass(Index pass, double log_weight);
  void run_passes(bool allow_artefacts);
  void measure_leads(Index pass, double log_weight);
  void add_tails(Index pass, double log_weight);

  // In second_thoughts.cpp.
  [[nodiscard]] bool is_convincing(const Peak& peak) const;
  void doubt_unknown_objects();
  void allow_unusual_lines();
  void restore_real_lines();

  const SetModels& models_;
  const SearchPlans& plans_;
  std::optional<RedshiftPrior> prior_;
  Search search_;
  PeakMeter meter_;
  FeatureFinder finder_;
  ScaleSpectrum scales_;
  SearchCurve tail_;
  const Grid* grid_ = nullptr;
  std::vector<Lead> leads_;
  std::vector<Feature> matched_;
  std::vector<Feature> unmatched_;
  std::vector<std::pair<Lead, double>> measured_;  // With each one's credit.
  std::array<double, kMostPasses> null_credits_{};
  std::array<double, kMostPasses> log_nulls_{};
  double log_continuum_ = 0;
};

}  // namespace pcaz::detail
