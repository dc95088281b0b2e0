// A set's groups, made ready for the scan of spectra that start at one pixel.
#pragma once

#include "bayes/archetypes.hpp"
#include "bayes/curve.hpp"
#include "bayes/observation.hpp"
#include "numerics/convolver.hpp"

namespace pcaz::detail {

// q changes more slowly with the shift than c does, and is found at steps this many times longer.
inline constexpr Index kStepsPerQ = 2;

// What changes more slowly still is tabulated at nodes, with a column per node and group. In those
// tables the rest frame runs from the red to the blue, so that the columns follow the shift.
struct ScanPlan {
  // `span` counts the curve's steps from one node to the next.
  ScanPlan(const SetModel& model, const Observation& observation, int blur, Index size,
           const ScanCurve& curve, Index span);

  // The transforms' length for this many of the curve's steps across the spectrum.
  static Index size_for(Index pixels, const ScanCurve& curve);

  // What meets the spectrum's bins [begin, end), each a node wide, at the first node.
  [[nodiscard]] RowView means(Index begin, Index end) const { return from(means_, begin, end); }
  [[nodiscard]] RowView mean_squares(Index bins) const { return from(mean_squares_, 0, bins); }
  // The groups' own continua at the spectrum's knot k.
  [[nodiscard]] const float* continua(Index k) const {
    return &continua_[(knots_ - 1 - k) * nodes_per_knot_ * groups];
  }

  Index groups;
  Index nodes;
  Convolver rows;
  Convolver squares;

 private:
  [[nodiscard]] RowView from(const Floats& table, Index begin, Index end) const {
    return {&table[(bins_ - 1 - begin) * groups], -groups, end - begin};
  }

  Index bins_;
  Index knots_;
  Index nodes_per_knot_;
  Floats means_;
  Floats mean_squares_;
  Floats continua_;
};

using ScanPlans = Cache<std::array<Index, 9>, ScanPlan>;

}  // namespace pcaz::detail
