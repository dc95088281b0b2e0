#include "numerics/correlation_kernels.hpp"

#include <utility>

#include "numerics/vectors.hpp"

namespace pcaz::detail::PCAZ_VARIANT {
namespace {

// Complex values, with real and imaginary parts in turn. Compilers make each of these one shuffle.
template <class Lanes>
struct Interleaved;
template <std::size_t... I>
struct Interleaved<std::index_sequence<I...>> {
  static Vec reals(Vec v) { return Vec{v[I & ~1U]...}; }
  static Vec imaginaries(Vec v) { return Vec{v[I | 1U]...}; }
  static Vec swapped(Vec v) { return Vec{v[I ^ 1U]...}; }
  static Vec reversed(Vec v) { return Vec{v[I ^ (kWidth - 2)]...}; }
  static Vec conjugate(Vec v) { return v * Vec{(I % 2 == 0 ? 1.0F : -1.0F)...}; }
  static Vec times(Vec a, Vec b) { return reals(a) * b - conjugate(imaginaries(a)) * swapped(b); }
};
using Complex = Interleaved<std::make_index_sequence<kWidth>>;

template <bool Inverse>
void fold_bins(const float* a, const float* b, const float* twiddles, float* out, Index size) {
  const auto bins = [&](Index i) {
    return Inverse ? Complex::times(load(a + i), load(b + i)) : load(a + i);
  };
  // The middle bin is its own partner.
  const Vec middle = 2 * Complex::conjugate(bins(size / 2));
  for (Index low = 0, high = size + 2 - kWidth; low < size / 2; low += kWidth, high -= kWidth) {
    const Vec own = bins(low);
    const Vec partner = Complex::conjugate(Complex::reversed(bins(high)));
    const Vec twiddle = Inverse ? load(twiddles + low) : Complex::conjugate(load(twiddles + low));
    const Vec turned = Complex::times(twiddle, own - partner);
    store(out + low, own + partner + turned);
    store(out + high, Complex::reversed(Complex::conjugate(own + partner - turned)));
  }
  store_some(out + size / 2, middle, 2);
}

void fold(const float* a, const float* b, const float* twiddles, float* out, Index size) {
  (b != nullptr ? fold_bins<true> : fold_bins<false>)(a, b, twiddles, out, size);
}

void subtract_square(const float* __restrict c, float scale, float* __restrict chi2,
                     float* __restrict coefficients, Index n) {
  if (coefficients == nullptr) {
    for (Index i = 0; i < n; ++i) chi2[i] -= c[i] * c[i];
    return;
  }
  for (Index i = 0; i < n; ++i) {
    chi2[i] -= c[i] * c[i];
    coefficients[i] = scale * c[i];
  }
}

float largest_diagonal(RowView rows, Index components, Index n) {
  float largest = 0;
  for (Index j = 0; j < components; ++j) {
    const float* diagonal = rows.data + (components + j * (j + 3) / 2) * rows.stride;
#pragma omp simd reduction(max : largest)
    for (Index i = 0; i < n; ++i) largest = diagonal[i] > largest ? diagonal[i] : largest;
  }
  return largest;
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

extern const CorrelationKernels correlation;
const CorrelationKernels correlation = {fold, subtract_square, solve};

}  // namespace pcaz::detail::PCAZ_VARIANT
