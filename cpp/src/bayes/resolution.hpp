// The grid that suits a spectrum's resolution.
#pragma once

#include "numerics/resampler.hpp"
#include "spectrum/pixels.hpp"

namespace pcaz::detail {

// Shifts, and positions in the rest frame, count ticks of 69 km/s. A grid pixel is 2ⁿ ticks.
inline constexpr double kTickDex = 1e-4;
// Grids start and end on a multiple of this many ticks, which is also the widest pixel.
inline constexpr Index kGridQuantum = 64;
// The continuum's knots lie this many ticks apart, or a multiple at low resolution.
inline constexpr Index kKnotTicks = 256;

inline double ticks_of(double kms) { return dex_of(kms) * (1 / kTickDex); }
inline double kms_of(double ticks) { return ticks * kTickDex * kLn10 * kLightKms; }
inline double tick_at(double wavelength) { return std::log10(wavelength) / kTickDex; }

// Widths are rounded to steps of √2, called blurs, so that spectra share broadened templates.
inline constexpr int kMostBlur = 16;  // R = 8
int blur_of(double fwhm_ticks);
double fwhm_of(int blur);
// The blurs that take the instrument's FWHM to the wanted one, as far as an object's motions, its
// size or an unstated resolution could.
int broadening_to(double wanted, double fwhm);

class Resolution {
 public:
  void measure(const Pixels& pixels);
  // The FWHM in ticks, at an absolute position in ticks.
  [[nodiscard]] double fwhm_at(double tick) const;

  Index step = 1;          // Ticks per grid pixel
  Index knot_spacing = 0;  // In grid pixels
  double fwhm = 0;         // The median, in ticks

 private:
  Index first_ = 0;  // Entry k of `fwhms_` covers kKnotTicks from (first_ + k) × kKnotTicks.
  Doubles fwhms_;
  Doubles weights_;
  Doubles sample_;
};

}  // namespace pcaz::detail
