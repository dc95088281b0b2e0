// The linear terms that every hypothesis shares: the spline, and the strong features' deviations.
#pragma once

#include "bayes/features.hpp"
#include "pcaz/span.hpp"

namespace pcaz::detail {

// N holds kShapes columns per feature, scaled so that their priors are unit Gaussians, and then
// the spline's, which are free. With P those priors' precision, G = NᵀWN + P = LLᵀ. Marginalising
// N turns the product uᵀWv into ⟨u, v⟩ = uᵀWv − (L⁻¹NᵀWu)ᵀ(L⁻¹NᵀWv).
class Nuisance {
 public:
  // The spline is placed first. `weight` must outlive the calls below.
  void weigh(const Floats& weight, Span<const Feature> features, const Priors& priors);
  // The same terms as `fine` has, averaged in bins whose weights are `weight`.
  void weigh_binned(const Floats& weight, const Nuisance& fine, Index binning);
  // out = L⁻¹NᵀW × rows
  void whiten(RowView rows, Matrix& out) const;
  // Subtracts N × coefficients from `values`.
  void subtract(const double* coefficients, float* values) const;

  [[nodiscard]] const Matrix& factor() const { return factor_; }
  [[nodiscard]] Index size() const { return factor_.rows(); }
  [[nodiscard]] Index first_knot() const { return kShapes * length(places_); }

  Spline spline;

 private:
  struct Place {
    Index begin;
    Index end;
    Index column;  // Of `shapes_`
  };
  [[nodiscard]] RowView shapes(const Place& place, Index pixel) const {
    return view_of(shapes_, place.column + pixel - place.begin);
  }
  void factorise();

  const float* weight_ = nullptr;
  std::vector<Place> places_;
  Rows shapes_;
  Matrix factor_;
  Matrix moments_;
};

// Weighted values less their best nuisance, on the grid, in bins of it, or on the spectrum's own
// pixels.
struct Samples {
  // Sets `features` and `coefficients` from the flux, once the nuisance is weighed.
  void take(const Floats& flux);

  Floats weight;
  Floats features;
  Nuisance nuisance;
  Matrix coefficients;  // One column
  Index binning = 1;
  Resampler resampler;  // Its positions count `binning` grid pixels, from the grid's first.
};

// The least-squares problem of some rows against the samples, with the nuisance marginalised.
class Projection {
 public:
  void project(const Samples& samples);
  // out = the samples less Σ factors × rows, with the nuisance refitted to `coefficients`.
  void residual(const Samples& samples, const double* factors, Floats& out, Doubles& coefficients);

  Rows rows;
  Matrix normal;    // ⟨row, row⟩, in its lower triangle
  Rows gram;        // rowᵀW row, in whole
  Doubles right;    // ⟨row, flux⟩
  Matrix whitened;  // L⁻¹NᵀW × rows

 private:
  Floats sums_;
};

}  // namespace pcaz::detail
