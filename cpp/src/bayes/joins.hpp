// No object, but a step where a spectrograph's arms join. It is what a faint break must beat.
#pragma once

#include <bitset>
#include "bayes/archetypes.hpp"

#include "bayes/features.hpp"
#include "bayes/priors.hpp"

namespace pcaz::detail {

// A set whose shift is the step's place, and whose probability counts towards no redshift.
SearchRange arm_joins(const Priors& priors);

// The log of the prior that a join has features as strong as these. Like intruders, few are strong.
double log_rarity(const Features& features, std::bitset<kMostFeatures> is_own,
                  const Priors& priors);

}  // namespace pcaz::detail
