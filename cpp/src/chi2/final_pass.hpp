#pragma once

#include "chi2/chi2_curve.hpp"
#include "numerics/haar.hpp"
#include "numerics/resampler.hpp"
#include "sets/ranges.hpp"
#include "spectrum/rebin.hpp"

namespace pcaz::detail {

struct Chi2Set {
  SearchRange range;
  Basis rows;  // What is correlated: eigentemplates or, for ccf, single spectra.
  Matrix whole_overlaps;
};

// The paper's methods take the overlaps of whole templates, whatever part the spectrum covers.
// For pcaz this gives their Cholesky factor, and for ccf one row of squared norms.
Matrix whole_overlaps(const TemplateSet& set, const Basis& rows, Method method);

// The paper's last step at one minimum of χ²: a redshift to a fraction of a pixel, the
// coefficients, and χ² with the true errors on the spectrum's own pixels.
class FinalPass {
 public:
  // `grid` holds the features, from which `continuum` was subtracted.
  void run(const Chi2Set& searched, Method method, Index whole_shift, const Grid& grid,
           const Floats& continuum, const Pixels& pixels);
  [[nodiscard]] Doubles reconstruction(const Pixels& pixels) const;

  double z = 0;
  double zerr = 0;
  double chi2 = 0;
  std::int64_t zwarn = 0;
  std::string subtype;
  Doubles coefficients;

 private:
  // Fits the rows at a fractional shift by a direct sum, and returns the χ² that this removes.
  double solve_at(double shift);
  double refine(double shift);
  void project_single(const Basis& eigentemplates);
  void measure_on_pixels(double shift, const Floats& continuum, const Pixels& pixels);
  void judge_fit(double shift, const Pixels& pixels);
  void judge_coefficients();

  const TemplateSet* set_ = nullptr;
  const Basis* rows_ = nullptr;
  const Matrix* whole_ = nullptr;
  const Grid* grid_ = nullptr;
  Method method_ = Method::weighted;
  Resampler on_grid_;
  Resampler on_pixels_;
  HaarSpectrum scales_;
  Rows design_;
  Matrix normal_;
  Doubles sums_;
  Doubles row_weight_;
  Floats rest_model_;
  Floats model_;
  Floats slope_;
  Floats residual_;
};

}  // namespace pcaz::detail
