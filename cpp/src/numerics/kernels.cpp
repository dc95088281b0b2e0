#include "numerics/kernels.hpp"

#include "numerics/vectors.hpp"

namespace pcaz::detail::PCAZ_VARIANT {
namespace {

// For x ≤ 80, to a part in 10⁴: 2^k by the exponent's bits, and the rest by a Taylor series.
Vec exp_of(Vec x) {
  const Vec power = larger(x, splat(-60.0F)) * 1.44269504F + 127.5F;
  const Ints whole = __builtin_convertvector(power, Ints);
  const Vec r = (power - __builtin_convertvector(whole, Vec) - 0.5F) * 0.69314718F;
  const Vec series = 1.0F + r * (1.0F + r * (0.5F + r * (1.0F / 6 + r * (1.0F / 24))));
  return series * bits_as<Vec>(whole << 23);
}

// For x > 0, to 10⁻⁴.
Vec log_of(Vec x) {
  const Ints bits = bits_as<Ints>(x);
  const Vec mantissa = bits_as<Vec>((bits & 0x007fffff) | 0x3f800000);
  const Vec t = (mantissa - 1.0F) / (mantissa + 1.0F);
  const Vec series = t * (2.0F + t * t * (2.0F / 3 + t * t * 0.4F));
  return series + __builtin_convertvector((bits >> 23) - 127, Vec) * 0.69314718F;
}

// L × R dot products at once, so that every sum stays in a register.
template <Index L, Index R, bool Weighted>
void tile(RowView left, RowView right, const float* weight, Index n, float* out) {
  Vec sums[L][R] = {};
  Index i = 0;
  for (; i + kWidth <= n; i += kWidth) {
    Vec a[L];
    for (Index l = 0; l < L; ++l) {
      a[l] = load(left.data + l * left.stride + i);
      if constexpr (Weighted) a[l] *= load(weight + i);
    }
    for (Index r = 0; r < R; ++r) {
      const Vec b = load(right.data + r * right.stride + i);
      for (Index l = 0; l < L; ++l) sums[l][r] += a[l] * b;
    }
  }
#pragma GCC unroll 4
  for (Index l = 0; l < L; ++l) {
#pragma GCC unroll 4
    for (Index r = 0; r < R; ++r) out[l * right.count + r] = total_of(sums[l][r]);
  }
  for (; i < n; ++i) {
    for (Index l = 0; l < L; ++l) {
      const float a = left.data[l * left.stride + i] * (Weighted ? weight[i] : 1.0F);
      for (Index r = 0; r < R; ++r)
        out[l * right.count + r] += a * right.data[r * right.stride + i];
    }
  }
}

template <bool W>
void tiled(RowView left, RowView right, const float* weight, Index n, bool lower, float* out) {
  using Tile = void (*)(RowView, RowView, const float*, Index, float*);
  static constexpr Tile kTiles[3][4] = {
      {tile<1, 1, W>, tile<1, 2, W>, tile<1, 3, W>, tile<1, 4, W>},
      {tile<2, 1, W>, tile<2, 2, W>, tile<2, 3, W>, tile<2, 4, W>},
      {tile<3, 1, W>, tile<3, 2, W>, tile<3, 3, W>, tile<3, 4, W>}};
  for (Index l = 0; l < left.count; l += 3) {
    const Index height = smaller(3, left.count - l);
    const Index end = lower ? smaller(l + height, right.count) : right.count;
    for (Index r = 0; r < end; r += 4) {
      kTiles[height - 1][smaller(4, end - r) - 1](
          {left.data + l * left.stride, left.stride, left.count},
          {right.data + r * right.stride, right.stride, right.count}, weight, n,
          out + l * right.count + r);
    }
  }
}

void products(RowView left, RowView right, const float* weight, Index n, bool lower, float* out) {
  (weight != nullptr ? tiled<true> : tiled<false>)(left, right, weight, n, lower, out);
}

// out = Σ_j term(j, rows[j]) from i on, `Vectors` at a time. Returns where it stopped.
template <Index Vectors, class Term>
Index sum_rows_from(Index i, RowView rows, Term term, Index n, float* out) {
  for (; i + Vectors * kWidth <= n; i += Vectors * kWidth) {
    Vec sums[Vectors] = {};
    for (Index j = 0; j < rows.count; ++j) {
      const float* row = rows.data + j * rows.stride + i;
#pragma GCC unroll 6
      for (Index v = 0; v < Vectors; ++v) sums[v] += term(j, load(row + v * kWidth));
    }
#pragma GCC unroll 6
    for (Index v = 0; v < Vectors; ++v) store(out + i + v * kWidth, sums[v]);
  }
  return i;
}

template <class Term>
void sum_rows(RowView rows, Term term, Index n, float* out) {
  Index i = sum_rows_from<6>(0, rows, term, n, out);
  i = sum_rows_from<2>(i, rows, term, n, out);
  i = sum_rows_from<1>(i, rows, term, n, out);
  for (; i < n; ++i) {
    float sum = 0;
    for (Index j = 0; j < rows.count; ++j) sum += term(j, rows.data[j * rows.stride + i]);
    out[i] = sum;
  }
}

void combine(RowView rows, const float* factors, Index n, float* out) {
  sum_rows(rows, [factors](Index j, auto value) { return factors[j] * value; }, n, out);
}

void sum_squares(RowView rows, Index n, float* out) {
  sum_rows(rows, [](Index /*j*/, auto value) { return value * value; }, n, out);
}

template <int Span>
void ramp_over(const float* __restrict x, const float* gains, const float* offsets, Index stride,
               Index n, float* __restrict out) {
  for (Index i = 0; i < n; i += Span, gains += stride, offsets += stride) {
    const float gain = gains[0];
    const float offset = offsets[0];
    const float gain_rise = gains[stride] - gain;
    const float offset_rise = offsets[stride] - offset;
#pragma omp simd
    for (int k = 0; k < Span; ++k) {
      const float t = float(k) * (1.0F / Span);
      out[i + k] = (gain + t * gain_rise) * x[i + k] + (offset + t * offset_rise);
    }
  }
}

void ramp(const float* x, const float* gains, const float* offsets, Index stride, Index span,
          Index n, float* out) {
  using Ramp = void (*)(const float*, const float*, const float*, Index, Index, float*);
  static constexpr Ramp kRamps[] = {ramp_over<1>,  ramp_over<2>,  ramp_over<4>, ramp_over<8>,
                                    ramp_over<16>, ramp_over<32>, ramp_over<64>};
  kRamps[__builtin_ctzl(span)](x, gains, offsets, stride, n, out);
}

void score(const ScoreTerm* terms, Index count, Index n, float* out) {
  // ln 2Φ(s) is taken as a step: it matters only where a term is far too weak to win.
  constexpr float kPositive = 0.69F;
  constexpr float kNegative = -0.7F;
  Vec logs[kMaxScoreTerms];
  for (Index i = 0; i < n; i += kWidth) {
    Vec best = splat(-1e30F);
    for (Index t = 0; t < count; ++t) {
      const Vec c = load(terms[t].c + i);
      const Vec q = larger(load(terms[t].q + i), splat(1e-30F));
      logs[t] = (c > 0 ? c / (q + q) * c + kPositive : splat(kNegative)) + terms[t].log_prior;
      best = larger(best, logs[t]);
    }
    Vec sum{};
    for (Index t = 0; t < count; ++t) sum += exp_of(logs[t] - best);
    store(out + i, best + log_of(sum));
  }
}

float exponentiate(const float* x, float top, Index n, float* out) {
  Vec sum{};
  for (Index i = 0; i < n; i += kWidth) {
    const Vec value = exp_of(load(x + i) - top);
    store(out + i, value);
    sum += value;
  }
  return total_of(sum);
}

}  // namespace

#define PCAZ_TEXT(name) #name
#define PCAZ_NAME(name) PCAZ_TEXT(name)

extern const CorrelationKernels correlation;
extern const Kernels table;
const Kernels table = {PCAZ_NAME(PCAZ_VARIANT),
                       &correlation,
                       products,
                       combine,
                       sum_squares,
                       ramp,
                       score,
                       exponentiate};

}  // namespace pcaz::detail::PCAZ_VARIANT
