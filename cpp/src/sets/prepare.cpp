#include "sets/prepare.hpp"

#include "sets/validate.hpp"
#include "spectrum/clean.hpp"
#include "spectrum/continuum.hpp"

namespace pcaz::detail {

void prepare_inputs(Span<const Spectrum> spectra, Span<const double> redshifts,
                    const Recipe& recipe, const Response& response, bool observed, RestGrid rest,
                    float* features, float* continuum, float* ivar) {
  require(spectra.size() == redshifts.size(), "each spectrum needs one redshift");
  Options options;
  options.response = response;
  validate(options);
  Pixels pixels;
  Cleaner cleaner;
  Rebinner rebinner;
  ContinuumFilter filter;
  Grid grid;
  Floats smooth;
  for (float* out : {features, continuum, ivar}) std::fill_n(out, length(spectra) * rest.pixels, 0);

  for (Index row = 0; row < length(spectra); ++row) {
    validate(spectra[row]);
    require(redshifts[row] > -0.5 && redshifts[row] <= 100, "a redshift is outside -0.5 to 100");
    try {
      pixels.load(spectra[row], options);
      // A rest-frame spectrum has no sky at known wavelengths, and its maker has cleaned it.
      cleaner.run(pixels, observed && recipe.clean ? Cleaning::all : Cleaning::none,
                  observed ? recipe.sky_bands : std::vector<Band>{});
      pixels.layout.move_by(-shift_of(redshifts[row], 1));
      rebinner.conserve_flux(pixels, rest.step_dex, grid);
    } catch (const Unfittable&) {
      continue;
    }
    filter.subtract(recipe, grid, smooth);
    const Index last = length(smooth) - 1;
    for (Index j = 0; j < rest.pixels; ++j) {
      const Index i = j + rest.first_pixel - grid.first;
      continuum[row * rest.pixels + j] = smooth[std::clamp<Index>(i, 0, last)];
      if (i < 0 || i > last) continue;
      features[row * rest.pixels + j] = grid.flux[i];
      ivar[row * rest.pixels + j] = grid.ivar[i];
    }
  }
}

}  // namespace pcaz::detail
