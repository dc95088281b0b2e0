// One object's posterior: scan every shift, then measure the peaks that could matter.
#pragma once

#include "bayes/leads.hpp"
#include "bayes/posterior.hpp"

namespace pcaz::detail {

// What all threads share.
struct Model {
  SetModels sets;
  ScanPlans plans;
  Priors priors;
};

// An object that is already known, and the probability from which another is of interest.
struct Beside {
  const Peak* peak;
  double wanted;
};

class Inference {
 public:
  explicit Inference(const Model& model) : posterior(model.sets), model_(model) {}

  // With `beside`, the grid has lost that object's features, and this is a second one's posterior.
  // It leaves no peaks if no set can be tested.
  void run(const Grid& grid, const Conditions& conditions, std::optional<Beside> beside = {});

  // The best fit's features at one of the posterior's peaks, and what that fit leaves.
  [[nodiscard]] const Floats& fitted(const Peak& peak) const { return fit_of(peak).model; }
  [[nodiscard]] const Floats& residual(const Peak& peak) const { return fit_of(peak).residual; }

  Observation observation;
  Posterior posterior;
  std::vector<const Peak*> ranked;  // The best peak and its runners-up

 private:
  // How one set's scan is brought to the whole model.
  struct Scaling {
    double log_shared = 0;  // The likelihood with no model, given the class's intruders
    double slope = 1;       // The share of the scan's gain that they left at its peaks
    double weight = 0;      // Of the peaks that gave the slope
  };

  [[nodiscard]] const Fit& fit_of(const Peak& peak) const {
    return fits_[&peak - posterior.peaks.data()];
  }
  // That of the next peak to be added
  Fit& next_fit();
  [[nodiscard]] double reach(Index set) const;
  [[nodiscard]] bool stands_for(const Peak& peak, Index set, double shift) const;
  [[nodiscard]] double log_without_model(const Expected& expected) const;
  // Returns the prior of the redshifts that cannot be tested.
  double scan(const Grid& grid, const std::optional<Beside>& beside);
  [[nodiscard]] bool contests_class(const Lead& lead) const;
  // Measures a lead in as much detail as it deserves, if any. Peaks far below `least` are not
  // wanted.
  void follow(const Lead& lead, double least);
  Peak climb(const Lead& lead, double to_beat);
  void measure(const Lead& lead, double to_beat);
  void settle_contest();
  void weigh_gas_alone();
  void credit_starlight();
  void join_curves();
  void weigh_nothing(double untested, const std::optional<Beside>& beside);

  const Model& model_;
  Scan scan_;
  PeakMeter meter_;
  Floats maxima_;
  std::vector<Lead> leads_;
  std::vector<Scaling> scalings_;
  Scaling pooled_;  // For the sets with no peak of their own
  std::vector<Fit> fits_;
};

}  // namespace pcaz::detail
