#include "bayes/masks.hpp"

namespace pcaz::detail {
namespace {

// A line can be taller than the model has it, by this many times the model's height.
constexpr double kSharperLine = 3;

}  // namespace

void restore_lines(const Inference& target, const Peak& best, const Grid& grid, Pixels& pixels) {
  const Floats& lines = target.fitted(best);
  const Floats& residual = target.residual(best);
  pixels.restore_spikes([&](Index pixel, float weight) {
    const Index i = std::lround(pixels.layout.centre[pixel] / grid.step_dex) - grid.first;
    if (i < 0 || i >= length(lines)) return false;
    const double miss = pixels.flux[pixel] - (grid.flux[i] - residual[i]);
    const double snr = std::abs(lines[i]) * std::sqrt(weight);
    return snr > 1 && std::abs(miss) * std::sqrt(weight) < 3 + kSharperLine * snr;
  });
}

void set_aside_intruders(const Scene& scene, const Peak& best, bool clean, Pixels& pixels,
                         Features& foreign) {
  const Observation& observation = scene.target->observation;
  const Attribution& attribution = best.attribution;
  const Patterns& patterns = observation.patterns;
  const bool is_known = scene.target->posterior.unknown_probability() < 0.5;
  foreign.clear();
  const auto set_aside = [&](const Feature& feature, std::int32_t reason) {
    foreign.push_back(feature);
    if (clean && reason != 0) pixels.mask_between(observation.wavelengths(feature), reason);
  };
  for (Index f = 0; f < length(observation.features); ++f) {
    if (attribution.is_own[f]) continue;
    const bool is_line = observation.intruders.is_narrow(f) && observation.features[f].height > 0;
    const bool glows = patterns.foreground.density[f] > 0 && attribution.foreground > 0.5;
    std::int32_t reason = is_line && is_known ? cleaned::artefact : 0;
    if (patterns.telluric[f] > 0) reason = cleaned::telluric;
    if (patterns.sky[f] > 0) reason = cleaned::sky_line;
    set_aside(observation.features[f], glows ? cleaned::foreground : reason);
  }
  if (scene.other == nullptr) return;
  const Features& others = scene.other->observation.features;
  for (Index f = 0; f < length(others); ++f) {
    if (!scene.other->ranked[0]->attribution.is_own[f]) continue;
    set_aside(others[f], scene.role == Role::foreground ? cleaned::foreground : 0);
  }
}

}  // namespace pcaz::detail
