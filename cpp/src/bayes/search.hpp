#pragma once

#include "bayes/model.hpp"
#include "bayes/observation.hpp"
#include "numerics/convolver.hpp"

namespace pcaz::detail {

// A set's scouts, binned and transformed for spectra that start at one pixel.
struct SearchPlan {
  Convolver convolver;  // Each scout, then each one's square.
  Rows continua;        // A row per knot; a column per block of shifts and scout.
  Rows squared_continua;
};
using SearchPlans = Cache<std::array<Index, 5>, SearchPlan>;

// A local maximum of the search, and the scout that made it.
struct Lead {
  Index set = 0;
  Index shift = 0;
  double log_posterior = 0;
  double log_factor = 0;  // The same without the priors on the set and the redshift.
  Index rank = 0;         // Within its set
  Index scout = 0;
  float c_offset = 0;  // What the continuum adds to the scout's sums.
  float q_offset = 0;
};

// One set's log-posterior at shifts first, first + binning, and so on.
struct SearchCurve {
  Index first = 0;
  Index count = 0;
  Floats log_posterior;  // Padded to whole lanes with impossible values.
};

inline constexpr float kImpossible = -1e30F;

// How far from a lead its peak is scanned, in steps of scan_stride().
inline constexpr Index kScanReach = 6;
inline Index scan_stride(const SetModel& model, const Observation& observation) {
  const Index wanted = std::max(model.binning / 2, Index(observation.fwhm / 5));
  return std::clamp<Index>(wanted, 1, kScoutPadding / kScanReach);
}

double log_prior_factor(const std::optional<RedshiftPrior>& prior, double shift);

// The coarse posterior at every shift, by FFT.
class Search {
 public:
  // Forgets the previous observation.
  void start(const Observation& observation, const std::optional<RedshiftPrior>& prior);
  // Leaves `curve` empty if the set cannot overlap the spectrum.
  void run(Index set, const SetModel& model, const SearchPlans& plans, SearchCurve& curve,
           std::vector<Lead>& leads);

 private:
  struct Binned {
    Index binning = 0;
    Index loaded_size = 0;
    Floats weight;
    Floats weighted;
    Convolver::Scratch of_weight;
    Convolver::Scratch of_weighted;
  };

  Binned& binned(Index binning);
  void correlate(const SetModel& model, const SearchPlan& plan);
  void weigh_continua(const SearchPlan& plan, Index columns);
  Index gather_terms(const SetModel& model, Index block, Index shifts);
  void find_leads(Index set, const SetModel& model, const SearchCurve& curve,
                  std::vector<Lead>& leads);

  const Observation* observation_ = nullptr;
  std::optional<RedshiftPrior> prior_;
  std::array<Binned, 8> binned_;
  Floats correlations_;
  Index stride_ = 0;
  Rows whitened_;
  Rows c_continuum_;  // A row per reading, with the plan's columns.
  Rows q_continuum_;
  Floats continuum_power_;
  std::array<ScoreTerm, kMaxScoreTerms> terms_{};
  std::array<Index, kMaxScoreTerms> term_scouts_{};
  std::vector<std::pair<float, Index>> maxima_;
  float q_floor_ = 0;
};

}  // namespace pcaz::detail
