#include <pybind11/stl.h>

#include "convert.hpp"

namespace pcaz::bindings {
namespace {

std::vector<Band> to_bands(const py::handle& pairs) {
  std::vector<Band> bands;
  for (const auto& [low, high] : pairs.cast<std::vector<std::pair<double, double>>>()) {
    bands.push_back({low, high});
  }
  return bands;
}

std::vector<Archetype> to_archetypes(const py::handle& table) {
  auto coefficients = to_rows(table.attr("coefficients"));
  auto continua = to_rows(table.attr("continua"));
  const auto priors = to_vector<double>(table.attr("priors"));
  const auto groups = to_vector<int>(table.attr("groups"));
  const auto subtypes = table.attr("subtypes").cast<std::vector<std::string>>();
  const std::size_t n = coefficients.size();
  if (continua.size() != n || priors.size() != n || groups.size() != n || subtypes.size() != n) {
    throw UsageError("the archetypes' columns differ in length");
  }
  std::vector<Archetype> archetypes(n);
  for (std::size_t k = 0; k < n; ++k) {
    archetypes[k] = {std::move(coefficients[k]), std::move(continua[k]), priors[k], groups[k],
                     subtypes[k]};
  }
  return archetypes;
}

template <class T>
void read(const py::handle& value, T& into) {
  into = value.cast<T>();
}

}  // namespace

Span<const double> Batch::view(const py::handle& values) {
  if (values.is_none()) return {};
  const Array<double>& array = arrays_.emplace_back(values.cast<Array<double>>());
  return {array.data(), std::size_t(array.size())};
}

Batch::Batch(const py::list& given, const py::list& priors) {
  for (const py::handle source : given) {
    Spectrum spectrum;
    read(source.attr("zwarn"), spectrum.zwarn);
    for (const py::handle segment : source.attr("segments")) {
      spectrum.segments.push_back({view(segment.attr("wavelength")), view(segment.attr("flux")),
                                   view(segment.attr("ivar")), view(segment.attr("resolution")),
                                   segment.attr("velocity_kms").cast<double>(),
                                   segment.attr("atmosphere").cast<bool>()});
    }
    if (!priors.empty() && !priors[spectra.size()].is_none()) {
      const auto pair = priors[spectra.size()].cast<py::tuple>();
      if (py::isinstance<py::array>(pair[0])) {
        spectrum.prior_pz = to_distribution(pair);
      } else {
        spectrum.prior = RedshiftPrior{pair[0].cast<double>(), pair[1].cast<double>()};
      }
    }
    spectra.push_back(std::move(spectrum));
  }
}

void Batch::ask_for_models(py::list models) {
  for (Spectrum& spectrum : spectra) {
    for (Segment& segment : spectrum.segments) {
      Array<double>& model = arrays_.emplace_back(py::ssize_t(segment.wavelength.size()));
      segment.model = {model.mutable_data(), segment.wavelength.size()};
      models.append(model);
    }
  }
}

std::vector<std::vector<float>> to_rows(const py::handle& values) {
  std::vector<std::vector<float>> rows;
  if (values.is_none()) return rows;
  for (const py::handle row : values) rows.push_back(to_vector<float>(row));
  return rows;
}

Method to_method(const std::string& name) {
  if (name == "bayes") return Method::bayes;
  if (name == "weighted") return Method::weighted;
  if (name == "pcaz") return Method::pcaz;
  if (name == "ccf") return Method::ccf;
  throw UsageError("unknown method '" + name + "': choose from bayes, weighted, pcaz and ccf");
}

Recipe to_recipe(const py::handle& recipe) {
  return {recipe.attr("median_pixels").cast<int>(), to_bands(recipe.attr("sky_bands")),
          recipe.attr("clean").cast<bool>()};
}

RedshiftDistribution to_distribution(const py::handle& pair) {
  const auto [z, density] = pair.cast<std::pair<py::object, py::object>>();
  return {to_vector<double>(z), to_vector<double>(density)};
}

Response to_response(const py::handle& response) {
  if (response.is_none()) return {};
  const auto [wavelength, values] = response.cast<std::pair<py::object, py::object>>();
  return {to_vector<double>(wavelength), to_vector<double>(values)};
}

Templates to_templates(const py::iterable& sets) {
  Templates templates;
  for (const py::handle source : sets) {
    TemplateSet& set = templates.emplace_back();
    read(source.attr("name"), set.name);
    read(source.attr("spectype"), set.spectype);
    read(source.attr("recipe").attr("step_dex"), set.step_dex);
    read(source.attr("first_pixel"), set.first_pixel);
    set.eigentemplates = to_rows(source.attr("eigentemplates"));
    set.weights = to_vector<float>(source.attr("weights"));
    set.inputs = to_rows(source.attr("inputs"));
    set.archetypes = to_archetypes(source.attr("archetypes"));
    set.recipe = to_recipe(source.attr("recipe"));
    read(source.attr("resolution"), set.resolution);
    read(source.attr("z_min"), set.z_min);
    read(source.attr("z_max"), set.z_max);
    read(source.attr("prior"), set.prior);
    read(source.attr("prior_slope"), set.prior_slope);
    read(source.attr("search_step_kms"), set.search_step_kms);
    read(source.attr("scatter_kms"), set.scatter_kms);
  }
  return templates;
}

Options to_options(const py::dict& given) {
  Options options;
  const auto option = [&](const char* name, auto& into) {
    try {
      read(given[name], into);
    } catch (const py::cast_error&) {
      throw UsageError(std::string(name) + " cannot be " + std::string(py::repr(given[name])));
    }
  };
  std::string method;
  option("method", method);
  options.method = to_method(method);
  option("components", options.components);
  option("classes", options.classes);
  option("class_priors", options.class_priors);
  option("z_min", options.z_min);
  option("z_max", options.z_max);
  option("resolution", options.resolution);
  option("clean", options.clean);
  option("posterior", options.posterior);
  option("measure", options.measure);
  option("threads", options.threads);
  if (!given["sky_bands"].is_none()) options.sky_bands = to_bands(given["sky_bands"]);
  options.response = to_response(given["response"]);
  for (const auto& [name, nz] : given["prior_nz"].cast<py::dict>()) {
    options.prior_nz[name.cast<std::string>()] = to_distribution(nz);
  }
  return options;
}

}  // namespace pcaz::bindings
