// Order statistics without the branches that noise would make std::nth_element mispredict.
#pragma once

#include "numerics/common.hpp"

namespace pcaz::detail {

// The value that `rank` of the first `count` lie below. They are overwritten.
float select(Floats& values, Index count, Index rank);

// Uses up the values. Zero if there are none.
inline double quantile(Floats& values, double share) {
  const Index count = length(values);
  return count == 0 ? 0 : select(values, count, Index(share * double(count - 1) + 0.5));
}

}  // namespace pcaz::detail
