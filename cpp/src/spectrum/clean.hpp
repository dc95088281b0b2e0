#pragma once

#include "spectrum/noise.hpp"

namespace pcaz::detail {

enum class Cleaning : std::uint8_t {
  none,  // Only supplies missing errors and masks the sky bands.
  all,
  for_model,  // Leaves whatever could be a real feature to a model that allows for intruders.
};

// Masks what the detector and the atmosphere put into a spectrum, and calibrates its noise.
class Cleaner {
 public:
  void run(Pixels& pixels, Cleaning cleaning, const std::vector<Band>& sky_bands);

 private:
  void mask_vanishing(Pixels& pixels, const Arm& arm);
  void mask_ringing(Pixels& pixels, const Arm& arm);
  void mask_spikes(Pixels& pixels, const Arm& arm);
  void examine_spike(Pixels& pixels, const Arm& arm, Index peak);
  void mask_sky_lines(Pixels& pixels, const Arm& arm);
  void mask_telluric_bands(Pixels& pixels, const Arm& arm, bool only_resolved);
  // The median flux of a range, clipped to the arm. NaN if it is all masked.
  double level(const Pixels& pixels, const Arm& arm, Index begin, Index end);

  NoiseMeter noise_;
  Floats sample_;
  Floats contrast_;
};

}  // namespace pcaz::detail
