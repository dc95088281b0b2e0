// The posterior at every shift, by FFT. It simplifies the model in three ways: each group's mean
// stands for its archetypes, the noise is white, and strong features have their pixels softened
// until missing one costs about what an intruder does.
#pragma once

#include "bayes/scan_plan.hpp"
#include "bayes/scan_signals.hpp"

namespace pcaz::detail {

class Scan {
 public:
  // Forgets the previous observation.
  void start(const Grid& grid, const Observation& observation, const Priors& priors);
  // The curve covers only the shifts at which the set overlaps the spectrum, and may be empty.
  // `log_offset` is added to it.
  void run(Index set, const SetModel& model, const ScanPlans& plans, double log_offset,
           ScanCurve& curve);
  // The group that fits best at a shift of the last curve.
  [[nodiscard]] Index likeliest_group(const ScanCurve& curve, double shift) const;

 private:
  void place(const SetModel& model, ScanCurve& curve) const;
  void correlate(const ScanPlan& plan, int blur, Index binning, bool is_first);
  void fit_continua(const ScanPlan& plan, Index width);
  void weigh_continua(const Family& groups, Index columns);
  void add_prior(const SetModel& model, double log_offset, ScanCurve& curve) const;

  const Observation* observation_ = nullptr;
  const Priors* priors_ = nullptr;
  ScanSignals signals_;
  Index end_ = 0;  // The tick at which the data end
  Index span_ = 1;
  Floats transformed_;
  Rows c_;  // groups × shifts
  Rows q_;
  std::vector<SplineRow> spline_rows_;
  // These have the plan's columns.
  Rows continua_;     // The groups' spline coefficients
  Floats power_;      // q, as bins a node wide give it
  Floats remaining_;  // The share of q that the spline leaves
  Floats q_prior_;
  Rows c_added_;  // A row per reading that is not ruled out
  Rows q_added_;
  Rows colours_;  // The log-likelihood of the continuum alone
  Rows occams_;
  Rows log_priors_;
  Floats best_colours_;
  Floats group_priors_;
};

}  // namespace pcaz::detail
