#include "sets/validate.hpp"

#include "sets/classes.hpp"

namespace pcaz::detail {
namespace {

template <class Values>
bool all_finite(const Values& values) {
  return std::all_of(values.begin(), values.end(), [](auto v) { return std::isfinite(v); });
}

bool positive(double x) { return std::isfinite(x) && x > 0; }

void validate_bands(const std::vector<Band>& bands) {
  for (const Band& band : bands) {
    require(positive(band.low) && positive(band.high) && band.low < band.high,
            "a sky band needs two positive wavelengths, the lower first");
  }
}

void validate_contents(const TemplateSet& set) {
  class_named(set.spectype);
  validate_rows(set.eigentemplates, set.weights);
  const std::size_t pixels = set.eigentemplates[0].size();
  require(pixels >= 8, "the templates have fewer than 8 pixels");
  require(set.step_dex >= 1e-6 && set.step_dex <= 1e-2, "the step must be 1e-6 to 1e-2 dex");
  require(set.first_pixel >= 0 && (set.first_pixel + double(pixels)) * set.step_dex < 7,
          "the templates must lie between 1 Å and 1 mm");
  require(set.z_min > -0.5 && set.z_min < set.z_max && set.z_max <= 100,
          "the redshift range must ascend, between -0.5 and 100");
  require(positive(set.resolution) && positive(set.prior) && positive(set.search_step_kms),
          "the resolution, prior and search step must be positive");
  require(std::abs(set.prior_slope) <= 20, "the prior's slope must be -20 to 20");
  require(set.scatter_kms >= 0, "the scatter must not be negative");
  require(set.recipe.median_pixels >= 0, "the running median's width must not be negative");
  validate_bands(set.recipe.sky_bands);
  if (!set.inputs.empty()) {
    validate_rows(set.inputs, {});
    require(set.inputs[0].size() == pixels, "the inputs differ in length from the eigentemplates");
  }
  for (const Archetype& archetype : set.archetypes) {
    require(archetype.coefficients.size() == set.eigentemplates.size(),
            "an archetype needs one coefficient per eigentemplate");
    require(all_finite(archetype.coefficients) && all_finite(archetype.continuum),
            "an archetype holds NaN or infinity");
    require(positive(archetype.prior), "an archetype's prior must be positive");
    require(archetype.group >= 0 && archetype.group < 32, "an archetype's group must be 0 to 31");
  }
}

}  // namespace

void validate_rows(const std::vector<std::vector<float>>& rows, Span<const float> weights) {
  require(!rows.empty() && !rows[0].empty(), "there are no templates");
  for (const auto& row : rows) {
    require(row.size() == rows[0].size(), "the templates differ in length");
    require(all_finite(row), "a template holds NaN or infinity");
  }
  require(weights.empty() || weights.size() == rows[0].size(),
          "the weights need one value per template pixel");
  require(all_finite(weights), "the weights hold NaN or infinity");
}

void validate(const TemplateSet& set) {
  try {
    validate_contents(set);
  } catch (const UsageError& error) {
    throw UsageError("template set '" + set.name + "': " + error.what());
  }
}

void validate(const RedshiftDistribution& distribution) {
  const auto& [z, density] = distribution;
  require(z.size() == density.size() && z.size() > 1,
          "a distribution needs at least two redshifts, with one value each");
  require(all_finite(z) && z[0] > -1 && z.back() <= 1000 &&
              std::adjacent_find(z.begin(), z.end(), std::greater_equal<>()) == z.end(),
          "a distribution's redshifts must ascend, between -1 and 1000");
  require(all_finite(density) && *std::min_element(density.begin(), density.end()) >= 0,
          "a distribution's values must be finite, and zero or more");
  require(*std::max_element(density.begin(), density.end()) > 0,
          "a distribution cannot be zero everywhere");
}

void validate(const Options& options) {
  require(options.components.value_or(1) > 0, "components must be at least 1");
  require(options.threads.value_or(1) > 0, "threads must be at least 1");
  require(positive(options.resolution.value_or(1)), "the resolution must be positive");

  require(options.z_min.value_or(0) > -1 && options.z_max.value_or(0) > -1,
          "z_min and z_max must be numbers above -1");
  require(options.z_min.value_or(-1) < options.z_max.value_or(kInfinity),
          "z_min must be below z_max");
  require(options.method == Method::bayes ||
              (!options.posterior && options.class_priors.empty() && options.prior_nz.empty()),
          "only the bayes method has priors and a posterior");
  for (const std::string& name : options.classes) class_named(name);
  for (const auto& [name, prior] : options.class_priors) {
    class_named(name);
    require(std::isfinite(prior) && prior >= 0, "a class prior must be zero or more");
  }
  for (const auto& [name, nz] : options.prior_nz) {
    require(!class_named(name).is_local, "stars take no n(z)");
    validate(nz);
  }
  if (options.sky_bands) validate_bands(*options.sky_bands);
  const auto& [wavelength, response] = options.response;
  require(wavelength.size() == response.size() && wavelength.size() != 1,
          "the response needs at least two wavelengths, with one value each");
  require(all_finite(wavelength) && std::is_sorted(wavelength.begin(), wavelength.end()),
          "the response's wavelengths must ascend");
}

void validate_arguments(const Spectrum& spectrum) {
  for (const Segment& segment : spectrum.segments) {
    const std::size_t n = segment.wavelength.size();
    require(segment.flux.size() == n, "flux needs one value per wavelength");
    require(segment.ivar.empty() || segment.ivar.size() == n,
            "ivar needs one value per wavelength");
    require(segment.resolution.size() <= 1 || segment.resolution.size() == n,
            "resolution needs one value, or one per wavelength");
    require(segment.model.empty() || segment.model.size() == n,
            "model needs one value per wavelength");
  }
  require(!spectrum.prior || (std::isfinite(spectrum.prior->z) && positive(spectrum.prior->sigma)),
          "a redshift prior needs a finite redshift and a positive width");
  if (!spectrum.prior_pz.z.empty() || !spectrum.prior_pz.density.empty())
    validate(spectrum.prior_pz);
}

void validate(const Spectrum& spectrum) {
  validate_arguments(spectrum);
  for (const Segment& segment : spectrum.segments) {
    require(std::abs(segment.velocity_kms) < kLightKms, "velocity_kms must be below light's");
  }
}

}  // namespace pcaz::detail
