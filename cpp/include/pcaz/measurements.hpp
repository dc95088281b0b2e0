#pragma once

#include <limits>
#include <string>
#include <vector>

namespace pcaz {

/// One emission line. What the spectrum does not cover is NaN.
struct LineMeasurement {
  double flux = std::numeric_limits<double>::quiet_NaN();  ///< In the input's unit times Å.
  double flux_err = std::numeric_limits<double>::quiet_NaN();
  double ew = std::numeric_limits<double>::quiet_NaN();  ///< Rest-frame Å; positive in emission.
};

/// What Options::measure adds. Widths are Gaussian σ in km/s, less the instrument's.
/// What is not constrained is NaN.
struct Measurements {
  std::vector<LineMeasurement> lines{};  ///< As in measured_lines(); empty if none was tried.
  double narrow_sigma = std::numeric_limits<double>::quiet_NaN();
  double narrow_sigma_err = std::numeric_limits<double>::quiet_NaN();
  double broad_sigma = std::numeric_limits<double>::quiet_NaN();
  double broad_sigma_err = std::numeric_limits<double>::quiet_NaN();
  double vdisp = std::numeric_limits<double>::quiet_NaN();  ///< Of the stars.
  double vdisp_err = std::numeric_limits<double>::quiet_NaN();
  double dn4000 = std::numeric_limits<double>::quiet_NaN();
  double dn4000_err = std::numeric_limits<double>::quiet_NaN();
};

/// The names of Measurements::lines, such as "HALPHA". A later version may have more, anywhere.
std::vector<std::string> measured_lines();

}  // namespace pcaz
