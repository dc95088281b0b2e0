// One spectrum's posterior over set and shift. Every probability that pcaz reports is read from it.
#pragma once

#include "bayes/peak.hpp"
#include "bayes/scan.hpp"

namespace pcaz::detail {

// Above this, redshifts are right more than 99 times in 100, since most are far above it.
inline constexpr double kSecureProbability = 0.97;

// The measured peaks, the scan's curves between them, and the hypotheses with no redshift.
class Posterior {
 public:
  explicit Posterior(const SetModels& models) : models_(models), curves(models.size()) {}

  // Call it once the members are filled.
  void normalise();

  // Gives this share of the probability to an object that has not been found.
  void doubt(double share) { log_total_ -= std::log1p(-share); }

  // Half the width of the range in which a redshift of this set counts as right, in ticks.
  [[nodiscard]] double window(Index set) const;
  [[nodiscard]] bool are_distinct(Index set, double shift, const Peak& other) const;
  // The probability of all sets within a peak's window, about `shift`.
  [[nodiscard]] double probability(const Peak& peak, double shift) const;
  [[nodiscard]] double probability(const Peak& peak) const {
    return probability(peak, peak.placement.shift);
  }
  [[nodiscard]] double unknown_probability() const { return std::exp(log_unknown - log_total_); }
  // The `count` most massive peaks that are distinct, each the highest of its class in its window.
  void rank(Index count, std::vector<const Peak*>& ranked) const;
  // The probability at each tick from `first` on.
  void tabulate(Index first, Doubles& out) const;
  // The log-probability in each step of one set's curve, peaks included.
  [[nodiscard]] Doubles log_curve(Index set) const;

 private:
  const SetModels& models_;

 public:
  double fwhm = 0;  // The spectrum's, in ticks
  std::vector<Peak> peaks;
  std::vector<ScanCurve> curves;  // One per set
  double log_featureless = 0;     // No features, or none that a template can test
  double log_unknown = 0;         // Features that no template has

 private:
  // Step s of a curve has the probability scale × masses_[start + s].
  struct Masses {
    Index start;
    double log_scale;
  };
  std::vector<Masses> places_;
  Floats masses_;
  double log_total_ = 0;
};

}  // namespace pcaz::detail
