// Between the Python layer's objects and the core's.
#pragma once

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>

#include <deque>

#include "pcaz/pcaz.hpp"

namespace pcaz::bindings {

namespace py = pybind11;

template <class T>
using Array = py::array_t<T, py::array::c_style | py::array::forcecast>;
using Output = py::array_t<float, py::array::c_style>;

// None gives an empty vector.
template <class T>
std::vector<T> to_vector(const py::handle& values) {
  if (values.is_none()) return {};
  const auto array = values.cast<Array<T>>();
  return {array.data(), array.data() + array.size()};
}

template <class T>
py::array_t<T> to_array(const std::vector<T>& values) {
  return py::array_t<T>(py::ssize_t(values.size()), values.data());
}

// Views of Python's spectra, which keep the arrays alive while the GIL is released.
class Batch {
 public:
  // `priors` is empty, or has for each spectrum None, (z, width), or arrays (z, density).
  Batch(const py::list& given, const py::list& priors);

  // Appends to `models` an array for each segment in turn, which the fit will fill.
  void ask_for_models(py::list models);

  std::vector<Spectrum> spectra;

 private:
  Span<const double> view(const py::handle& values);

  std::deque<Array<double>> arrays_;
};

std::vector<std::vector<float>> to_rows(const py::handle& values);
Method to_method(const std::string& name);
Recipe to_recipe(const py::handle& recipe);
RedshiftDistribution to_distribution(const py::handle& pair);
Response to_response(const py::handle& response);
Templates to_templates(const py::iterable& sets);
Options to_options(const py::dict& options);

// The columns and their shapes depend on the options alone, so that chunks of results join.
struct ColumnPlan {
  std::size_t components = 0;
  std::optional<std::size_t> bins;  // Of PZ, if it is wanted
  bool measures = false;
};

py::dict to_columns(const std::vector<Result>& results, const ColumnPlan& plan);
py::dict to_dict(const Inspection& inspection, const ColumnPlan& plan);

// What a spectrum's DIGEST is the checksum of.
py::bytes to_digested(const py::handle& spectrum);

}  // namespace pcaz::bindings
