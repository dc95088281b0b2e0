#pragma once

#include "bayes/readings.hpp"
#include "numerics/resampler.hpp"
#include "spectrum/rebin.hpp"

namespace pcaz::detail {

// Weighted values with their continuum taken out, on the grid or on the spectrum's own pixels.
struct Samples {
  Floats weight;
  Floats features;
  Spline spline;
  Doubles continuum;
  Resampler resampler;  // Its positions count grid pixels from the grid's first.
};

// A gridded spectrum, made ready to be compared with templates.
class Observation {
 public:
  // Unless `trust_strongest`, the rest stays visible beside a huge feature, which may be a fault.
  void prepare(const Grid& grid, const Pixels& pixels, bool trust_strongest);
  // As `whole`, with grid pixels [begin, end) masked.
  void prepare_without(const Observation& whole, const Grid& grid, Index begin, Index end);

  // The position of the spline's coefficient k, in absolute pixels.
  [[nodiscard]] double knot(Index k) const {
    return double(first) + (double(k) - 0.5) * double(spacing);
  }
  // The range of scales, in pixels, at which residuals are checked for red noise.
  [[nodiscard]] Index finest_scale() const { return std::max<Index>(8, Index(2 * fwhm)); }
  [[nodiscard]] Index coarsest_scale() const { return spacing * 2 / 3; }

  Index first = 0;
  Index spacing = 0;
  double fwhm = 0;  // The typical resolution, in pixels
  Doubles fwhms;    // The same in each interval of the spline
  Samples samples;
  Floats weighted;  // weight × features
  Readings readings;

 private:
  struct Bin {
    float mean = 0;
    float weight = 0;
  };

  void measure_resolution(const Pixels& pixels, Index n);
  void subtract_continuum(const Grid& grid);
  void measure_excess(const Grid& grid, Index margin);
  float usual_excess(const Grid& grid, Index margin);
  bool soften_narrow_features(const Grid& grid);
  void soften_broad_features();
  void finish();

  bool trust_strongest_ = false;
  Doubles counts_;
  Floats excess_;  // The squared features, less the noise, with a margin of zeros.
  Floats maxima_;
  std::vector<Bin> bins_;
};

}  // namespace pcaz::detail
