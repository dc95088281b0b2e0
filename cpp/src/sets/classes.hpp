// All that differs between galaxies, quasars and stars, beside their templates.
#pragma once

#include <array>
#include <string>

#include "numerics/common.hpp"

namespace pcaz::detail {

// Narrow emission, narrow absorption, broad emission and broad absorption.
inline constexpr Index kIntruderKinds = 4;
using IntruderRates = std::array<double, kIntruderKinds>;

// The features blueward of `end`, in rest-frame Å, stray together from systemic by `scatter_kms`.
struct LineBand {
  double end;
  double scatter_kms;
};
inline constexpr Index kLineBands = 5;

struct ObjectClass {
  const char* name;
  double window_kms;        // A redshift this near the truth is right.
  bool is_local;            // It stays near z = 0, and is seldom the target when it shares a fibre.
  bool has_gas;             // Its templates also describe gas that is only in the way.
  IntruderRates intruders;  // Against Priors::intruders
  double fastest_kms;       // Faster than this and broadened, it is a galaxy of such objects.
  double absorbers;         // Against Priors::absorber
  std::array<LineBand, kLineBands> bands;
};

// The bands end after Lyα, C IV, C III] and Mg II. Winds move the first three in quasars, while
// in galaxies Lyα scatters to the red and the interstellar lines flow to the blue.
inline constexpr ObjectClass kClasses[] = {
    {"GALAXY",
     450,
     false,
     true,
     {1, 4, 0.7, 1.5},
     kInfinity,
     0.01,
     {{{1230, 90}, {1620, 80}, {2000, 30}, {3000, 40}, {kInfinity, 0}}}},
    {"QSO",
     3000,
     false,
     false,
     {2, 100, 15, 40},
     kInfinity,
     1,
     {{{1290, 750}, {1700, 700}, {2200, 500}, {3300, 200}, {kInfinity, 30}}}},
    {"STAR",
     450,
     true,
     false,
     {1, 12, 1.5, 4},
     600,
     0,
     {{{1230, 0}, {1620, 0}, {2000, 0}, {3000, 0}, {kInfinity, 0}}}},
};

inline constexpr ObjectClass kNoObject = {"",        3000, false, false, {1, 4, 0.7, 1.5},
                                          kInfinity, 0,    {}};

inline const ObjectClass& class_named(const std::string& name) {
  for (const ObjectClass& each : kClasses) {
    if (name == each.name) return each;
  }
  throw UsageError("unknown class '" + name + "': choose from GALAXY, QSO and STAR");
}

}  // namespace pcaz::detail
