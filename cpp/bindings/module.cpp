// The private module pcaz._core: it converts arguments and releases the GIL, and nothing else.
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include "bayes/priors.hpp"
#include "convert.hpp"
#include "numerics/kernels.hpp"
#include "pcaz/pcaz.hpp"
#include "sets/prepare.hpp"
#include "sets/validate.hpp"

#include <chrono>

namespace py = pybind11;
using namespace pcaz::bindings;

namespace {

// Lets Ctrl-C through, seldom enough that waiting for the GIL costs nothing.
class SignalPoll {
 public:
  void operator()() {
    const auto now = std::chrono::steady_clock::now();
    if (now - last_ < std::chrono::milliseconds(200)) return;
    last_ = now;
    const py::gil_scoped_acquire gil;
    if (PyErr_CheckSignals() != 0) throw py::error_already_set();
  }

 private:
  std::chrono::steady_clock::time_point last_ = std::chrono::steady_clock::now();
};

struct Fitter {
  pcaz::Fitter core;
  ColumnPlan plan;
};

Fitter make_fitter(const py::iterable& sets, const py::dict& given) {
  pcaz::Templates templates = to_templates(sets);
  const pcaz::Options options = to_options(given);
  std::size_t most = 0;
  for (const pcaz::TemplateSet& set : templates) most = std::max(most, set.eigentemplates.size());
  if (options.components) most = std::min<std::size_t>(most, *options.components);
  Fitter fitter{pcaz::Fitter(std::move(templates), options), {most, {}, options.measure}};
  if (options.posterior) fitter.plan.bins = fitter.core.redshifts().size();
  return fitter;
}

py::dict fit(const Fitter& fitter, const py::list& spectra, const py::list& priors,
             const std::optional<py::list>& models) {
  Batch batch(spectra, priors);
  if (models) batch.ask_for_models(*models);
  std::vector<pcaz::Result> results;
  {
    const py::gil_scoped_release released;
    results = fitter.core.fit(batch.spectra, SignalPoll());
  }
  return to_columns(results, fitter.plan);
}

py::dict inspect(const Fitter& fitter, const py::list& spectra, const py::list& priors) {
  const Batch batch(spectra, priors);
  pcaz::Inspection inspection;
  {
    const py::gil_scoped_release released;
    inspection = fitter.core.inspect(batch.spectra.at(0));
  }
  return to_dict(inspection, fitter.plan);
}

// One row of each array per spectrum. The Python layer has checked that the shapes agree.
void correlate(const pcaz::Correlator& correlator, const Array<float>& flux,
               const std::optional<Array<float>>& ivar, Output chi2,
               std::optional<Output> coefficients) {
  const std::size_t pixels = correlator.pixels();
  const std::size_t shifts = correlator.shifts();
  const std::size_t per_row = correlator.components() * shifts;
  const auto rows = std::size_t(flux.size()) / pixels;
  if (std::size_t(flux.size()) != rows * pixels || std::size_t(chi2.size()) != rows * shifts ||
      (ivar && ivar->size() != flux.size()) ||
      (coefficients && std::size_t(coefficients->size()) != rows * per_row)) {
    throw pcaz::UsageError("the arrays' shapes do not match the correlator's plan");
  }
  const float* in = flux.data();
  const float* weights = ivar ? ivar->data() : nullptr;
  float* out = chi2.mutable_data();
  float* solved = coefficients ? coefficients->mutable_data() : nullptr;
  const py::gil_scoped_release released;
  SignalPoll poll;
  for (std::size_t row = 0; row < rows; ++row) {
    using pcaz::Span;
    correlator.correlate(
        {in + row * pixels, pixels},
        weights != nullptr ? Span<const float>(weights + row * pixels, pixels)
                           : Span<const float>(),
        {out + row * shifts, shifts},
        solved != nullptr ? Span<float>(solved + row * per_row, per_row) : Span<float>());
    poll();
  }
}

py::tuple prepare_inputs(const py::list& spectra, const std::vector<double>& redshifts,
                         const py::object& recipe, const py::object& response, bool observed,
                         std::ptrdiff_t first_pixel, std::ptrdiff_t pixels) {
  const Batch batch(spectra, py::list());
  const std::vector<py::ssize_t> shape{py::ssize_t(batch.spectra.size()), pixels};
  Output features(shape);
  Output continuum(shape);
  Output ivar(shape);
  const pcaz::Recipe steps = to_recipe(recipe);
  const pcaz::Response curve = to_response(response);
  const pcaz::detail::RestGrid grid{recipe.attr("step_dex").cast<double>(), first_pixel, pixels};
  float* out[] = {features.mutable_data(), continuum.mutable_data(), ivar.mutable_data()};
  {
    const py::gil_scoped_release released;
    pcaz::detail::prepare_inputs(batch.spectra, redshifts, steps, curve, observed, grid, out[0],
                                 out[1], out[2]);
  }
  return py::make_tuple(features, continuum, ivar);
}

// Changes the priors of the fitters that this thread makes next, and returns them all.
std::map<std::string, double> set_priors(const std::map<std::string, double>& changes) {
  const auto members = pcaz::detail::named(pcaz::detail::current_priors());
  for (const auto& [name, value] : changes) *members.at(name) = value;
  std::map<std::string, double> values;
  for (const auto& [name, member] : members) values[name] = *member;
  return values;
}

void raise_as(const char* name, const std::exception& error) {
  py::set_error(py::module_::import("pcaz._base.errors").attr(name), error.what());
}

}  // namespace

PYBIND11_MODULE(_core, module) {
  py::register_local_exception_translator([](std::exception_ptr thrown) {  // NOLINT
    try {
      if (thrown) std::rethrow_exception(thrown);
    } catch (const pcaz::UsageError& error) {
      raise_as("UsageError", error);
    } catch (const pcaz::Error& error) {
      raise_as("PcazError", error);
    }
  });

  py::class_<pcaz::Correlator>(module, "Correlator")
      .def(py::init([](const py::object& templates, std::size_t pixels, int first_shift,
                       std::size_t shifts, const std::string& method, const py::object& weights) {
        const auto rows = to_rows(templates);
        const auto rest_weights = to_vector<float>(weights);
        const py::gil_scoped_release released;
        return pcaz::Correlator(rows, pixels, first_shift, shifts, to_method(method), rest_weights);
      }))
      .def("correlate", &correlate, py::arg("flux"), py::arg("ivar"), py::arg("chi2").noconvert(),
           py::arg("coefficients").noconvert())
      .def_property_readonly("fft_size", &pcaz::Correlator::fft_size);

  py::class_<Fitter>(module, "Fitter")
      .def(py::init(&make_fitter))
      .def("fit", &fit)
      .def("inspect", &inspect)
      .def("redshifts", [](const Fitter& fitter) { return to_array(fitter.core.redshifts()); });

  module.def("digested", &to_digested);
  module.def("prepare_inputs", &prepare_inputs);
  module.def("validate", [](const py::iterable& sets) {
    for (const pcaz::TemplateSet& set : to_templates(sets)) pcaz::detail::validate(set);
  });
  module.def("validate_distribution",
             [](const py::object& pair) { pcaz::detail::validate(to_distribution(pair)); });
  module.def("estimate_nz", [](const py::object& z, const py::object& zprob) {
    const auto nz = pcaz::estimate_nz(to_vector<double>(z), to_vector<double>(zprob));
    return py::make_tuple(to_array(nz.z), to_array(nz.density));
  });
  module.def("set_priors", &set_priors);
  module.def("simd_variant", [] { return pcaz::detail::kernels().name; });
}
