#include "pcaz/correlator.hpp"

#include "chi2/chi2_curve.hpp"
#include "sets/validate.hpp"

namespace pcaz {

using detail::Index;
using detail::require;

struct Correlator::Impl {
  detail::Chi2Curve curve;
  Method method;
};

Correlator::Correlator(const std::vector<std::vector<float>>& templates, std::size_t pixels,
                       int first_shift, std::size_t shifts, Method method,
                       Span<const float> weights) {
  require(method != Method::bayes, "a correlator's method is ccf, pcaz or weighted");
  const detail::Geometry geometry{static_cast<Index>(pixels), first_shift,
                                  static_cast<Index>(shifts)};
  require(geometry.pixels > 0 && geometry.shifts > 0, "pixels and shifts must be positive");
  detail::validate_rows(templates, weights);
  impl_ = std::make_shared<const Impl>(Impl{{templates, weights, method, geometry}, method});
  impl_->curve.convolver().measure_plans();
}

void Correlator::correlate(Span<const float> flux, Span<const float> ivar, Span<float> chi2,
                           Span<float> coefficients) const {
  require(flux.size() == pixels(), "flux does not have the planned number of pixels");
  require(impl_->method != Method::weighted || ivar.size() == pixels(),
          "the weighted method needs one ivar per pixel");
  require(chi2.size() == shifts(), "chi2 needs one value per shift");
  require(coefficients.empty() || coefficients.size() == components() * shifts(),
          "coefficients needs one value per template and shift");
  thread_local detail::Chi2Curve::Scratch scratch;
  impl_->curve.evaluate(flux, ivar.data(), chi2.data(),
                        coefficients.empty() ? nullptr : coefficients.data(), scratch);
}

std::size_t Correlator::components() const { return impl_->curve.components(); }
std::size_t Correlator::pixels() const { return impl_->curve.convolver().geometry().pixels; }
std::size_t Correlator::shifts() const { return impl_->curve.convolver().geometry().shifts; }
std::size_t Correlator::fft_size() const { return impl_->curve.convolver().size(); }

}  // namespace pcaz
