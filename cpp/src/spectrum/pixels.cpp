#include "spectrum/pixels.hpp"

#include "numerics/widely.hpp"

namespace pcaz::detail {
namespace {

// Spectrographs put a little over two pixels across a line.
constexpr double kUsualPixelsPerFwhm = 2.2;
// Scaled values are held within this of the typical one, so that sums of squares stay finite.
constexpr double kDynamicRange = 1e8;
constexpr auto kRange = float(kDynamicRange);
constexpr Index kSampleSize = 128;
constexpr double kLargest = std::numeric_limits<double>::max();

bool usable(double flux, double ivar) {
  return (std::abs(flux) <= kLargest) & (ivar > 0) & (ivar <= kLargest);  // NOLINT: branch-free
}

double ivar_of(const Segment& segment, Index j) {
  return segment.ivar.empty() ? 1.0 : segment.ivar[j];
}

}  // namespace

const Segment& Pixels::segment(const Arm& arm) const { return spectrum_->segments[arm.segment]; }

// Sets the units, and returns the factor for the caller's ivar.
double Pixels::choose_units() {
  const auto sample = [&](Index stride, bool of_ivar) {
    sample_.clear();
    for (const Arm& arm : layout.arms) {
      const Segment& given = segment(arm);
      if (of_ivar && given.ivar.empty()) continue;
      for (Index i = arm.begin; i < arm.end; i += stride) {
        const Index j = layout.source[i];
        if (!usable(given.flux[j], ivar_of(given, j)) || given.flux[j] == 0) continue;
        sample_.push_back(of_ivar ? given.ivar[j] : std::abs(given.flux[j]));
      }
    }
    return length(sample_);
  };
  Index stride = length(layout.source) / kSampleSize + 1;
  if (sample(stride, false) < kSampleSize / 4) sample(stride = 1, false);
  if (sample_.empty()) throw Unfittable{zwarn::nodata, "every pixel is masked, zero or not finite"};
  // The second term serves a noiseless model that is nearly all zero.
  flux_unit = std::max({quantile(sample_, 0.75), 1e-3 * quantile(sample_, 0.98), 1e-300});
  chi2_unit = 1;
  if (sample(stride, true) == 0) return 1;
  const double typical = std::max(quantile(sample_, 0.5), 1e-300);
  const double snr2 = square(flux_unit * std::sqrt(typical));
  const double held = std::clamp(snr2, 1 / kDynamicRange, kDynamicRange);
  chi2_unit = snr2 / held;
  return held / typical;
}

void Pixels::load(const Spectrum& spectrum, const Options& options) {
  spectrum_ = &spectrum;
  // One below 1 is no resolution, and must not displace the segments' own.
  resolution_ = options.resolution.value_or(0) >= 1 ? options.resolution.value_or(0) : 0;
  cleaned = 0;
  spikes_.clear();
  layout.update(spectrum);
  const Index n = length(layout.source);
  arms = layout.arms;
  flux.assign(n, 0.0F);
  ivar.assign(n, 0.0F);
  weight.assign(n, 0.0F);
  reasons.assign(n, 0);
  if (n == 0) throw Unfittable{zwarn::nodata, "there are no wavelengths between 100 Å and 100 µm"};

  const double ivar_factor = choose_units();
  const double flux_factor = 1 / flux_unit;
  for (const Arm& arm : arms) {
    const Segment& given = segment(arm);
    const double factor = given.ivar.empty() ? 1 : ivar_factor;
    const auto convert = [&, flux_factor, factor](const auto& flux_at, const auto& ivar_at) {
      float* fluxes = flux.data();
      float* ivars = ivar.data();
#pragma omp simd
      for (Index i = arm.begin; i < arm.end; ++i) {
        const double value = flux_at(i);
        const double stated = ivar_at(i);
        const auto held = float(value * flux_factor);
        const auto scaled = float(stated * factor);
        const bool is_usable = usable(value, stated);
        fluxes[i] = is_usable ? std::min(std::max(held, -kRange), kRange) : 0.0F;
        ivars[i] =
            is_usable & (scaled > 1 / square(kRange)) ? std::min(scaled, 100 * kRange) : 0.0F;
      }
    };
    const Index offset = layout.source[arm.begin] - arm.begin;
    if (layout.is_in_order && layout.source[arm.end - 1] == arm.end - 1 + offset &&
        !given.ivar.empty()) {
      widely([&] {
        convert([values = given.flux.data(), offset](Index i) { return values[i + offset]; },
                [values = given.ivar.data(), offset](Index i) { return values[i + offset]; });
      });
    } else {
      convert([&](Index i) { return given.flux[layout.source[i]]; },
              [&](Index i) { return ivar_of(given, layout.source[i]); });
    }
  }
  if (!options.response.wavelength.empty()) divide_by(options.response);
  trim();
}

void Pixels::divide_by(const Response& curve) {
  double peak = 0;
  for (const double value : curve.response) peak = value <= kLargest ? std::max(peak, value) : peak;
  const Doubles& nodes = curve.wavelength;
  for (Index i = 0; i < length(flux); ++i) {
    const double at = layout.wavelength[i];
    const Index k = std::upper_bound(nodes.begin() + 1, nodes.end() - 1, at) - nodes.begin();
    const double t = (at - nodes[k - 1]) / (nodes[k] - nodes[k - 1]);
    const double response = ((1 - t) * curve.response[k - 1] + t * curve.response[k]) / peak;
    // Where the instrument is blind, dividing would only amplify noise.
    const bool seen = t >= 0 && t <= 1 && response > 1e-4 && response < 2;
    flux[i] = seen ? float(flux[i] / response) : 0.0F;
    ivar[i] = seen ? float(ivar[i] * square(response)) : 0.0F;
  }
  if (peak > 0) flux_unit /= peak;
}

void Pixels::mask(Index begin, Index end, std::int32_t reason) {
  for (Index i = begin; i < end; ++i) {
    if (ivar[i] == 0) continue;
    if (reason == cleaned::spike) spikes_.push_back({i, ivar[i], weight[i]});
    ivar[i] = weight[i] = 0;
    reasons[i] = static_cast<std::uint16_t>(reason);
    cleaned |= reason;
  }
}

void Pixels::mask_between(std::pair<double, double> wavelengths, std::int32_t reason) {
  for (const Arm& arm : arms) {
    const auto [begin, end] = between(arm, wavelengths.first, wavelengths.second);
    mask(begin, end, reason);
  }
}

void Pixels::trim() {
  for (Arm& arm : arms) {
    while (arm.begin < arm.end && ivar[arm.begin] == 0) ++arm.begin;
    while (arm.begin < arm.end && ivar[arm.end - 1] == 0) --arm.end;
  }
  const auto empty = [](const Arm& arm) { return arm.begin == arm.end; };
  arms.erase(std::remove_if(arms.begin(), arms.end(), empty), arms.end());
  // Fewer cannot hold a line and the continuum on both sides of it.
  constexpr Index kFewestPixels = 10;
  if (count_used() < kFewestPixels) {
    throw Unfittable{zwarn::nodata, cleaned != 0 ? "cleaning leaves fewer than 10 usable pixels"
                                                 : "fewer than 10 usable pixels"};
  }
  const auto spread = [&](const Arm& arm) {
    return layout.centre[arm.end - 1] > layout.centre[arm.begin];
  };
  if (std::none_of(arms.begin(), arms.end(), spread)) {
    throw Unfittable{zwarn::nodata, "the wavelengths are all the same"};
  }
}

bool Pixels::is_crowded(const Arm& arm) const {
  constexpr double kCrowdedKms = 900;
  return fwhm_dex(arm, (arm.begin + arm.end) / 2) > dex_of(kCrowdedKms);
}

Index Pixels::count_used() const {
  return widely([&] {
    int count = 0;
    for (const float value : ivar) count += value > 0 ? 1 : 0;
    return count;
  });
}

std::pair<Index, Index> Pixels::between(const Arm& arm, double low, double high) const {
  const double* values = layout.wavelength.data();
  return {std::lower_bound(values + arm.begin, values + arm.end, low) - values,
          std::upper_bound(values + arm.begin, values + arm.end, high) - values};
}

double Pixels::stated_fwhm_dex(const Arm& arm, Index i) const {
  const Span<const double> given = segment(arm).resolution;
  double resolution = resolution_;
  if (resolution == 0 && !given.empty())
    resolution = given[given.size() > 1 ? layout.source[i] : 0];
  return resolution >= 1 && resolution <= kLargest ? 1 / (kLn10 * resolution) : 0;
}

double Pixels::fwhm_dex(const Arm& arm, Index i) const {
  const double stated = stated_fwhm_dex(arm, i);
  // A pixel blurs as a Gaussian of 0.68 times its width would.
  return stated > 0 ? std::hypot(stated, 0.68 * width_dex(i)) : kUsualPixelsPerFwhm * width_dex(i);
}

}  // namespace pcaz::detail
