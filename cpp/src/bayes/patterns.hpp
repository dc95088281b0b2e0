// Intruders that come at known wavelengths: the sky, a foreground at z ≈ 0, and absorbers.
#pragma once

#include <optional>

#include "bayes/features.hpp"
#include "spectrum/rebin.hpp"

namespace pcaz::detail {

// A value for each of a spectrum's features.
using PerFeature = std::array<double, kMostFeatures>;

// A list of lines at one shift.
struct Pattern {
  double shift = 0;
  // The prior of this list and shift, among those of its kind, and of the lines that are not seen.
  // Zero if there is no pattern.
  double weight = 0;
  double place = 0;  // The share of that which is the prior of its shift
  bool is_terrestrial = false;
  double share = 0;      // Of the odds of all that were tried
  PerFeature density{};  // Of its lines at each feature, per grid pixel. Zero unless a member.
};

struct Patterns {
  PerFeature sky{};       // The density of sky lines at each feature
  PerFeature telluric{};  // The same for the atmosphere's bands
  Pattern foreground;
  Pattern absorber;
};

// `sky_shift` is that of the observer's frame, and is empty for spectra from space.
Patterns find_patterns(const Features& features, const Grid& grid, const Resolution& resolution,
                       std::optional<double> sky_shift, const Priors& priors);

}  // namespace pcaz::detail
