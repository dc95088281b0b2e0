#include "numerics/resampler.hpp"

#include <array>

namespace pcaz::detail {
namespace {

// In pixels. It covers wavelengths rounded to float32, and averages out along a stretch.
constexpr double kEvenTolerance = 0.01;

std::array<float, 4> cubic_taps(float t, Resampler::Order order) {
  if (order == Resampler::Order::slope) {
    return {(-1.5F * t + 2) * t - 0.5F, (4.5F * t - 5) * t, (-4.5F * t + 4) * t + 0.5F,
            (1.5F * t - 1) * t};
  }
  return {((-0.5F * t + 1) * t - 0.5F) * t, (1.5F * t - 2.5F) * t * t + 1,
          ((-1.5F * t + 2) * t + 0.5F) * t, (0.5F * t - 0.5F) * t * t};
}

}  // namespace

void Resampler::append(Index begin, Index end, int blur) {
  const double* x = &positions[begin];
  const int n = int(end - begin);
  double sum = 0;
  double worst = 0;
#pragma omp simd reduction(+ : sum) reduction(max : worst)
  for (int i = 0; i < n; ++i) {
    const double error = x[i] - x[0] - i;
    sum += error;
    worst = std::abs(error) > worst ? std::abs(error) : worst;
  }
  const Stretch next{begin, end, blur, worst < kEvenTolerance, x[0] + sum / n};
  if (!stretches.empty()) {
    Stretch& last = stretches.back();
    const double jump = next.start - last.start - double(begin - last.begin);
    if (last.blur == blur && last.even && next.even && std::abs(jump) < 0.1 * kEvenTolerance) {
      last.end = end;
      return;
    }
  }
  stretches.push_back(next);
}

void Resampler::sample(const Stretch& stretch, RowView rows, Index columns, double offset,
                       float* out, Index out_stride, Order order) {
  const Index n = stretch.end - stretch.begin;
  out += stretch.begin;
  if (stretch.even) {
    const double start = stretch.start + offset;
    const Index first = floor_index(start) - 1;
    const auto taps = cubic_taps(float(start - std::floor(start)), order);
    const Index begin = std::clamp<Index>(-first, 0, n);
    const Index end = std::clamp<Index>(columns - 3 - first, begin, n);
    for (Index r = 0; r < rows.count; ++r, out += out_stride) {
      std::fill(out, out + begin, 0.0F);
      std::fill(out + end, out + n, 0.0F);
      if (end == begin) continue;
      const float* row = rows.data + r * rows.stride + first + begin;
      if (order == Order::value && start == std::floor(start)) {
        std::copy_n(row + 1, end - begin, out + begin);
      } else {
        kernels().combine({row, 1, 4}, taps.data(), end - begin, out + begin);
      }
    }
    return;
  }
  firsts_.resize(n);
  taps_.reshape(4, n);
  for (Index i = 0; i < n; ++i) {
    const double x = positions[stretch.begin + i] + offset;
    const bool inside = x >= 1 && x < double(columns - 2);
    const std::int32_t whole = inside ? std::int32_t(x) : 1;
    const auto taps = cubic_taps(float(x - whole), order);
    firsts_[i] = whole - 1;
    for (Index k = 0; k < 4; ++k) taps_[k][i] = inside ? taps[k] : 0.0F;
  }
  const float* taps[] = {taps_[0], taps_[1], taps_[2], taps_[3]};
  for (Index r = 0; r < rows.count; ++r, out += out_stride) {
    for (Index i = 0; i < n; ++i) {
      const float* v = rows.data + r * rows.stride + firsts_[i];
      out[i] = (taps[0][i] * v[0] + taps[1][i] * v[1]) + (taps[2][i] * v[2] + taps[3][i] * v[3]);
    }
  }
}

}  // namespace pcaz::detail
