#include <cmath>

#include "convert.hpp"

namespace pcaz::bindings {
namespace {

using Results = std::vector<Result>;

constexpr std::size_t kRunnersUp = 3;

template <class T>
py::array_t<T> numbers(const Results& results, T Result::* member) {
  py::array_t<T> column(py::ssize_t(results.size()));
  T* out = column.mutable_data();
  for (const Result& result : results) *out++ = result.*member;
  return column;
}

// A NumPy array of text, as wide as its longest item.
py::array text_array(const std::vector<py::str>& items, const std::vector<std::size_t>& shape) {
  py::ssize_t width = 1;
  for (const py::str& item : items) width = std::max(width, PyUnicode_GetLength(item.ptr()));
  py::array column(py::dtype("U" + std::to_string(width)), shape);
  auto* out = static_cast<Py_UCS4*>(column.mutable_data());
  std::fill_n(out, items.size() * width, 0);
  for (const py::str& item : items) {
    PyUnicode_AsUCS4(item.ptr(), out, width, 0);
    out += width;
  }
  return column;
}

py::array texts(const Results& results, std::string Result::* member) {
  std::vector<py::str> items;
  items.reserve(results.size());
  for (const Result& result : results) items.emplace_back(result.*member);
  return text_array(items, {results.size()});
}

// At least `width` wide, with `fill` after the shorter rows.
template <class Out, class Item, class Get>
py::array_t<Out> padded(const Results& results, std::vector<Item> Result::* member,
                        std::size_t width, Out fill, Get get) {
  for (const Result& result : results) width = std::max(width, (result.*member).size());
  py::array_t<Out> column({results.size(), width});
  Out* out = column.mutable_data();
  for (const Result& result : results) {
    const std::vector<Item>& items = result.*member;
    for (std::size_t k = 0; k < width; ++k) *out++ = k < items.size() ? get(items[k]) : fill;
  }
  return column;
}

py::array alt_texts(const Results& results, std::string Candidate::* member) {
  std::vector<py::str> items;
  items.reserve(results.size() * kRunnersUp);
  for (const Result& result : results) {
    for (std::size_t k = 0; k < kRunnersUp; ++k) {
      items.push_back(k < result.alt.size() ? py::str(result.alt[k].*member) : py::str());
    }
  }
  return text_array(items, {results.size(), kRunnersUp});
}

void add_measurements(const Results& results, py::dict& columns) {
  const auto add = [&](const std::string& name, const auto& get) {
    py::array_t<double> column(py::ssize_t(results.size()));
    double* out = column.mutable_data();
    for (const Result& result : results) *out++ = get(result.measurements);
    columns[name.c_str()] = column;
  };
  const std::vector<std::string> names = measured_lines();
  for (std::size_t k = 0; k < names.size(); ++k) {
    for (const auto& part : {std::pair("_FLUX", &LineMeasurement::flux),
                             std::pair("_FLUX_ERR", &LineMeasurement::flux_err),
                             std::pair("_EW", &LineMeasurement::ew)}) {
      add(names[k] + part.first, [&](const Measurements& each) {
        return each.lines.empty() ? std::nan("") : each.lines[k].*part.second;
      });
    }
  }
  for (const auto& part :
       {std::pair("NARROW_SIGMA", &Measurements::narrow_sigma),
        std::pair("NARROW_SIGMA_ERR", &Measurements::narrow_sigma_err),
        std::pair("BROAD_SIGMA", &Measurements::broad_sigma),
        std::pair("BROAD_SIGMA_ERR", &Measurements::broad_sigma_err),
        std::pair("VDISP", &Measurements::vdisp), std::pair("VDISP_ERR", &Measurements::vdisp_err),
        std::pair("DN4000", &Measurements::dn4000),
        std::pair("DN4000_ERR", &Measurements::dn4000_err)}) {
    add(part.first, [&](const Measurements& each) { return each.*part.second; });
  }
}

}  // namespace

py::dict to_columns(const Results& results, const ColumnPlan& plan) {
  const auto same = [](auto value) { return value; };
  const auto alt = [&](double Candidate::* member) {
    return padded(results, &Result::alt, kRunnersUp, std::nan(""),
                  [=](const Candidate& candidate) { return candidate.*member; });
  };
  std::vector<std::int64_t> ncoeff;
  for (const Result& result : results) ncoeff.push_back(std::int64_t(result.coeff.size()));
  py::dict columns;
  columns["Z"] = numbers(results, &Result::z);
  columns["ZERR"] = numbers(results, &Result::zerr);
  columns["ZWARN"] = numbers(results, &Result::zwarn);
  columns["ZPROB"] = numbers(results, &Result::zprob);
  columns["SPECTYPE"] = texts(results, &Result::spectype);
  columns["SUBTYPE"] = texts(results, &Result::subtype);
  columns["CHI2"] = numbers(results, &Result::chi2);
  columns["NPIXELS"] = numbers(results, &Result::npixels);
  columns["DELTACHI2"] = numbers(results, &Result::deltachi2);
  columns["TEMPLATE_SET"] = texts(results, &Result::template_set);
  columns["NCOEFF"] = to_array(ncoeff);
  columns["COEFF"] = padded(results, &Result::coeff, plan.components, 0.0, same);
  columns["ALT_Z"] = alt(&Candidate::z);
  columns["ALT_SPECTYPE"] = alt_texts(results, &Candidate::spectype);
  columns["ALT_SUBTYPE"] = alt_texts(results, &Candidate::subtype);
  columns["ALT_ZPROB"] = alt(&Candidate::zprob);
  columns["ALT_DELTACHI2"] = alt(&Candidate::deltachi2);
  columns["ZWINDOW"] = numbers(results, &Result::zwindow);
  columns["Z2"] = numbers(results, &Result::z2);
  columns["Z2_SPECTYPE"] = texts(results, &Result::z2_spectype);
  columns["Z2_PROB"] = numbers(results, &Result::z2_prob);
  columns["SNR"] = numbers(results, &Result::snr);
  columns["CLEANED"] = numbers(results, &Result::cleaned);
  columns["NMASKED"] = numbers(results, &Result::nmasked);
  columns["MESSAGE"] = texts(results, &Result::message);
  if (plan.measures) add_measurements(results, columns);
  if (plan.bins) columns["PZ"] = padded(results, &Result::pz, *plan.bins, 0.0F, same);
  return columns;
}

py::dict to_dict(const Inspection& inspection, const ColumnPlan& plan) {
  py::list models;
  for (const auto& model : inspection.models) models.append(to_array(model));
  py::list curves;
  for (const Curve& curve : inspection.curves) {
    curves.append(py::make_tuple(curve.template_set, curve.spectype, to_array(curve.z),
                                 to_array(curve.chi2)));
  }
  py::dict parts;
  parts["columns"] = to_columns({inspection.result}, plan);
  parts["pz"] = to_array(inspection.result.pz);
  parts["wavelength"] = to_array(inspection.wavelength);
  parts["flux"] = to_array(inspection.flux);
  parts["ivar"] = to_array(inspection.ivar);
  parts["cleaned"] = to_array(inspection.cleaned);
  parts["models"] = models;
  parts["curves"] = curves;
  return parts;
}

}  // namespace pcaz::bindings
