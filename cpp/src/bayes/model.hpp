#pragma once

#include "api/engine.hpp"
#include "numerics/cache.hpp"

namespace pcaz::detail {

// bayes puts every set on one grid, of 69 km/s pixels. Shifts and widths are in these pixels.
inline constexpr double kStepDex = 1e-4;
// The templates' continua are tabulated this many pixels apart, and grids start on a multiple.
inline constexpr Index kNodeSpacing = 48;
// The data's continuum is a spline with knots this far apart, or a multiple at low resolution.
inline constexpr Index kKnotSpacing = 240;
// Zeros on both sides of each scout, so that a scan of nearby shifts needs no bounds checks.
inline constexpr Index kScoutPadding = 64;

// Resolutions are rounded to steps of √2, so that spectra share their broadened templates.
int blur_of(double fwhm_pixels);

// A table of continua, with a row per node, read between its nodes and held constant beyond them.
void read_nodes(const Rows& nodes, double pixel, float* out);

// A set's rows as an instrument of one resolution sees them.
struct Bank {
  Rows eigentemplates;
  // A scout is the mean of a group of archetypes. The search tries these alone.
  Rows scouts;
  Rows squared_scouts;
  Rows scout_continua;
};

// A template set as bayes uses it.
class SetModel {
 public:
  explicit SetModel(SearchRange given);

  [[nodiscard]] std::shared_ptr<const Bank> bank(int blur) const;
  // The prior, per pixel of shift.
  [[nodiscard]] double log_density(double shift) const { return log_density_ + slope_ * shift; }
  [[nodiscard]] Index components() const { return coefficients.rows(); }
  [[nodiscard]] Index archetypes() const { return coefficients.columns(); }
  [[nodiscard]] Index scouts() const { return length(scout_log_priors); }

  SearchRange range;
  Index first = 0;  // The rest-frame pixel of column 0.
  Index pixels = 0;
  double lowest_shift = 0;
  double highest_shift = 0;
  Index binning = 1;  // Pixels per step of the search.
  Rows coefficients;  // A column per archetype, as in `continua`.
  Rows continua;
  Doubles log_priors;
  Doubles scout_log_priors;
  Rows scout_coefficients;              // A row per scout
  std::vector<Index> scout_archetypes;  // The commonest in each group
  Doubles row_scales;                   // A bank's eigentemplate is the set's times this.

 private:
  void resample_rows();
  void tabulate_archetypes();
  void form_scouts();
  [[nodiscard]] Bank make_bank(int blur) const;

  double log_density_ = 0;
  double slope_ = 0;
  Rows rows_;
  Rows scout_continua_;
  Cache<int, Bank> banks_{12};
};

}  // namespace pcaz::detail
