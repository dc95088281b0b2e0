#pragma once

#include "pcaz/fitter.hpp"

namespace pcaz::detail {

// Where a template builder wants its inputs: `pixels` values per row, from `first_pixel`.
struct RestGrid {
  double step_dex;
  std::ptrdiff_t first_pixel;
  std::ptrdiff_t pixels;
};

// Takes spectra of known redshift to the rest frame through the stages that a fit uses. Each
// output has a row per spectrum, on an arbitrary flux scale; an unusable spectrum's ivar is zero.
void prepare_inputs(Span<const Spectrum> spectra, Span<const double> redshifts,
                    const Recipe& recipe, const Response& response, bool observed, RestGrid grid,
                    float* features, float* continuum, float* ivar);

}  // namespace pcaz::detail
