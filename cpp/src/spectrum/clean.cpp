#include "spectrum/clean.hpp"

#include "numerics/select.hpp"
#include "numerics/widely.hpp"

namespace pcaz::detail {
namespace {

// Vacuum Å: [O I], Na D and Hg I, the lines strong enough to leave residuals that errors miss.
constexpr double kSkyLines[] = {5578.9, 5891.6, 5897.6, 6302.0, 6365.5, 4359.6, 5462.3};
// The O₂ A band first, since it tells whether the rest were corrected; then the B band and water.
constexpr Band kTelluricBands[] = {{7592, 7690},   {6866, 6925},   {7165, 7330},
                                   {8130, 8340},   {8950, 9190},   {9290, 9660},
                                   {11100, 11600}, {13400, 14900}, {17900, 19600}};

constexpr Index kDeadRun = 4;        // Equal values in a row that no noise would give.
constexpr float kDeadIvarStep = 10;  // A jump in ivar towards an end that no throughput would give.
constexpr Index kLevelSample = 48;
constexpr Index kRingingPixels = 6;
constexpr double kOutlierSigma = 4.5;
constexpr double kSkyResidualSigma = 3.2;

double sky_frame(const Segment& segment) { return 1 + segment.velocity_kms / kLightKms; }

double deviation(const Pixels& pixels, Index i, double level) {
  return (pixels.flux[i] - level) * std::sqrt(pixels.weight[i]);
}

// Calls use(i) for the few values that exceed a limit.
template <class Use>
void for_each_above(const float* values, Index begin, Index end, float limit, const Use& use) {
  constexpr Index kBlock = 64;
  for (; begin < end; begin += kBlock) {
    const Index last = std::min(begin + kBlock, end);
    int count = 0;
    for (Index i = begin; i < last; ++i) count += values[i] > limit ? 1 : 0;
    for (Index i = begin; count > 0 && i < last; ++i) {
      if (values[i] > limit) use(i);
    }
  }
}

// Zeros anywhere, and any constant value at an end, are padding.
void mask_dead_runs(Pixels& pixels, const Arm& arm) {
  const float* flux = pixels.flux.data();
  int repeats = 0;
  for (Index i = arm.begin + 1; i < arm.end; ++i) {
    repeats += int(flux[i] == flux[i - 1]) & int(pixels.ivar[i] > 0);
  }
  // When nearly all is flat, the spectrum is a noiseless model and the flat part its continuum.
  if (repeats < kDeadRun - 1 || repeats > 0.7 * (arm.end - arm.begin)) return;
  for (Index begin = arm.begin, end = begin; begin < arm.end; begin = end) {
    while (end < arm.end && flux[end] == flux[begin]) ++end;
    const bool padding = flux[begin] == 0 || begin == arm.begin || end == arm.end;
    if (padding && end - begin >= kDeadRun) pixels.mask(begin, end, cleaned::dead);
  }
}

// Past a detector's edge there is no sky, so the stated errors collapse.
void mask_dead_tails(Pixels& pixels, const Arm& arm) {
  constexpr Index kSide = 12;
  const Index reach = (arm.end - arm.begin) / 8;
  for (const Index inward : {1, -1}) {
    const Index outermost = inward > 0 ? arm.begin : arm.end - 1;
    const auto ivar = [&](Index k) { return pixels.ivar[outermost + inward * k]; };
    float least = ivar(0);
    Index tail = 0;
    for (Index k = 1; k < reach && reach > kSide; ++k) {
      if (ivar(k) == 0) continue;
      if (least > kDeadIvarStep * ivar(k)) {
        // A sky line is a dip in ivar too, but ivar soon comes back.
        float inner = 0;
        for (Index j = k; j < k + 4 * kSide; ++j) inner = std::max(inner, ivar(j));
        if (least > 0.5F * kDeadIvarStep * inner) tail = k;
      }
      least = std::min(least, ivar(k));
    }
    const Index begin = inward > 0 ? arm.begin : arm.end - tail;
    pixels.mask(begin, begin + tail, cleaned::dead);
  }
}

// The least share of its core's flux that a real line has in the two pixels beside the core.
double least_wings(double fwhm_pixels, Index core) {
  const auto profile = [&](double x) {
    return std::exp(-0.5 * square(x * kFwhmPerSigma / fwhm_pixels));
  };
  double inside = 0;
  for (Index k = 0; k < core; ++k) inside += profile(k - 0.5 * (core - 1));
  return 2 * profile(0.5 * (core + 1)) / std::max(inside, 1e-30);
}

// The narrowest that a real line could be, in pixels.
double narrowest_line(const Pixels& pixels, const Arm& arm, Index i) {
  const double width = pixels.width_dex(i);
  const double stated = pixels.stated_fwhm_dex(arm, i);
  if (stated > 0) return std::min(0.85 * stated / width, 4.0);
  // Wide pixels may have been binned, and then a line can fall in just one.
  if (width > dex_of(350)) return 0.5;
  return width > dex_of(120) ? 1.4 : 1.7;
}

}  // namespace

// Some pipelines fill a gap with values and errors that are all but zero.
void Cleaner::mask_vanishing(Pixels& pixels, const Arm& arm) {
  constexpr float kVanishing = 1e-3F;  // Against the typical flux, and the typical error
  sample_.clear();
  for (Index i = arm.begin; i < arm.end; i += (arm.end - arm.begin) / kLevelSample + 1) {
    if (pixels.ivar[i] > 0) sample_.push_back(pixels.ivar[i]);
  }
  const double most = quantile(sample_, 0.5) / square(kVanishing);
  if (!(most > 0)) return;
  for_each_above(pixels.ivar.data(), arm.begin, arm.end, float(most), [&](Index i) {
    if (std::abs(pixels.flux[i]) < kVanishing) pixels.mask(i, i + 1, cleaned::dead);
  });
}

double Cleaner::level(const Pixels& pixels, const Arm& arm, Index begin, Index end) {
  sample_.clear();
  const Index stride = std::max<Index>(end - begin, 0) / (kLevelSample + 1) + 1;
  for (Index i = std::max(begin, arm.begin); i < std::min(end, arm.end); i += stride) {
    if (pixels.ivar[i] > 0) sample_.push_back(pixels.flux[i]);
  }
  return sample_.empty() ? std::nan("") : quantile(sample_, 0.5);
}

void Cleaner::mask_ringing(Pixels& pixels, const Arm& arm) {
  constexpr Index kSide = 4 * kRingingPixels;
  if (arm.end - arm.begin < 4 * kSide) return;
  const double blue = level(pixels, arm, arm.begin, arm.begin + kSide);
  const double red = level(pixels, arm, arm.end - kSide, arm.end);
  for (Index k = kRingingPixels - 1; k >= 0; --k) {
    if (std::abs(deviation(pixels, arm.begin + k, blue)) > kOutlierSigma) {
      pixels.mask(arm.begin, arm.begin + k + 2, cleaned::edge);
    }
    if (std::abs(deviation(pixels, arm.end - 1 - k, red)) > kOutlierSigma) {
      pixels.mask(arm.end - k - 2, arm.end, cleaned::edge);
    }
  }
}

void Cleaner::mask_spikes(Pixels& pixels, const Arm& arm) {
  contrast_.resize(pixels.flux.size());
  const float* flux = pixels.flux.data();
  const float* weight = pixels.weight.data();
  float* __restrict contrast = contrast_.data();
  for (Index i = arm.begin + 2; i < arm.end - 2; ++i) {
    contrast[i] = square(flux[i] - 0.5F * (flux[i - 2] + flux[i + 2])) * weight[i];
  }
  for_each_above(contrast, arm.begin + 2, arm.end - 2, float(square(kOutlierSigma)), [&](Index i) {
    if (weight[i] > 0) examine_spike(pixels, arm, i);
  });
}

// Cosmic rays and hot pixels did not pass through the spectrograph, so they lack a line's wings.
void Cleaner::examine_spike(Pixels& pixels, const Arm& arm, Index peak) {
  constexpr Index kWidestCore = 3;
  constexpr double kCoreShare = 0.3;
  const double base = level(pixels, arm, peak - 10, peak + 11);
  const double height = pixels.flux[peak] - base;
  if (std::abs(deviation(pixels, peak, base)) < kOutlierSigma) return;
  const auto share = [&](Index i) { return (pixels.flux[i] - base) / height; };
  const auto seen = [&](Index i) { return i >= arm.begin && i < arm.end && pixels.weight[i] > 0; };
  Index begin = peak;
  Index end = peak + 1;
  while (seen(begin - 1) && share(begin - 1) > kCoreShare && end - begin <= kWidestCore) --begin;
  while (seen(end) && share(end) > kCoreShare && end - begin <= kWidestCore) ++end;
  if (end - begin > kWidestCore || !seen(begin - 1) || !seen(end)) return;

  double core = 0;
  for (Index i = begin; i < end; ++i) {
    if (share(i) > 1) return;  // That pixel gets its own turn.
    core += share(i);
  }
  const double wings = share(begin - 1) + share(end);
  const double noise = std::sqrt(1 / pixels.weight[begin - 1] + 1 / pixels.weight[end]);
  const double narrowest = narrowest_line(pixels, arm, peak);
  double expected = core * least_wings(narrowest, end - begin);
  if (end - begin == kWidestCore && narrowest > 1) {
    // Three pixels fix a Gaussian, and so its wings. Lines are a little boxier than that.
    const double blue = share(begin) / share(begin + 1);
    const double red = share(begin + 2) / share(begin + 1);
    const double implied =
        std::min(share(begin + 1) * blue * red * (square(blue) + square(red)), 1.0);
    expected = std::max(expected, 0.6 * implied);
  }
  // Undersampled lines have next to no wings either.
  if (expected < 0.03 * core) return;
  if (wings < 0.4 * expected && (expected - wings) * std::abs(height) > 3.5 * noise) {
    pixels.mask(begin - 1, end + 1, cleaned::spike);
  }
}

void Cleaner::mask_sky_lines(Pixels& pixels, const Arm& arm) {
  constexpr double kCalibrationAngstrom = 2;
  for (const double rest : kSkyLines) {
    const double line = rest * sky_frame(pixels.segment(arm));
    const Index at = pixels.between(arm, line, line).first;
    if (at == arm.begin || at == arm.end) continue;
    const double fwhm = line * kLn10 * pixels.fwhm_dex(arm, at);
    const double reach = 1.3 * fwhm + kCalibrationAngstrom;
    const auto [begin, end] = pixels.between(arm, line - reach, line + reach);
    const double base = level(pixels, arm, begin - 2 * (end - begin), end + 2 * (end - begin));
    Index worst = begin;
    for (Index i = begin; i < end; ++i) {
      if (std::abs(deviation(pixels, i, base)) > std::abs(deviation(pixels, worst, base)))
        worst = i;
    }
    // A feature that peaks at the window's rim is a neighbour of the sky line, not its residual.
    const bool centred = end - begin <= 4 || (worst > begin && worst < end - 1);
    if (end > begin && centred && std::abs(deviation(pixels, worst, base)) > kSkyResidualSigma) {
      pixels.mask(begin, end, cleaned::sky_line);
    }
  }
}

void Cleaner::mask_telluric_bands(Pixels& pixels, const Arm& arm, bool only_resolved) {
  constexpr double kLeastDepth = 0.04;
  const double frame = sky_frame(pixels.segment(arm));
  double threshold = 3;
  for (const Band& band : kTelluricBands) {
    const Index at = pixels.between(arm, band.low, band.low).first;
    if (at == arm.end) continue;
    const double blur = 0.7 * band.low * kLn10 * pixels.fwhm_dex(arm, at);
    if (only_resolved && 2 * blur > band.high - band.low) continue;
    const auto [begin, end] =
        pixels.between(arm, band.low * frame - blur, band.high * frame + blur);
    const Index side = std::max<Index>((end - begin) / 2, 8);
    // The lower side, so that a broad line beside the band does not pass for absorption in it.
    const double base =
        std::fmin(level(pixels, arm, begin - side, begin), level(pixels, arm, end, end + side));
    double deficit = 0;
    double weight = 0;
    for (Index i = begin; i < end; ++i) {
      deficit += pixels.weight[i] * (base - pixels.flux[i]);
      weight += pixels.weight[i];
    }
    const double sides_variance = 1.6 * double(end - begin) / double(std::min(side, kLevelSample));
    const double noise = std::sqrt(weight * (1 + sides_variance));
    if (!(deficit > threshold * noise && deficit > kLeastDepth * base * weight)) continue;
    for (Index i = begin; i < end; ++i) {
      if (deviation(pixels, i, base) < 3) pixels.mask(i, i + 1, cleaned::telluric);
    }
    if (&band == kTelluricBands) threshold = 1;
  }
}

void Cleaner::run(Pixels& pixels, Cleaning cleaning, const std::vector<Band>& sky_bands) {
  const bool clean = cleaning != Cleaning::none;
  const bool for_model = cleaning == Cleaning::for_model;
  for (const Arm& arm : pixels.arms) {
    if (for_model) mask_vanishing(pixels, arm);
    if (clean) {
      mask_dead_runs(pixels, arm);
      mask_dead_tails(pixels, arm);
    }
    if (!pixels.segment(arm).atmosphere) continue;
    const double frame = sky_frame(pixels.segment(arm));
    for (const Band& band : sky_bands) {
      const auto [begin, end] = pixels.between(arm, band.low * frame, band.high * frame);
      pixels.mask(begin, end, cleaned::sky_line);
    }
  }
  pixels.trim();
  noise_.estimate_missing(pixels);
  if (!clean) {
    pixels.weight = pixels.ivar;
    return;
  }
  noise_.calibrate(pixels, for_model);
  for (const Arm& arm : pixels.arms) {
    if (!for_model || !pixels.is_crowded(arm)) mask_ringing(pixels, arm);
    mask_spikes(pixels, arm);
    if (!pixels.segment(arm).atmosphere) continue;
    if (!for_model) mask_sky_lines(pixels, arm);
    mask_telluric_bands(pixels, arm, for_model);
  }
  pixels.trim();
}

}  // namespace pcaz::detail
