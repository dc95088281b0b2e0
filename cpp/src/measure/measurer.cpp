#include "measure/measurer.hpp"

namespace pcaz {

std::vector<std::string> measured_lines() {
  std::vector<std::string> names;
  for (const detail::Line& line : detail::kLines) {
    if (line.partner_name != nullptr) names.emplace_back(line.partner_name);
    if (line.name != nullptr) names.emplace_back(line.name);
  }
  return names;
}

namespace detail {
namespace {

// The continuum's knots, in km/s: as the templates' are, and too far apart for a broad line's
// wings.
constexpr double kKnotSpacing = 17700;
constexpr double kQuasarKnotSpacing = 45000;
constexpr double kFewestFwhmsPerContinuumKnot = 6;
constexpr int kMostMeasuringSteps = 8;
constexpr Index kFewestPixels = 10;
// A galaxy has broad lines if one has this S/N, and this share of the narrow line's flux, and
// this equivalent width in km/s, which a poor model of the stars cannot make.
constexpr double kLeastBroadSnr = 5;
constexpr double kLeastBroadShare = 0.5;
constexpr double kLeastBroadWidth = 700;
// While the stars are fitted, a line's shape is trusted to this share of its height.
constexpr double kLineShapeError = 0.3;
// Five stars give the absorption under a line only to this share.
constexpr double kAbsorptionError = 0.3;
// Bluer than this, the break and the Balmer series tell more of the stars' ages than their motions.
constexpr double kBluestForDispersion = 3850;

std::array<double, 3> spline_weights(double t) {
  return {0.5 * square(1 - t), 0.5 + t * (1 - t), 0.5 * square(t)};
}

// The mean flux per unit frequency, on any scale. NaN if much of the band is missing.
Estimate band_mean(const RestSpectrum& spectrum, double low, double high) {
  constexpr double kLeastCovered = 0.7;
  const double from = position_of(low);
  const double to = position_of(high);
  const auto [begin, end] = spectrum.between(from, to);
  double sum = 0;
  double variance = 0;
  double total = 0;
  double covered = 0;
  double reached = from;
  for (Index i = std::max<Index>(begin - 1, 0); i < std::min(end + 1, spectrum.size()); ++i) {
    const double left = std::max(spectrum.position[i] - spectrum.width[i] / 2, from);
    const double right = std::min(spectrum.position[i] + spectrum.width[i] / 2, to);
    if (right <= left) continue;
    const double factor =
        (right - left) * std::exp(2 * (spectrum.position[i] - position_of(4000)) / kLightKms);
    sum += factor * spectrum.flux[i];
    variance += square(factor) / spectrum.weight[i];
    total += right - left;
    covered += std::max(right - std::max(left, reached), 0.0);
    reached = std::max(reached, right);
  }
  if (covered < kLeastCovered * (to - from)) return {std::nan(""), std::nan("")};
  return {sum / total, std::sqrt(variance) / total};
}

// The narrow bands of Balogh et al. 1999, in vacuum.
void report_break(const RestSpectrum& spectrum, double noise, Measurements& out) {
  const Estimate blue = band_mean(spectrum, 3851.1, 3951.1);
  const Estimate red = band_mean(spectrum, 4001.1, 4101.2);
  if (!(blue.value > 3 * noise * blue.error)) return;
  out.dn4000 = red.value / blue.value;
  out.dn4000_err = noise * std::hypot(red.error, out.dn4000 * blue.error) / blue.value;
}

}  // namespace

// Quadratic B-splines on equal intervals.
void Measurer::add_continuum(double least_spacing) {
  const double first = spectrum_.position.front();
  const double extent = spectrum_.position.back() - first + 1;
  const double fwhm = kFwhmPerSigma * std::sqrt(spectrum_.blur[spectrum_.size() / 2]);
  const double wanted = std::max(least_spacing, kFewestFwhmsPerContinuumKnot * fwhm);
  const Index intervals = std::max<Index>(std::lround(extent / wanted), 1);
  knot_spacing_ = extent / double(intervals);
  const auto knot = [&](Index k) { return first + double(k) * knot_spacing_; };
  fit_.keep(0);
  fixed_columns_ = knots_ = intervals + 2;
  for (Index k = 0; k < knots_; ++k) fit_.add(spectrum_.between(knot(k - 2), knot(k + 1)));
  for (Index k = 0; k < intervals; ++k) {
    const auto [begin, end] = spectrum_.between(knot(k), knot(k + 1));
    for (Index i = begin; i < end; ++i) {
      const auto weights = spline_weights((spectrum_.position[i] - knot(k)) / knot_spacing_);
      for (Index j = 0; j < 3; ++j) fit_.at(k + j, i) = weights[j];
    }
  }
}

Estimate Measurer::continuum_at(double position) {
  const double at = (position - spectrum_.position.front()) / knot_spacing_;
  const Index k = std::clamp<Index>(floor_index(at), 0, knots_ - 3);
  const auto weights = spline_weights(at - double(k));
  return fit_.sum({{k, weights[0]}, {k + 1, weights[1]}, {k + 2, weights[2]}});
}

void Measurer::fit_lines(int most_steps) {
  for (int step = 0; step < most_steps; ++step) {
    fit_.keep(fixed_columns_);
    emission_.add_columns(true, fit_);
    fit_.solve();
    if (emission_.update(fit_)) return;
  }
}

bool Measurer::has_broad_line(double least_share) {
  for (Index k = 0; k < kLineCount; ++k) {
    if (kLines[k].kind != LineKind::permitted || !emission_.is_covered(k, false)) continue;
    const Estimate broad = emission_.flux(k, Emission::broad, fit_);
    if (broad.value > kLeastBroadSnr * broad.error &&
        broad.value > least_share * emission_.flux(k, Emission::narrow, fit_).value &&
        broad.value > kLeastBroadWidth * continuum_at(position_of(kLines[k].wavelength)).value) {
      return true;
    }
  }
  return false;
}

// Tries broad lines in a galaxy, and tells whether it has them.
bool Measurer::fit_nucleus(double offset_error) {
  emission_.start(spectrum_, Nucleus::in_galaxy, offset_error);
  fit_lines(1);
  if (!has_broad_line(0.5 * kLeastBroadShare)) return false;
  fit_lines(2 * kMostMeasuringSteps);
  return has_broad_line(kLeastBroadShare) &&
         std::isfinite(emission_.sigma(Emission::broad, noise_factor(), fit_).value);
}

// Finds the stars' motions, and leaves their columns in the fit for the lines to stand on.
void Measurer::fit_stars() {
  fit_.evaluate(0, knots_, continuum_);
  fit_.evaluate(knots_, fit_.size(), model_);
  weight_ = spectrum_.weight;
  const Index blue = spectrum_.near(position_of(kBluestForDispersion));
  for (Index i = 0; i < spectrum_.size(); ++i) {
    weight_[i] /= 1 + weight_[i] * square(kLineShapeError * std::max(model_[i], 0.0));
  }
  for (Index i = 0; i < blue; ++i) weight_[i] *= 1e-6;
  fit_.weigh(spectrum_.flux, weight_);
  fit_.keep(knots_);
  emission_.add_columns(false, fit_);
  const Index before_stars = fit_.size();
  for (int step = 0; step < kMostMeasuringSteps; ++step) {
    fit_.keep(before_stars);
    starlight_.add_columns(continuum_, step > 0, fit_);
    fit_.solve();
    if (starlight_.update(fit_, step > 0)) break;
  }
  fit_.weigh(spectrum_.flux, spectrum_.weight);
  fit_.keep(knots_);
  starlight_.add_columns(continuum_, false, fit_);
  fixed_columns_ = fit_.size();
}

// By how much the residuals, in bins as wide as a line, clearly exceed the errors.
double Measurer::noise_factor() {
  constexpr Index kBin = 4;
  constexpr double kMedianChi2 = 0.455;
  constexpr double kErrorOfMedian = 2.33;
  fit_.evaluate(0, fit_.size(), model_);
  const Index bins = spectrum_.size() / kBin;
  for (Index b = 0; b < bins; ++b) {
    double sum = 0;
    double total = 0;
    for (Index i = b * kBin; i < (b + 1) * kBin; ++i) {
      sum += spectrum_.weight[i] * (spectrum_.flux[i] - model_[i]);
      total += spectrum_.weight[i];
    }
    model_[b] = sum * sum / total;
  }
  model_.resize(bins);
  const double variance = quantile(model_, 0.5) / kMedianChi2;
  return variance > 1 + 2 * kErrorOfMedian / std::sqrt(double(bins)) ? std::sqrt(variance) : 1;
}

void Measurer::report_lines(double flux_unit, double z, double noise, Measurements& out) {
  fit_.evaluate(knots_, fixed_columns_, model_);
  out.lines.reserve(2 * kLineCount);
  for (Index k = 0; k < kLineCount; ++k) {
    const Line& line = kLines[k];
    const auto report = [&](bool partner, double wavelength, double share) {
      LineMeasurement& each = out.lines.emplace_back();
      if (!emission_.is_covered(k, partner)) return;
      const Estimate flux = emission_.flux(k, fit_);
      const double rest_angstroms = share * line.wavelength / kLightKms;
      each.flux = flux.value * rest_angstroms * (1 + z) * flux_unit;
      const double of_stars = kAbsorptionError * emission_.flux_in(model_, k, fit_);
      each.flux_err =
          std::hypot(noise * flux.error, of_stars) * rest_angstroms * (1 + z) * flux_unit;
      const Estimate continuum = continuum_at(position_of(wavelength));
      if (continuum.value > 2 * noise * continuum.error) {
        each.ew = flux.value * rest_angstroms / continuum.value;
      }
    };
    if (line.partner_name != nullptr) report(true, line.partner, line.ratio);
    if (line.name != nullptr) report(false, line.wavelength, line.reported_share());
  }
}

void Measurer::measure(const Pixels& pixels, const StarLibrary& library, Result& result) {
  if (result.spectype == "STAR") return;
  spectrum_.load(pixels, result.z);
  if (spectrum_.size() < kFewestPixels) return;
  const bool is_quasar = result.spectype == "QSO";
  const double zerr_kms = result.zerr > 0 ? kLightKms * result.zerr / (1 + result.z) : 0;
  const double offset_error = std::min(zerr_kms, 1000.0);
  fit_.weigh(spectrum_.flux, spectrum_.weight);
  add_continuum(is_quasar ? kQuasarKnotSpacing : kKnotSpacing);

  bool has_stars = false;
  if (is_quasar) {
    emission_.start(spectrum_, Nucleus::quasar, offset_error);
    fit_lines(2 * kMostMeasuringSteps);
  } else if (!fit_nucleus(offset_error)) {
    emission_.start(spectrum_, Nucleus::none, offset_error);
    has_stars = starlight_.start(library, spectrum_, std::hypot(offset_error, 60.0));
    if (has_stars) {
      fit_lines(2);
      fit_stars();
    }
    fit_lines(kMostMeasuringSteps);
  }

  Measurements& out = result.measurements;
  const double noise = noise_factor();
  report_lines(pixels.flux_unit, result.z, noise, out);
  report_break(spectrum_, noise, out);
  const auto put = [](Estimate width, double& value, double& error) {
    value = width.value;
    error = width.error;
  };
  put(emission_.sigma(Emission::narrow, noise, fit_), out.narrow_sigma, out.narrow_sigma_err);
  put(emission_.sigma(Emission::broad, noise, fit_), out.broad_sigma, out.broad_sigma_err);
  if (has_stars) put(starlight_.dispersion(noise), out.vdisp, out.vdisp_err);
}

}  // namespace detail
}  // namespace pcaz
