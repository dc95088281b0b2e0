#pragma once

#include "numerics/convolver.hpp"
#include "numerics/matrix.hpp"
#include "pcaz/correlator.hpp"

namespace pcaz::detail {

using Basis = std::vector<std::vector<float>>;

inline constexpr const char* kTooManyComponents =
    "the weighted method fits at most 32 eigentemplates at once; ask for fewer components";

// χ² at every shift by ccf, pcaz or weighted: the engine of the public Correlator.
class Chi2Curve {
 public:
  struct Scratch {
    Convolver::Scratch convolver;
    Floats signal;
    Floats correlations;
  };

  Chi2Curve(const Basis& templates, Span<const float> weights, Method method, Geometry geometry);

  // `flux` may be shorter than planned. `coefficients` may be null.
  void evaluate(Span<const float> flux, const float* ivar, float* chi2, float* coefficients,
                Scratch& scratch) const;

  [[nodiscard]] const Convolver& convolver() const { return convolver_; }
  [[nodiscard]] Index components() const { return length(scales_); }

 private:
  void orthogonalise(Basis& units, const Doubles& weights2);
  void best_single(float total, float* chi2, float* coefficients, Scratch& scratch) const;
  void quadrature(float total, float* chi2, float* coefficients, Scratch& scratch) const;
  void least_squares(Span<const float> ivar, float total, float* chi2, float* coefficients,
                     Scratch& scratch) const;

  Method method_;
  Convolver convolver_;
  std::vector<float> scales_;  // 1 / each template's norm
  Matrix unmix_;               // L⁻¹ of the templates' overlaps; empty if they are orthogonal
};

}  // namespace pcaz::detail
