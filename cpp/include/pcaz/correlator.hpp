#pragma once

#include <cstddef>
#include <memory>
#include <vector>

#include "pcaz/span.hpp"

namespace pcaz {

enum class Method {
  bayes,     ///< A posterior over redshift and class.
  weighted,  ///< Exact least squares with per-pixel errors.
  pcaz,      ///< The paper's quadrature sum, which ignores the errors.
  ccf,       ///< The best correlation with any one template.
};

/// The bare kernel: χ² and coefficients at every shift, for spectra already on the templates' grid.
///
/// At shift Δ, pixel i of the spectrum meets pixel i − Δ of the templates, which are zero outside
/// their length. It is planned once, and may then be called from many threads at a time.
class Correlator {
 public:
  /// Plans for spectra of `pixels` values and for the `shifts` shifts from `first_shift` upwards.
  /// `weights` is the rest-frame weight w of each template pixel. `method` is not bayes.
  Correlator(const std::vector<std::vector<float>>& templates, std::size_t pixels, int first_shift,
             std::size_t shifts, Method method = Method::pcaz, Span<const float> weights = {});

  /// Writes `chi2[shifts]` and, unless it is empty, `coefficients[components][shifts]`.
  /// Only Method::weighted reads `ivar`. Inputs must be finite, and their squares fit a float.
  void correlate(Span<const float> flux, Span<const float> ivar, Span<float> chi2,
                 Span<float> coefficients = {}) const;

  [[nodiscard]] std::size_t components() const;
  [[nodiscard]] std::size_t pixels() const;
  [[nodiscard]] std::size_t shifts() const;
  [[nodiscard]] std::size_t fft_size() const;

 private:
  struct Impl;
  std::shared_ptr<const Impl> impl_;
};

}  // namespace pcaz
