#include "measure/rest_spectrum.hpp"

namespace pcaz::detail {

void RestSpectrum::load(const Pixels& pixels, double z) {
  constexpr double kKmsPerDex = kLightKms * kLn10;
  const Doubles& centre = pixels.layout.centre;
  sources_.clear();
  for (const Arm& arm : pixels.arms) {
    for (Index i = arm.begin; i < arm.end; ++i) {
      if (pixels.ivar[i] > 0 && pixels.width_dex(i) > 0) sources_.push_back({i, &arm});
    }
  }
  if (pixels.arms.size() > 1) {
    std::sort(sources_.begin(), sources_.end(), [&](const Source& a, const Source& b) {
      return std::pair(centre[a.pixel], a.pixel) < std::pair(centre[b.pixel], b.pixel);
    });
  }
  for (Doubles* each : {&position, &width, &blur, &flux, &weight}) each->resize(sources_.size());
  // Beyond these, sums of squares would not be finite.
  const double chi2_unit = std::clamp(pixels.chi2_unit, 1e-60, 1e60);
  const double shift = position_of(1 + z);
  for (Index k = 0; k < size(); ++k) {
    const auto [i, arm] = sources_[k];
    position[k] = centre[i] * kKmsPerDex - shift;
    width[k] = pixels.width_dex(i) * kKmsPerDex;
    blur[k] = square(pixels.fwhm_dex(*arm, i) * (kKmsPerDex / kFwhmPerSigma));
    flux[k] = pixels.flux[i];
    weight[k] = pixels.ivar[i] * chi2_unit;
  }
}

Range RestSpectrum::between(double low, double high) const {
  return {std::lower_bound(position.begin(), position.end(), low) - position.begin(),
          std::lower_bound(position.begin(), position.end(), high) - position.begin()};
}

}  // namespace pcaz::detail
