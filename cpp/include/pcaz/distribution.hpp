#pragma once

#include <vector>

#include "pcaz/span.hpp"

namespace pcaz {

/// A survey's n(z), or one object's P(z). It is linear between its points, and zero beyond them.
struct RedshiftDistribution {
  std::vector<double> z{};        ///< Ascending.
  std::vector<double> density{};  ///< Per unit redshift, on any scale.
};

/// A smooth n(z) from measured redshifts, each counted by its probability of being right.
/// The fewer they are, the flatter it is. Redshifts that are not finite are left out.
RedshiftDistribution estimate_nz(Span<const double> z, Span<const double> zprob);

}  // namespace pcaz
