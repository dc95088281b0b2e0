#include "spectrum/snr.hpp"

#include "numerics/select.hpp"
#include "numerics/widely.hpp"

namespace pcaz::detail {

double SnrMeter::median(const Pixels& pixels) {
  const Index n = length(pixels.flux);
  grow(values_, n);
  widely([n, flux = pixels.flux.data(), ivar = pixels.ivar.data(), out = values_.data()] {
#pragma omp simd
    for (Index i = 0; i < n; ++i) {
      // Signed squares are in the same order, and need no root. Masked pixels go last.
      const float value = flux[i] * std::abs(flux[i]) * ivar[i];
      out[i] = ivar[i] > 0 ? value : std::numeric_limits<float>::infinity();
    }
  });
  const Index count = pixels.count_used();
  if (count == 0) return std::nan("");
  const double middle = select(values_, n, count / 2);
  return std::copysign(std::sqrt(std::abs(middle) * pixels.chi2_unit), middle);
}

}  // namespace pcaz::detail
