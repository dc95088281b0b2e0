// The posterior at every shift, by FFT. It simplifies the model in three ways: each group's mean
// stands for its archetypes, the noise is white, and strong features have their pixels softened
// until missing one costs about what an intruder does.
#pragma once

#include "bayes/archetypes.hpp"
#include "bayes/curve.hpp"
#include "bayes/observation.hpp"
#include "numerics/convolver.hpp"

namespace pcaz::detail {

// A set's groups, binned and transformed for spectra that start at one pixel. What changes slowly
// with the shift is tabulated at nodes, with a column per node and group.
struct ScanPlan {
  Convolver convolver;  // Each group, then each one's square
  Floats means;         // The groups in bins a node wide, from the red to the blue
  Floats mean_squares;
  Rows continua;  // knots × columns
};
using ScanPlans = Cache<std::array<Index, 9>, ScanPlan>;

class Scan {
 public:
  // Forgets the previous observation.
  void start(const Grid& grid, const Observation& observation, const Priors& priors);
  // The curve covers only the shifts at which the set overlaps the spectrum, and may be empty.
  // `log_offset` is added to it.
  void run(Index set, const SetModel& model, const ScanPlans& plans, double log_offset,
           ScanCurve& curve);

 private:
  // The pixels of one blur, binned and transformed.
  struct Signal {
    std::array<Index, 3> key{};
    Convolver::Scratch weight;
    Convolver::Scratch weighted;
  };
  // Σ weight, and Σ weight × each spline, in bins a node wide.
  struct Coarse {
    Index width = 0;
    Floats weight;
    Rows splines;  // knots × the bins of each one's three intervals
  };

  [[nodiscard]] int scanned_blur(const Stretch& stretch) const;
  Signal& signal(int blur, Index binning, const Convolver& convolver);
  const Coarse& coarse(Index width);
  void correlate(const ScanPlan& plan, int blur, Index binning, Index groups);
  void project_spline(const ScanPlan& plan, Index width, Index groups);
  void weigh_continua(const ScanPlan& plan);
  void score(const SetModel& model, Index span, ScanCurve& curve);

  const Observation* observation_ = nullptr;
  const Priors* priors_ = nullptr;
  Floats weight_;
  Floats weighted_;
  Spline spline_;
  Doubles coefficients_;
  int typical_blur_ = 0;
  std::vector<int> blurs_;
  std::vector<Signal> signals_;
  Index loaded_ = 0;
  std::array<Coarse, 2> coarse_;
  Floats binned_;
  Floats correlations_;  // c of each group, then q, `stride_` apart
  Floats more_;
  Index stride_ = 0;
  // These have the plan's columns.
  Rows smooth_;  // The groups' spline coefficients
  Rows whitened_;
  Floats power_;      // q, as bins a node wide give it
  Floats remaining_;  // The share of q that the spline leaves
  Floats q_prior_;
  Floats ones_;
  Rows c_continuum_;  // A row per reading
  Rows q_continuum_;
  Rows colours_;  // The log-likelihood of the continuum alone
  Rows terms_;
};

}  // namespace pcaz::detail
