// A galaxy's absorption lines, as a mixture of the templates' stars, moved and broadened.
#pragma once

#include <array>

#include "measure/least_squares.hpp"

namespace pcaz::detail {

// The mean A, F, G, K and M stars.
inline constexpr Index kStarTypes = 5;
using PerStar = std::array<float, kStarTypes>;

// Each type's features as a share of its continuum, at a ladder of widths. All threads share it.
class StarLibrary {
 public:
  explicit StarLibrary(const Templates& templates);
  [[nodiscard]] bool empty() const { return depths_.empty(); }

 private:
  friend class Starlight;
  void add_level(double variance);

  double own_variance_ = 0;  // In squared steps, as are the next
  Doubles variances_;        // What each level adds
  std::vector<PerStar> depths_;
};

class Starlight {
 public:
  // Whether the library covers enough of the spectrum.
  bool start(const StarLibrary& library, const RestSpectrum& spectrum, double offset_error);
  // With `can_move`, there are also columns for changes of the velocity and of the dispersion.
  void add_columns(const Doubles& continuum, bool can_move, LeastSquares& fit);
  // Takes the fit's step, and tells whether it was the last that is needed.
  bool update(LeastSquares& fit, bool could_move);
  // In km/s. `noise` multiplies the errors.
  [[nodiscard]] Estimate dispersion(double noise) const;

 private:
  const StarLibrary* library_ = nullptr;
  const RestSpectrum* spectrum_ = nullptr;
  Range range_;
  Index first_column_ = 0;
  PerStar shares_{};
  double offset_ = 0;
  double offset_error_ = 0;
  Estimate variance_;
};

}  // namespace pcaz::detail
