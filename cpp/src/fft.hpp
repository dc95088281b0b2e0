#pragma once

#include <atomic>

#include "common.hpp"

namespace pcaz::detail {

// Real float32 transforms of one power-of-two size, shared by all threads for the process's life.
// Arrays must be aligned as Floats are; a transform holds size + 2 floats.
//
// Measuring a plan takes about 0.2 s, so a size with no saved wisdom starts on an estimated plan
// and measures once it has done enough work to repay that.
class RealFft {
 public:
  static RealFft& of_size(Index size);

  void forward(const float* values, float* transform);
  // Unnormalised. Destroys `transform`.
  void inverse(float* transform, float* values);
  void measure();

  [[nodiscard]] Index size() const { return size_; }

 private:
  explicit RealFft(Index size) : size_(size) {}
  bool plan(unsigned flags);

  Index size_;
  std::atomic<void*> forward_{nullptr};
  std::atomic<void*> inverse_{nullptr};
  std::atomic<bool> measured_{false};
  std::atomic<Index> points_done_{0};
  std::vector<void*> plans_;  // Replaced plans stay alive: another thread may be running one.
};

}  // namespace pcaz::detail
