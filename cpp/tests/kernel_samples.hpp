// Inputs for the tests that hold each kernel to a plain loop.
#pragma once

#include <doctest/doctest.h>

#include <array>
#include <random>

#include "numerics/common.hpp"
#include "numerics/kernels.hpp"

namespace pcaz::detail::tests {

// On both sides of each vector width, and of the loops that take several vectors at once.
inline constexpr std::array<Index, 12> kLengths{1, 3, 4, 7, 8, 15, 16, 17, 47, 96, 113, 250};

// Of exactly this size, so that a sanitizer sees a kernel overrun it.
inline Floats uniform(Index count, unsigned seed, float low = -1, float high = 1) {
  std::mt19937 random(seed);
  Floats values(count);
  for (float& value : values) value = low + (high - low) * float(random() % 4096) / 4095;
  return values;
}

inline doctest::Approx about(double value, double tolerance = 1e-5) {
  return doctest::Approx(value).epsilon(tolerance);
}

}  // namespace pcaz::detail::tests
