// The object's own light: a template set, on any grid and at any resolution.
#pragma once

#include <deque>
#include <tuple>

#include "bayes/redshift_prior.hpp"
#include "bayes/resolution.hpp"
#include "bayes/tall_lines.hpp"
#include "numerics/cache.hpp"
#include "sets/classes.hpp"
#include "sets/ranges.hpp"

namespace pcaz::detail {

// The archetypes' continua are tabulated this many ticks apart.
inline constexpr Index kNodeTicks = kGridQuantum;

// A table of continua has a row per node, and is held constant beyond them. This gives the row
// before a tick, and how far along to the next it lies.
inline std::pair<Index, float> node_at(const Rows& nodes, double tick) {
  const double x = std::clamp(tick / kNodeTicks, 0.0, double(nodes.rows() - 1));
  const Index k = std::min(Index(x), nodes.rows() - 2);
  return {k, float(x - double(k))};
}

// Every archetype, in the eigentemplates' basis; or the mean of each group of archetypes, each a
// row of its own. The second is for the scan, and for redshifts that cannot win.
enum class Detail : std::uint8_t { full, groups };

// The archetypes of one detail.
struct Family {
  Rows coefficients;  // rows × archetypes
  Rows continua;      // nodes × archetypes
  Floats log_priors;
  std::vector<Index> names;  // The set's archetype that each one is, or is most like

  [[nodiscard]] Index rows() const { return coefficients.rows(); }
  [[nodiscard]] Index size() const { return coefficients.columns(); }
};

inline constexpr int kUnblurred = -1;

class SetModel {
 public:
  SetModel(SearchRange given, const ObjectClass& of_class);

  [[nodiscard]] bool is_object() const { return &object_class != &kNoObject; }

  // The rows on one grid, at one resolution. Column j lies at tick `first` + j × step.
  [[nodiscard]] std::shared_ptr<const Rows> bank(Detail detail, Index step, int blur) const;
  // What takes the unblurred bank to that one, in its pixels.
  [[nodiscard]] double sigma_to(Index step, int blur) const;
  // The prior, per tick of shift.
  [[nodiscard]] double log_density(double shift) const {
    return log_density_ + slope_ * shift + survey.log_factor(shift);
  }
  [[nodiscard]] double prior_between(double low, double high) const;
  [[nodiscard]] const Family& family(Detail detail) const {
    return detail == Detail::full ? archetypes_ : groups_;
  }
  // The coefficients of the set's own eigentemplates, for these of a bank's rows.
  void expand(Detail detail, const double* coefficients, double scale, Doubles& out) const;

  SearchRange range;
  const ObjectClass& object_class;
  Index first = 0;  // The rest frame covers ticks [first, first + ticks).
  Index ticks = 0;
  Index first_lit = 0;  // Blueward of this tick the set is dark, as behind a Lyman break.
  double lowest_shift = 0;
  double highest_shift = 0;
  Index scan_ticks = 1;  // The scan's finest step
  std::vector<TallLine> lines;
  SurveyPrior survey;

 private:
  void resample_rows();
  void tabulate_archetypes();
  void form_groups();
  void find_first_light();
  [[nodiscard]] Rows make_bank(const Rows& rows, Index step, double sigma) const;

  double log_density_ = 0;
  double slope_ = 0;
  Family archetypes_;
  Family groups_;
  Doubles row_scales_;       // A bank's eigentemplate is the set's times this.
  Rows rows_;                // components × ticks
  Rows group_coefficients_;  // groups × components
  Rows group_rows_;          // groups × ticks
  Cache<std::tuple<Detail, Index, int>, Rows> banks_{48};
};

using SetModels = std::deque<SetModel>;

}  // namespace pcaz::detail
