#pragma once

#include <atomic>

#include "numerics/common.hpp"

namespace pcaz::detail {

// Real float32 transforms of one power-of-two size, shared by all threads for the process's life.
// The size is at least 32. Arrays must be aligned as Floats are; a transform holds size + 2 floats.
//
// FFTW transforms the values as complex pairs, and a kernel of ours does the rest: together they
// take little more than half the time of FFTW's own real transforms.
//
// Measuring a plan takes about 0.2 s, so a size with no saved wisdom starts on an estimated plan
// and measures once it has done enough work to repay that.
class RealFft {
 public:
  static RealFft& of_size(Index size);

  void forward(const float* values, float* transform);
  // The circular convolution of what `a` and `b` are transforms of, times gain().
  void convolve(const float* a, const float* b, float* scratch, float* values);
  void measure();

  [[nodiscard]] float gain() const { return 4 * static_cast<float>(size_); }

 private:
  explicit RealFft(Index size);
  bool plan(unsigned flags);

  Index size_;
  Floats twiddles_;
  std::atomic<void*> forward_{nullptr};
  std::atomic<void*> inverse_{nullptr};
  std::atomic<bool> measured_{false};
  std::atomic<Index> points_done_{0};
  std::vector<void*> plans_;  // Replaced plans stay alive: another thread may be running one.
};

}  // namespace pcaz::detail
