#pragma once

#include "numerics/common.hpp"
#include "numerics/fft.hpp"
#include "pcaz/span.hpp"

namespace pcaz::detail {

// Which shifts of how many pixels: at shift Δ, pixel i meets template pixel i − Δ.
struct Geometry {
  Index pixels = 0;
  Index first_shift = 0;
  Index shifts = 0;
};

// Correlates signals with fixed rows at every shift: by FFT, or directly if the shifts are few.
class Convolver {
 public:
  struct Scratch {
    Floats padded;
    Floats transform;
    Floats product;
  };

  Convolver(Geometry geometry, Index rows);

  // With each row cropped to the searched range, this size leaves no wrap-around.
  static Index fft_size(Index pixels, Index shifts);

  void set_row(Index row, Span<const float> values, Scratch& scratch);
  // Makes `signal`, which may be shorter than planned, the one that correlate() uses.
  void load(Span<const float> signal, Scratch& scratch) const;
  // Writes the shifts to `out`, which has room for them in whole lanes.
  void correlate(Index row, Scratch& scratch, float* out) const;
  // With c the correlation: chi2 −= c² and scaled = scale × c. Each holds just the shifts.
  void subtract_square(Index row, Scratch& scratch, float scale, float* chi2, float* scaled) const;
  void measure_plans() const;

  [[nodiscard]] bool is_direct() const { return fft_ == nullptr; }
  [[nodiscard]] Index size() const { return size_; }
  [[nodiscard]] const Geometry& geometry() const { return geometry_; }

 private:
  void make_room(Scratch& scratch) const;

  Geometry geometry_;
  Index size_;
  RealFft* fft_;
  Rows rows_;
};

}  // namespace pcaz::detail
