#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "pcaz/distribution.hpp"
#include "pcaz/span.hpp"

namespace pcaz {

/// One arm or exposure. It views the caller's arrays, which must outlive the fit.
struct Segment {
  Span<const double> wavelength{};  ///< Vacuum Å, ascending or descending.
  Span<const double> flux{};        ///< Per unit wavelength, or counts, on any scale.
  Span<const double> ivar{};        ///< Zero masks a pixel. If empty, errors are estimated.
  Span<const double> resolution{};  ///< λ/FWHM: none, one value, or one per pixel.
  double velocity_kms = 0;          ///< The frame correction already in the wavelengths.
  bool atmosphere = true;           ///< False for spectra taken from space.
  /// If not empty, fit() writes the best model here: a value per pixel, NaN where there is none.
  Span<double> model{};
};

/// What is known of one object's redshift beforehand, such as a photometric redshift.
struct RedshiftPrior {
  double z = 0;
  double sigma = 0;
};

/// One object, whose segments are fitted together.
struct Spectrum {
  std::vector<Segment> segments{};
  std::int64_t zwarn = 0;                ///< Bits known before the fit, copied to the result.
  std::optional<RedshiftPrior> prior{};  ///< Used by Method::bayes alone.
  RedshiftDistribution prior_pz{};       ///< Likewise, if it is not empty. It multiplies `prior`.
};

}  // namespace pcaz
