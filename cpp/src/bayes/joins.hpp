// No object, but a step where a spectrograph's arms join. It is what a faint break must beat.
#pragma once

#include "bayes/archetypes.hpp"
#include "bayes/priors.hpp"

namespace pcaz::detail {

// A set whose shift is the step's place, and whose probability counts towards no redshift.
SearchRange arm_joins(const Priors& priors);

}  // namespace pcaz::detail
