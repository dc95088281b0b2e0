// What the winning model says of the pixels that cleaning and the features left in doubt.
#pragma once

#include "bayes/blend.hpp"

namespace pcaz::detail {

// Where sampling is coarse, a real line looks like a spike. Unmasks those that `best` predicts.
void restore_lines(const Inference& target, const Peak& best, const Grid& grid, Pixels& pixels);

// Lists in `foreign` the features that `best` does not have. With `clean`, those that are faults
// or foreground are masked too.
void set_aside_intruders(const Scene& scene, const Peak& best, bool clean, Pixels& pixels,
                         Features& foreign);

}  // namespace pcaz::detail
