// Checks of what callers pass in. Each throws UsageError.
#pragma once

#include "pcaz/fitter.hpp"

namespace pcaz::detail {

void validate_rows(const std::vector<std::vector<float>>& rows, Span<const float> weights);
void validate(const TemplateSet& set);
void validate(const Options& options);
void validate(const Spectrum& spectrum);

}  // namespace pcaz::detail
