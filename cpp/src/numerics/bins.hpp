#pragma once

#include "numerics/common.hpp"

namespace pcaz::detail {

// Sums n values in bins whose width is a power of two. The last bin may be short. Bins wider than
// one may overwrite the values.
void sum_bins(const float* values, Index n, Index width, float* sums);

}  // namespace pcaz::detail
