#pragma once

#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "pcaz/correlator.hpp"
#include "pcaz/result.hpp"
#include "pcaz/spectrum.hpp"
#include "pcaz/templates.hpp"

namespace pcaz {

/// An instrument's response, by which spectra are divided. Pixels outside it are masked.
struct Response {
  std::vector<double> wavelength{};  ///< Vacuum Å, ascending.
  std::vector<double> response{};
};

struct Options {
  Method method = Method::bayes;
  std::optional<int> components{};               ///< Use only each set's first eigentemplates.
  std::vector<std::string> classes{};            ///< GALAXY, QSO or STAR; empty means all.
  std::map<std::string, double> class_priors{};  ///< Replaces the templates' share of a class.
  std::optional<double> z_min{};                 ///< Narrows the templates' own ranges.
  std::optional<double> z_max{};
  std::optional<double> resolution{};            ///< λ/FWHM, in place of each segment's own.
  std::optional<std::vector<Band>> sky_bands{};  ///< In place of the recipe's.
  Response response{};
  std::optional<bool> clean{};   ///< By default on, unless the recipe and method are the paper's.
  bool posterior = false;        ///< Fill Result::pz.
  std::optional<int> threads{};  ///< By default, the cores that the process may use.
  /// The survey's n(z) for GALAXY or QSO, in place of the templates'. A class keeps its share.
  std::map<std::string, RedshiftDistribution> prior_nz{};
  bool measure = false;  ///< Fill Result::measurements.
};

/// Measures redshifts. Make one and reuse it; it may be called from many threads at a time.
class Fitter {
 public:
  explicit Fitter(Templates templates, Options options = {});

  /// One result per spectrum, in order. A spectrum that cannot be fitted gets z = NaN and a
  /// message. `poll` is called on the calling thread between spectra, and may throw to stop.
  [[nodiscard]] std::vector<Result> fit(Span<const Spectrum> spectra,
                                        const std::function<void()>& poll = {}) const;
  [[nodiscard]] Result fit(const Spectrum& spectrum) const;

  /// The same result as fit(), with the pixels, reconstructions, curves and posterior.
  [[nodiscard]] Inspection inspect(const Spectrum& spectrum) const;

  /// The centres of the posterior's bins. Empty unless the method is bayes.
  [[nodiscard]] std::vector<double> redshifts() const;

 private:
  struct Impl;
  std::shared_ptr<const Impl> impl_;
};

/// Fits one spectrum in one call.
Result fit(const Templates& templates, Span<const double> wavelength, Span<const double> flux,
           Span<const double> ivar = {}, const Options& options = {});

}  // namespace pcaz
