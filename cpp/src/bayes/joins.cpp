#include "bayes/joins.hpp"

namespace pcaz::detail {
namespace {

// In ticks. The step lies at 100 Å, so that a shift can take it anywhere.
constexpr Index kCentre = 20'000;
constexpr Index kJoinReach = 640;
constexpr double kSmoothWidth = 260;  // The continuum's share of the step
constexpr double kStepWidths[] = {4, 30};
constexpr double kBumpWidth = 25;
// The prior is that of a spectrum this many ticks long.
constexpr double kUsualTicks = 4000;

}  // namespace

SearchRange arm_joins(const Priors& priors) {
  TemplateSet set{"JOIN"};
  set.first_pixel = kCentre - kJoinReach;
  set.search_step_kms = kms_of(8);
  set.eigentemplates.resize(3);
  std::vector<float> smooth;
  for (Index i = -kJoinReach; i <= kJoinReach; ++i) {
    const auto x = double(i);
    const double wide = 0.5 * std::erf(x / kSmoothWidth);
    for (Index k = 0; k < 2; ++k)
      set.eigentemplates[k].push_back(float(0.5 * std::erf(x / kStepWidths[k]) - wide));
    set.eigentemplates[2].push_back(float(std::exp(-0.5 * square(x / kBumpWidth))));
    if (i % 32 == 0) smooth.push_back(float(wide));
  }
  // A dichroic often leaves a bump or a dip there too. The levels are in units of the step.
  for (const float sign : {-1.0F, 1.0F}) {
    for (const float level : {-0.3F, 0.2F, 0.5F, 0.9F, 1.6F, 3.0F, 6.0F}) {
      for (const float bump : {-1.2F, 0.0F, 0.6F, 1.6F}) {
        for (const float soft : {0.0F, 1.0F}) {
          Archetype archetype{
              {sign * (1 - soft), sign * soft, bump}, smooth, bump == 0 ? 5.0 : 1.0};
          for (float& value : archetype.continuum) value = level + sign * value;
          archetype.group = (sign > 0 ? 1 : 0) + (level > 1 ? 2 : 0);
          set.archetypes.push_back(archetype);
        }
      }
    }
  }
  constexpr double kHighest = 40'000;
  const double z_max = redshift_of(kHighest, kTickDex);
  return {set, 0, z_max, 0, z_max, priors.join * kHighest / kUsualTicks};
}

double log_rarity(const Features& features, std::bitset<kMostFeatures> is_own,
                  const Priors& priors) {
  double sum = 0;
  for (Index f = 0; f < length(features); ++f) {
    if (is_own[f]) sum += std::log(std::max(features[f].snr2 / square(priors.join_snr), 1.0));
  }
  return -0.5 * priors.intruder_slope * sum;
}

}  // namespace pcaz::detail
