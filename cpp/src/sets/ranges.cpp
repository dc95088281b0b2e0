#include "sets/ranges.hpp"

#include "sets/classes.hpp"
#include "sets/validate.hpp"

namespace pcaz::detail {
namespace {

void keep_components(TemplateSet& set, int components) {
  if (components >= length(set.eigentemplates)) return;
  set.eigentemplates.resize(components);
  for (Archetype& archetype : set.archetypes) archetype.coefficients.resize(components);
}

}  // namespace

double prior_integral(const TemplateSet& set, double z_min, double z_max) {
  const double span = std::log1p(z_max) - std::log1p(z_min);
  const double slope = set.prior_slope;
  return slope == 0 ? span : std::pow(1 + z_min, slope) * std::expm1(slope * span) / slope;
}

std::vector<SearchRange> select_ranges(Templates templates, const Options& options) {
  require(!templates.empty(), "there are no template sets");
  std::map<std::string, double> class_prior;
  std::map<std::string, double> class_z_max;
  for (const TemplateSet& set : templates) {
    validate(set);
    class_prior[set.spectype] += set.prior;
    double& top = class_z_max.try_emplace(set.spectype, set.z_max).first->second;
    top = std::max(top, set.z_max);
  }
  // The classes that the user gives no share divide what is left, which is never quite nothing.
  double left = 1;
  double unnamed = 0;
  for (const auto& [name, prior] : class_prior) {
    const auto chosen = options.class_priors.find(name);
    left -= chosen == options.class_priors.end() ? 0 : chosen->second;
    unnamed += chosen == options.class_priors.end() ? prior : 0;
  }
  left = std::max(left, 0.01);

  std::vector<SearchRange> ranges;
  double total = 0;
  for (TemplateSet& set : templates) {
    const auto& wanted = options.classes;
    if (!wanted.empty() && std::count(wanted.begin(), wanted.end(), set.spectype) == 0) continue;
    SearchRange range;
    range.z_min = std::max(set.z_min, options.z_min.value_or(set.z_min));
    range.z_max = std::min(set.z_max, options.z_max.value_or(set.z_max));
    // A range wider than the templates' own stretches the outermost set.
    if (templates.size() == 1) range.z_min = std::max(options.z_min.value_or(set.z_min), -0.5);
    if (templates.size() == 1 ||
        (!class_named(set.spectype).is_local && set.z_max == class_z_max[set.spectype])) {
      range.z_max = std::min(options.z_max.value_or(set.z_max), 100.0);
    }
    const auto chosen = options.class_priors.find(set.spectype);
    range.prior = chosen == options.class_priors.end()
                      ? left * set.prior / unnamed
                      : chosen->second * set.prior / class_prior[set.spectype];
    if (range.z_min >= range.z_max || range.prior == 0) continue;
    range.prior *=
        prior_integral(set, range.z_min, range.z_max) / prior_integral(set, set.z_min, set.z_max);
    total += range.prior;
    if (options.components) keep_components(set, *options.components);
    range.set = std::move(set);
    ranges.push_back(std::move(range));
  }
  require(!ranges.empty(), "no template set is of the chosen classes and redshift range");

  for (SearchRange& range : ranges) {
    range.prior /= total;
    range.class_z_min = range.z_min;
    range.class_z_max = range.z_max;
    for (const SearchRange& other : ranges) {
      if (other.set.spectype != range.set.spectype) continue;
      range.class_z_min = std::min(range.class_z_min, other.z_min);
      range.class_z_max = std::max(range.class_z_max, other.z_max);
    }
  }
  return ranges;
}

}  // namespace pcaz::detail
