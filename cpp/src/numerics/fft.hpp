#pragma once

#include <atomic>

#include "numerics/common.hpp"
#include "numerics/transform_kernels.hpp"
#include "pcaz/span.hpp"

namespace pcaz::detail {

// Convolutions of real float32 values, of one power-of-two size, shared by all threads for the
// process's life. The size is at least 32. Transforms and scratch must be aligned as Floats are.
//
// FFTW transforms a few blocks of complex values that each fit in the fastest cache, and kernels of
// ours do the rest. What wraps round changes its sign, which spares them all unpacking of bins.
//
// Measuring a plan takes about 0.1 s, so a size with no saved wisdom starts on an estimated plan
// and measures once it has done enough work to repay that.
class RealFft {
 public:
  static RealFft& of_size(Index size);

  // The values are zero from their end on. A transform holds as many floats as the size.
  void forward(Span<const float> values, float* scratch, float* transform);
  // Leaves in `scratch` the convolution of what `a` and `b` are transforms of, times gain(), as
  // blocks for a `join` kernel.
  void convolve(const float* a, const float* b, float* scratch);
  void measure();

  [[nodiscard]] float gain() const { return static_cast<float>(size_) / 2; }
  [[nodiscard]] Index scratch_size() const { return (blocks_.count + 1) * blocks_.stride; }
  [[nodiscard]] const Blocks& blocks() const { return blocks_; }

 private:
  explicit RealFft(Index size);
  bool plan(unsigned flags);

  Index size_;
  Blocks blocks_{};
  Floats twists_;
  std::atomic<void*> forward_{nullptr};
  std::atomic<void*> inverse_{nullptr};
  std::atomic<bool> measured_{false};
  std::atomic<Index> points_done_{0};
  std::vector<void*> plans_;  // Replaced plans stay alive: another thread may be running one.
};

}  // namespace pcaz::detail
