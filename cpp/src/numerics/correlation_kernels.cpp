#include "numerics/correlation_kernels.hpp"

#include "numerics/vectors.hpp"

namespace pcaz::detail::PCAZ_VARIANT {
namespace {

float weigh(const float* flux, const float* ivar, Index n, float* weighted) {
  constexpr Index kSums = 4;  // So that no addition waits for the last
  Vec sums[kSums] = {};
  Index i = 0;
  for (; i + kSums * kWidth <= n; i += kSums * kWidth) {
    for (Index k = 0; k < kSums; ++k) {
      const Index at = i + k * kWidth;
      const Vec own = load(flux + at);
      const Vec product = ivar != nullptr ? own * load(ivar + at) : own;
      if (ivar != nullptr) store(weighted + at, product);
      sums[k] += own * product;
    }
  }
  float total = total_of((sums[0] + sums[1]) + (sums[2] + sums[3]));
  for (; i < n; ++i) {
    if (ivar != nullptr) weighted[i] = ivar[i] * flux[i];
    total += flux[i] * (ivar != nullptr ? weighted[i] : flux[i]);
  }
  return total;
}

float largest_diagonal(RowView rows, Index components, Index n) {
  Vec largest{};
  Index i = 0;
  const auto diagonal = [&](Index j) {
    return rows.data + (components + j * (j + 3) / 2) * rows.stride;
  };
  for (; i + kWidth <= n; i += kWidth) {
    Vec here{};
    for (Index j = 0; j < components; ++j) here = larger(here, load(diagonal(j) + i));
    largest = larger(largest, here);
  }
  float top = 0;
  for (Index lane = 0; lane < kWidth; ++lane) top = largest[lane] > top ? largest[lane] : top;
  for (; i < n; ++i) {
    for (Index j = 0; j < components; ++j) top = diagonal(j)[i] > top ? diagonal(j)[i] : top;
  }
  return top;
}

// An LDLᵀ solve per lane. A `Fixed` size other than zero lets the compiler unroll it.
template <Index Fixed>
void solve_sized(RowView rows, Index components, float total, const float* scales, float* chi2,
                 float* coefficients, Index n) {
  // A few times the round-off that a float32 FFT leaves in A, relative to its largest entry.
  constexpr float kRidge = 2e-6F;
  constexpr Index kRoom = Fixed > 0 ? Fixed : kMaxComponents;
  const Index p = Fixed > 0 ? Fixed : components;
  const Vec ridge = splat(kRidge * largest_diagonal(rows, p, n) + 1e-36F);
  Vec lower[kRoom][kRoom];
  Vec inverse_pivot[kRoom];
  Vec scaled[kRoom];
  Vec y[kRoom];
  for (Index i = 0; i < n; i += kWidth) {
    const float* a = rows.data + p * rows.stride + i;
    Vec explained{};
#pragma GCC unroll 6
    for (Index j = 0; j < p; ++j) {
      y[j] = load(rows.data + j * rows.stride + i);
      Vec pivot = load(a + j * rows.stride) + ridge;
#pragma GCC unroll 6
      for (Index k = 0; k < j; ++k) {
        scaled[k] = load(a + k * rows.stride);
#pragma GCC unroll 6
        for (Index m = 0; m < k; ++m) scaled[k] -= scaled[m] * lower[k][m];
        lower[j][k] = scaled[k] * inverse_pivot[k];
        pivot -= scaled[k] * lower[j][k];
        y[j] -= lower[j][k] * y[k];
      }
      inverse_pivot[j] = 1.0F / larger(pivot, ridge);
      explained += y[j] * inverse_pivot[j] * y[j];
      a += (j + 1) * rows.stride;
    }
    store_some(chi2 + i, total - explained, n - i);
    if (coefficients == nullptr) continue;
#pragma GCC unroll 6
    for (Index j = p - 1; j >= 0; --j) {
      y[j] *= inverse_pivot[j];
#pragma GCC unroll 6
      for (Index k = j + 1; k < p; ++k) y[j] -= lower[k][j] * y[k];
      store_some(coefficients + j * n + i, y[j] * scales[j], n - i);
    }
  }
}

void solve(RowView rows, Index components, float total, const float* scales, float* chi2,
           float* coefficients, Index n) {
  constexpr decltype(CorrelationKernels::solve) kSized[] = {
      solve_sized<0>, solve_sized<1>, solve_sized<2>, solve_sized<3>,
      solve_sized<4>, solve_sized<5>, solve_sized<6>};
  kSized[components <= 6 ? components : 0](rows, components, total, scales, chi2, coefficients, n);
}

}  // namespace

extern const TransformKernels transform;
extern const CorrelationKernels correlation;
const CorrelationKernels correlation = {&transform, weigh, solve};

}  // namespace pcaz::detail::PCAZ_VARIANT
