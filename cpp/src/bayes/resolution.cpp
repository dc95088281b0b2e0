#include "bayes/resolution.hpp"

namespace pcaz::detail {
namespace {

constexpr double kSharpestFwhm = 2.17;  // R = 2000
constexpr double kPixelsPerFwhm = 2.5;
// A line must not be able to hide in the continuum's spline.
constexpr double kFewestFwhmsPerKnot = 3;
constexpr Index kSamplesPerArm = 96;

}  // namespace

int blur_of(double fwhm_ticks) {
  const double steps = 2 * std::log2(std::max(fwhm_ticks / kSharpestFwhm, 1.0));
  return std::min(int(std::lround(steps)), kMostBlur);
}

double fwhm_of(int blur) { return kSharpestFwhm * std::exp2(0.5 * blur); }

int broadening_to(double wanted, double fwhm) {
  constexpr int kWidestUnstated = 8;  // R = 125
  constexpr int kBySize = 3;
  const int own = blur_of(fwhm);
  return std::clamp(blur_of(wanted), own, std::max(kWidestUnstated, own + kBySize)) - own;
}

void Resolution::measure(const Pixels& pixels) {
  const auto entry = [&](Index i) {
    return Index(pixels.layout.centre[i] / kTickDex) / kKnotTicks;
  };
  first_ = std::numeric_limits<Index>::max();
  Index last = 0;
  for (const Arm& arm : pixels.arms) {
    first_ = std::min(first_, entry(arm.begin));
    last = std::max(last, entry(arm.end - 1));
  }
  fwhms_.assign(last - first_ + 1, 0.0);
  weights_.assign(fwhms_.size(), 0.0);
  for (const Arm& arm : pixels.arms) {
    const Index stride = (arm.end - arm.begin) / kSamplesPerArm + 1;
    for (Index i = arm.begin; i < arm.end; i += stride) {
      // Where arms overlap, the one that tells most counts most.
      const double weight = (pixels.weight[i] + 1e-20) * double(stride);
      const double width = std::min(pixels.fwhm_dex(arm, i) / kTickDex, fwhm_of(kMostBlur));
      fwhms_[entry(i) - first_] += weight * width;
      weights_[entry(i) - first_] += weight;
    }
  }
  sample_.clear();
  for (Index k = 0; k < length(fwhms_); ++k) {
    if (weights_[k] > 0) sample_.push_back(fwhms_[k] /= weights_[k]);
    if (weights_[k] == 0) fwhms_[k] = fwhms_[k - 1];
  }
  fwhm = quantile(sample_, 0.5);
  const double wanted = quantile(sample_, 0.1) / kPixelsPerFwhm;
  for (step = 1; step < kGridQuantum && wanted > std::sqrt(2.0) * double(step);) step *= 2;
  knot_spacing = round_up(ceil_index(kFewestFwhmsPerKnot * fwhm), kKnotTicks) / step;
}

double Resolution::fwhm_at(double tick) const {
  return fwhms_[std::clamp<Index>(Index(tick) / kKnotTicks - first_, 0, length(fwhms_) - 1)];
}

}  // namespace pcaz::detail
