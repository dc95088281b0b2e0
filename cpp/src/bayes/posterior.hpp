#pragma once

#include <deque>

#include "bayes/peaks.hpp"

namespace pcaz::detail {

using SetModels = std::deque<SetModel>;

// The probability over set and shift: exact peaks, the search's estimate of everything between
// them, and the chance that no redshift is right.
class Posterior {
 public:
  explicit Posterior(const SetModels& models) : models_(models) {}

  void clear();
  // Adds exp(slope × curve + offset).
  void add_curve(Index set, const SearchCurve& curve, double slope, double offset);
  void add_null(double log_posterior) { log_null_ = log_add(log_null_, log_posterior); }
  // Call once all is added.
  void normalise();
  // Gives "no redshift" this much of the probability of all else.
  void doubt(double probability) { log_total_ -= std::log1p(-std::min(probability, 1 - 1e-12)); }

  // Moves the peaks of one set near `peak` to its refined shift, and narrows them to its error.
  void sharpen(const Peak& peak, double shift, double error);

  // The probability within `reach` of a shift, whatever the class.
  [[nodiscard]] double within(double shift, double reach) const;
  // The peak whose class has the most probability near it, of those that `wanted` accepts.
  [[nodiscard]] const Peak* likeliest(const std::function<bool(const Peak&)>& wanted) const;
  // Adds the probability at each whole shift from `first`.
  void tabulate(Index first, Doubles& out) const;

  std::vector<Peak> peaks;

 private:
  struct Tail {
    Index set;
    Index first;
    Index count;
    Index start;  // in masses_
    double log_scale;
  };

  const SetModels& models_;
  std::vector<Tail> tails_;
  Floats masses_;
  double log_null_ = 0;
  double log_tails_ = 0;
  double log_total_ = 0;
};

// How near the truth a redshift of this class must be to count as right, in pixels.
double tolerance(const SetModel& model);
// How far apart two candidates must be to count as different redshifts.
double separation(const SetModel& a, const SetModel& b);

}  // namespace pcaz::detail
