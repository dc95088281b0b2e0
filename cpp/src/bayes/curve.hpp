// One set's log-probability at every step of the scan.
#pragma once

#include "numerics/common.hpp"

namespace pcaz::detail {

inline constexpr float kImpossible = -1e30F;

// The steps lie at shifts first, first + step, and so on.
struct ScanCurve {
  Index first = 0;
  Index step = 1;
  Index count = 0;
  Floats values;  // Padded to whole lanes with impossible ones.

  [[nodiscard]] double shift(double index) const { return double(first) + index * double(step); }
  [[nodiscard]] Index step_at(double shift) const {
    return std::lround((shift - double(first)) / double(step));
  }
  // The value at the step nearest to a shift.
  [[nodiscard]] float at(double shift) const;
  void exclude(double shift, double reach);
  void lower_before(double shift, double drop);
  // Keeps this share of whatever rises above `level`.
  void temper(double level, double share);
  // Takes out the stretch that a measured peak stands for, and leaves it a pedestal. Its skirts
  // fall no lower than `level`.
  void yield_to(double shift, double sigma, double log_mass, double reach, double level);
};

}  // namespace pcaz::detail
