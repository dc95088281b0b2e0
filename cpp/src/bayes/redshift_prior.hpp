// What the user knows of redshifts beforehand: of one object's, and of a whole survey's.
#pragma once

#include <deque>

#include "numerics/common.hpp"
#include "pcaz/fitter.hpp"

namespace pcaz::detail {

class SetModel;

// A distribution's integral, by which it is averaged over ranges that the scan cannot miss.
class Cumulative {
 public:
  void assign(const RedshiftDistribution& given);
  [[nodiscard]] bool empty() const { return z_.empty(); }
  // The share of the whole per tick, about this shift.
  [[nodiscard]] double density(double shift) const;

 private:
  [[nodiscard]] double below(double z) const;

  Doubles z_;
  Doubles density_;
  Doubles below_;
};

// One object's Gaussian, its P(z), or both.
class ObjectPrior {
 public:
  void assign(const Spectrum& spectrum);
  explicit operator bool() const { return gaussian_ || !table_.empty(); }
  // ln of the factor by which it changes a shift's prior, if it is `wrong` that often.
  [[nodiscard]] double log_factor(double shift, double wrong) const;

 private:
  std::optional<RedshiftPrior> gaussian_;
  Cumulative table_;
};

// What a survey's n(z) makes of one set's prior, at each tick of its range. Empty without one.
struct SurveyPrior {
  Index first = 0;
  Floats log_factors;
  Doubles below;  // The set's new prior, summed over the ticks before each

  explicit operator bool() const { return !log_factors.empty(); }
  [[nodiscard]] double log_factor(double shift) const {
    if (log_factors.empty()) return 0;
    return log_factors[std::clamp<Index>(std::lround(shift) - first, 0, length(log_factors) - 1)];
  }
  [[nodiscard]] double between(double low, double high) const;
};

// Each class keeps its share of the prior, and its sets keep their ratios at each redshift.
void apply_nz(const std::map<std::string, RedshiftDistribution>& by_class,
              std::deque<SetModel>& sets);

}  // namespace pcaz::detail
