// Gaussian emission lines, in families that share a velocity and a width.
#pragma once

#include <array>

#include "measure/least_squares.hpp"
#include "measure/line_list.hpp"

namespace pcaz::detail {

enum class Nucleus : std::uint8_t { none, in_galaxy, quasar };

class Emission {
 public:
  enum Family : std::uint8_t { narrow, lyman_alpha, broad, kFamilies };

  void start(const RestSpectrum& spectrum, Nucleus nucleus, double offset_error);
  // With `can_move`, there are also columns for changes of each family's velocity and width.
  void add_columns(bool can_move, LeastSquares& fit);
  // Takes the fit's step, and tells whether it was the last that is needed.
  bool update(const LeastSquares& fit);

  // A line's integral over km/s, in all its families or in one.
  [[nodiscard]] Estimate flux(Index line, LeastSquares& fit) const;
  [[nodiscard]] Estimate flux(Index line, Family family, LeastSquares& fit) const;
  // The flux of a narrow line that these values would pass for.
  [[nodiscard]] double flux_in(const Doubles& values, Index line, const LeastSquares& fit) const;
  // Whether the pixels hold the better part of the line, or of its partner.
  [[nodiscard]] bool is_covered(Index line, bool partner) const;
  // In km/s, and NaN unless the data tell it. `noise` multiplies the errors.
  [[nodiscard]] Estimate sigma(Family family, double noise, LeastSquares& fit) const;

 private:
  struct Component {
    bool is_fitted = false;
    Index column = kNoColumn;
    double flux = 0;
    std::array<double, 2> coverage{};  // Of the line and of its partner
  };
  // The lines' own variance is exp(2 × log_width) − slack, so that they can be somewhat sharper
  // than the instrument is said to be.
  struct Motion {
    Estimate usual_offset;
    Estimate usual_log_width;
    double slack = 0;
    double least_sigma = 0;
    double most_sigma = 0;
    double offset = 0;
    double log_width = 0;
    Index column = kNoColumn;  // The offset's, which the width's follows
    std::array<Component, kLineCount> lines{};

    [[nodiscard]] double variance() const { return std::exp(2 * log_width) - slack; }
  };

  [[nodiscard]] Range reach(const Motion& motion, double wavelength) const;
  [[nodiscard]] Range reach(const Motion& motion, const Line& line) const;
  void add_family(Motion& motion, bool can_move, LeastSquares& fit) const;
  // Returns the share of the line that falls on pixels.
  double draw(const Motion& motion, const Component& line, double wavelength, double strength,
              LeastSquares& fit) const;
  void add_forest(LeastSquares& fit) const;

  const RestSpectrum* spectrum_ = nullptr;
  std::array<Motion, kFamilies> motions_;
};

}  // namespace pcaz::detail
