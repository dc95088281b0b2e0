#pragma once

#include <cstdint>
#include <limits>
#include <string>
#include <vector>

#include "pcaz/measurements.hpp"

namespace pcaz {

/// Reasons not to use a redshift. Bits 0 to 11 follow SDSS and redrock; 16 to 23 are the user's.
namespace zwarn {
inline constexpr std::int64_t sky = 1 << 0;
inline constexpr std::int64_t little_coverage = 1 << 1;
inline constexpr std::int64_t small_delta_chi2 = 1 << 2;
inline constexpr std::int64_t negative_model = 1 << 3;
inline constexpr std::int64_t many_outliers = 1 << 4;
inline constexpr std::int64_t z_fitlimit = 1 << 5;
inline constexpr std::int64_t negative_emission = 1 << 6;
inline constexpr std::int64_t unplugged = 1 << 7;
inline constexpr std::int64_t bad_target = 1 << 8;
inline constexpr std::int64_t nodata = 1 << 9;
inline constexpr std::int64_t bad_minfit = 1 << 10;
inline constexpr std::int64_t poordata = 1 << 11;
inline constexpr std::int64_t low_probability = 1 << 24;
inline constexpr std::int64_t poor_fit = 1 << 25;
inline constexpr std::int64_t unreadable = 1 << 26;
inline constexpr std::int64_t doubtful_unit = 1 << 27;
}  // namespace zwarn

/// What cleaning did. These are no warnings: a cleaned spectrum can have a secure redshift.
namespace cleaned {
inline constexpr std::int32_t edge = 1 << 0;
inline constexpr std::int32_t dead = 1 << 1;
inline constexpr std::int32_t spike = 1 << 2;
inline constexpr std::int32_t sky_line = 1 << 3;
inline constexpr std::int32_t telluric = 1 << 4;
inline constexpr std::int32_t artefact = 1 << 5;
inline constexpr std::int32_t errors_estimated = 1 << 6;
inline constexpr std::int32_t errors_rescaled = 1 << 7;
inline constexpr std::int32_t foreground = 1 << 8;
}  // namespace cleaned

/// One possible redshift. What could not be measured is NaN.
struct Candidate {
  double z = std::numeric_limits<double>::quiet_NaN();
  double zprob = std::numeric_limits<double>::quiet_NaN();
  double deltachi2 = std::numeric_limits<double>::quiet_NaN();  ///< Its χ² less the best one's.
  std::string spectype;
  std::string subtype;
};

/// One row of results. The members are the results table's columns, in lower case.
struct Result {
  double z = std::numeric_limits<double>::quiet_NaN();
  double zerr = std::numeric_limits<double>::quiet_NaN();
  std::int64_t zwarn = 0;
  double zprob = std::numeric_limits<double>::quiet_NaN();
  std::string spectype;
  std::string subtype;
  double chi2 = std::numeric_limits<double>::quiet_NaN();
  std::int64_t npixels = 0;
  double deltachi2 = std::numeric_limits<double>::quiet_NaN();
  std::vector<double> coeff;
  std::string template_set;    ///< The name of the set that `coeff` belongs to.
  std::vector<Candidate> alt;  ///< The runners-up, best first.
  std::int32_t cleaned = 0;    ///< Bits of pcaz::cleaned.
  std::int64_t nmasked = 0;    ///< How many pixels cleaning masked.
  std::string message;         ///< Why there is no redshift, or a note of a blend.
  std::vector<float> pz;       ///< On request, the probability in each Fitter::redshifts() bin.
  /// `zprob` is the probability that the truth is within this many km/s of `z`.
  double zwindow = std::numeric_limits<double>::quiet_NaN();
  /// A secure second object or intervening absorber. NaN, and empty, if there is none.
  double z2 = std::numeric_limits<double>::quiet_NaN();
  std::string z2_spectype{};  ///< GALAXY, QSO, STAR or ABSORBER.
  double z2_prob = std::numeric_limits<double>::quiet_NaN();
  double snr = std::numeric_limits<double>::quiet_NaN();  ///< The median over the pixels used.
  Measurements measurements{};                            ///< With Options::measure.
};

/// One set's χ² at every redshift searched. For bayes it is −2 ln(the probability in each step).
struct Curve {
  std::string template_set;
  std::string spectype;
  std::vector<double> z;
  std::vector<double> chi2;
};

/// Everything about one fit. Pixel arrays hold the segments one after another, each ascending.
struct Inspection {
  Result result;
  std::vector<double> wavelength;
  std::vector<double> flux;
  std::vector<double> ivar;                 ///< As fitted: zero where masked.
  std::vector<std::int32_t> cleaned;        ///< Why cleaning masked each pixel.
  std::vector<std::vector<double>> models;  ///< The reconstruction of the best, then each `alt`.
  std::vector<Curve> curves;
};

}  // namespace pcaz
