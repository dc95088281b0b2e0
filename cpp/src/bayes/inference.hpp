// One object's posterior: scan every shift, then measure the peaks that could matter.
#pragma once

#include "api/engine.hpp"
#include "bayes/posterior.hpp"

namespace pcaz::detail {

// What all threads share.
struct Model {
  SetModels sets;
  ScanPlans plans;
  Priors priors;
};

// An object that is already known, and the prior odds of another.
struct Beside {
  const Peak* peak;
  double prior;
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
  // A maximum of the scan.
  struct Lead {
    Index set;
    double shift;
    double log_mass;
    double hope;    // The most that the whole model is likely to give it
    bool is_first;  // Of its set, or a name for a strong line
    int broadening = 0;
  };
  // How one set's scan is brought to the whole model.
  struct Scaling {
    double log_shared = 0;  // The terms that the scan leaves out, with no model
    double slope = 1;       // The share of the scan's gain that they left at the last peak
    bool is_measured = false;
  };
  struct Fit {
    Floats model;
    Floats residual;
  };

  [[nodiscard]] const Fit& fit_of(const Peak& peak) const {
    return fits_[&peak - posterior.peaks.data()];
  }
  [[nodiscard]] double reach(Index set) const;
  [[nodiscard]] double log_level(Index set, double shift) const;
  [[nodiscard]] double log_without_model(const Expected& expected) const;
  void find_leads(Index set);
  void name_strongest_line(Index set);
  // In what detail to measure a lead, if at all.
  [[nodiscard]] std::optional<Detail> detail_for(const Lead& lead, double to_beat) const;
  void measure(const Lead& lead, Detail detail, double to_beat);
  void correct_curve(Index set);
  void weigh_nothing(double untested, const std::optional<Beside>& beside);

  const Model& model_;
  Scan scan_;
  PeakMeter meter_;
  std::vector<Lead> leads_;
  std::vector<Scaling> scalings_;
  std::vector<Fit> fits_;
};

}  // namespace pcaz::detail
