#include "numerics/resampler.hpp"

#include <array>

#include "numerics/widely.hpp"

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
  const auto [sum, worst] = widely([x, n] {
    double total = 0;
    double most = 0;
#pragma omp simd reduction(+ : total) reduction(max : most)
    for (int i = 0; i < n; ++i) {
      const double error = x[i] - x[0] - i;
      total += error;
      most = std::abs(error) > most ? std::abs(error) : most;
    }
    return std::pair(total, most);
  });
  const Stretch next{begin, end, blur, worst < kEvenTolerance, x[0] + sum / n};
  if (!stretches.empty()) {
    Stretch& last = stretches.back();
    const double jump = next.start - last.start - double(begin - last.begin);
    if (last.blur == blur && last.even && next.even && std::abs(jump) < 0.1 * kEvenTolerance) {
      last.end = end;
      return;
    }
    if (last.blur == blur && !last.even && !next.even && x[0] >= x[-1]) {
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
  const double* x = &positions[stretch.begin];
  const auto first_from = [&](double column) {
    return std::partition_point(x, x + n, [&](double at) { return at + offset < column; }) - x;
  };
  const Index begin = first_from(1);
  const Index end = std::max(first_from(double(columns - 2)), begin);
  for (Index r = 0; r < rows.count; ++r) {
    std::fill(out + r * out_stride, out + r * out_stride + begin, 0.0F);
    std::fill(out + r * out_stride + end, out + r * out_stride + n, 0.0F);
  }
  firsts_.resize(n);
  grow(taps_, 4 * n);
  const auto place = [&, firsts = firsts_.data(), taps = taps_.data(), offset](Order fixed) {
    for (Index i = 0; i < end - begin; ++i) {
      const double at = x[begin + i] + offset;
      const auto whole = std::int32_t(at);
      const auto each = cubic_taps(float(at - whole), fixed);
      firsts[i] = whole - 1;
      for (Index k = 0; k < 4; ++k) taps[4 * i + k] = each[k];
    }
  };
  order == Order::value ? widely([&] { place(Order::value); }) : place(Order::slope);
  kernels().gather(rows, firsts_.data(), taps_.data(), end - begin, {out + begin, out_stride});
}

}  // namespace pcaz::detail
