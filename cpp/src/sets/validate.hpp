// Checks of what callers pass in. Each throws UsageError.
#pragma once

#include "pcaz/fitter.hpp"

namespace pcaz::detail {

void validate_rows(const std::vector<std::vector<float>>& rows, Span<const float> weights);
void validate(const TemplateSet& set);
void validate(const RedshiftDistribution& distribution);
void validate(const Options& options);
// Only what the caller put together: the arrays' lengths and the prior, not a file's values.
void validate_arguments(const Spectrum& spectrum);
void validate(const Spectrum& spectrum);

}  // namespace pcaz::detail
