// The names that a set can give to a strong emission line.
#pragma once

#include "numerics/common.hpp"

namespace pcaz::detail {

// An emission line that is among the tallest in some archetypes.
struct TallLine {
  double tick;
  double sigma;   // In ticks
  double share;   // Of the set's prior
  double weight;  // Of its place, which is that in the archetypes that it dominates
};

// The commonest first. `rows` start at the tick `first`, and `coefficients` has a column per
// archetype.
std::vector<TallLine> list_tall_lines(const Rows& rows, Index first, const Rows& coefficients,
                                      const Floats& log_priors);

}  // namespace pcaz::detail
