#pragma once

#include "numerics/common.hpp"
#include "pcaz/fitter.hpp"

namespace pcaz::detail {

// Candidates closer than this are the same redshift.
inline constexpr double kDistinctKms = 1000;
inline constexpr Index kRunnersUp = 3;

// A template set, and the redshifts at which this fitter tries it.
struct SearchRange {
  TemplateSet set;
  double z_min = 0;
  double z_max = 0;
  // The same over all sets of its class. Only a fit against these is at a limit.
  double class_z_min = 0;
  double class_z_max = 0;
  double prior = 1;  // Of this range. All add up to one.
};

// The integral of a set's prior over ln(1 + z) between two redshifts, unnormalised.
double prior_integral(const TemplateSet& set, double z_min, double z_max);

// The sets that the options leave, cut to their number of components.
std::vector<SearchRange> select_ranges(Templates templates, const Options& options);

}  // namespace pcaz::detail
