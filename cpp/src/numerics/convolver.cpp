#include "numerics/convolver.hpp"

#include "numerics/correlation_kernels.hpp"

namespace pcaz::detail {
namespace {

// Up to about this many shifts, dot products cost less than a transform.
constexpr Index kMostDirectShifts = 24;
constexpr Index kLargestFft = 1 << 24;

}  // namespace

Index Convolver::fft_size(Index pixels, Index shifts) {
  require(pixels <= kLargestFft && shifts <= kLargestFft && pixels + shifts - 1 <= kLargestFft,
          "pixels and shifts together exceed the limit of 16,777,216");
  Index size = kLanes;
  while (size < pixels + shifts - 1) size *= 2;
  return size;
}

Convolver::Convolver(Geometry geometry, Index rows)
    : geometry_(geometry),
      size_(fft_size(geometry.pixels, geometry.shifts)),
      fft_(geometry.shifts > kMostDirectShifts ? &RealFft::of_size(size_) : nullptr) {
  rows_.zero(rows, size_);
}

void Convolver::set_row(Index row, Span<const float> values, Scratch& scratch) {
  const auto [pixels, first_shift, shifts] = geometry_;
  scratch.padded.assign(size_, 0.0F);
  // Output s takes pixel i times the template at i − s − first_shift: a convolution in d = s − i.
  for (Index d = 1 - pixels; d < shifts; ++d) {
    const Index j = -d - first_shift;
    if (j < 0 || j >= length(values)) continue;
    if (fft_ == nullptr) {
      rows_[row][shifts - 1 - d] = values[j];
    } else {
      scratch.padded[d < 0 ? d + size_ : d] = (d < 0 ? -values[j] : values[j]) / fft_->gain();
    }
  }
  if (fft_ == nullptr) return;
  make_room(scratch);
  fft_->forward(scratch.padded, scratch.product.data(), rows_[row]);
}

void Convolver::make_room(Scratch& scratch) const {
  if (length(scratch.transform) < size_) scratch.transform.resize(size_);
  if (length(scratch.product) < fft_->scratch_size()) scratch.product.resize(fft_->scratch_size());
}

void Convolver::load(Span<const float> signal, Scratch& scratch) const {
  if (fft_ == nullptr) {
    scratch.padded.assign(signal.begin(), signal.end());
    return;
  }
  make_room(scratch);
  fft_->forward(signal, scratch.product.data(), scratch.transform.data());
}

void Convolver::correlate(Index row, Scratch& scratch, float* out) const {
  if (fft_ == nullptr) {
    const Index shifts = geometry_.shifts;
    kernels().products({scratch.padded.data(), 0, 1}, {rows_[row] + shifts - 1, -1, shifts},
                       nullptr, length(scratch.padded), false, out);
    return;
  }
  fft_->convolve(scratch.transform.data(), rows_[row], scratch.product.data());
  kernels().correlation->transform->join(fft_->blocks(), scratch.product.data(),
                                         round_up(geometry_.shifts, kLanes), out);
}

void Convolver::subtract_square(Index row, Scratch& scratch, float scale, float* chi2,
                                float* scaled) const {
  if (fft_ == nullptr) {
    correlate(row, scratch, scaled);
    for (Index s = 0; s < geometry_.shifts; ++s) {
      chi2[s] -= square(scaled[s]);
      scaled[s] *= scale;
    }
    return;
  }
  fft_->convolve(scratch.transform.data(), rows_[row], scratch.product.data());
  kernels().correlation->transform->join_squared(fft_->blocks(), scratch.product.data(),
                                                 geometry_.shifts, scale, chi2, scaled);
}

void Convolver::measure_plans() const {
  if (fft_ != nullptr) fft_->measure();
}

}  // namespace pcaz::detail
