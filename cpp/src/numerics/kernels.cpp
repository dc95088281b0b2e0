#include "numerics/kernels.hpp"

#include <utility>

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

// From element k on, its last k lanes are positive.
constexpr float kSteps[32] = {0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0,
                              1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1};
constexpr const float* kRamp = kSteps + 16 - kWidth;

// L × R dot products at once, so that every sum stays in a register. Calls put(l, their totals).
template <Index L, Index R, bool Weighted, class Put>
void tile(RowView left, RowView right, const float* weight, Index n, const Put& put) {
  Vec sums[L][4] = {};
  const auto add = [&](auto read, auto read_left) {
    Vec a[L];
    for (Index l = 0; l < L; ++l) {
      a[l] = read_left(left.data + l * left.stride);
      if constexpr (Weighted) a[l] *= read(weight);
    }
    for (Index r = 0; r < R; ++r) {
      const Vec b = read(right.data + r * right.stride);
      for (Index l = 0; l < L; ++l) sums[l][r] += a[l] * b;
    }
  };
  Index i = 0;
  for (; i + kWidth <= n; i += kWidth) {
    const auto read = [i](const float* row) { return load(row + i); };
    add(read, read);
  }
  if (i < n && i > 0) {
    // The last vector goes back over some values, which must not count twice.
    const Ints is_new = bits_as<Ints>(load(kRamp + n - i) > 0);
    const auto read = [n](const float* row) { return load(row + n - kWidth); };
    add(read, [&](const float* row) { return bits_as<Vec>(bits_as<Ints>(read(row)) & is_new); });
  }
#pragma GCC unroll 3
  for (Index l = 0; l < L; ++l) {
    Quad totals = totals_of(quad_of(sums[l][0]), quad_of(sums[l][1]), quad_of(sums[l][2]),
                            quad_of(sums[l][3]));
    for (Index k = 0; n < kWidth && k < n; ++k) {
      Quad b{};
      for (Index r = 0; r < R; ++r) b[r] = right.data[r * right.stride + k];
      totals += left.data[l * left.stride + k] * (Weighted ? weight[k] : 1.0F) * b;
    }
    put(l, totals);
  }
}

template <Index L, Index R, bool Weighted>
void store_tile(RowView left, RowView right, const float* weight, Index n, float* out) {
  tile<L, R, Weighted>(left, right, weight, n, [&](Index l, Quad totals) {
    __builtin_memcpy(out + l * right.count, &totals, R * sizeof(float));
  });
}

template <bool W>
void tiled(RowView left, RowView right, const float* weight, Index n, bool lower, float* out) {
  using Tile = void (*)(RowView, RowView, const float*, Index, float*);
  static constexpr Tile kTiles[3][4] = {
      {store_tile<1, 1, W>, store_tile<1, 2, W>, store_tile<1, 3, W>, store_tile<1, 4, W>},
      {store_tile<2, 1, W>, store_tile<2, 2, W>, store_tile<2, 3, W>, store_tile<2, 4, W>},
      {store_tile<3, 1, W>, store_tile<3, 2, W>, store_tile<3, 3, W>, store_tile<3, 4, W>}};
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

template <Index R>
void add_moments_of(RowView basis, const float* weight, RowView rows, Index first,
                    const Piece* pieces, Index count, double* out) {
  for (const Piece* piece = pieces; piece < pieces + count; ++piece) {
    tile<3, R, true>({basis.data + piece->column, basis.stride, 3},
                     {rows.data + (piece->begin - first), rows.stride, R}, weight + piece->begin,
                     piece->end - piece->begin, [&](Index a, Quad totals) {
                       double* sums = out + (piece->interval + a) * rows.count;
                       for (Index r = 0; r < R; ++r) sums[r] += totals[r];
                     });
  }
}

void add_moments(RowView basis, const float* weight, RowView rows, Index first, const Piece* pieces,
                 Index count, double* out) {
  constexpr decltype(Kernels::add_moments) kByRows[] = {add_moments_of<1>, add_moments_of<2>,
                                                        add_moments_of<3>, add_moments_of<4>};
  for (Index r = 0; r < rows.count; r += 4) {
    kByRows[smaller(4, rows.count - r) - 1](basis, weight,
                                            {rows.data + r * rows.stride, rows.stride, rows.count},
                                            first, pieces, count, out + r);
  }
}

template <Index Height>
void multiply_some(RowView factors, RowView rows, Index n, RowSpan out) {
  in_blocks(n, [&](Index i, auto vectors) {
    constexpr Index kCount = decltype(vectors)::value;
    Vec sums[Height][kCount] = {};
    for (Index j = 0; j < rows.count; ++j) {
      Vec values[kCount];
      for (Index v = 0; v < kCount; ++v)
        values[v] = load(rows.data + j * rows.stride + i + v * kWidth);
      for (Index h = 0; h < Height; ++h) {
        const float factor = factors.data[h * factors.stride + j];
        for (Index v = 0; v < kCount; ++v) sums[h][v] += factor * values[v];
      }
    }
#pragma GCC unroll 4
    for (Index h = 0; h < Height; ++h) {
#pragma GCC unroll 3
      for (Index v = 0; v < kCount; ++v)
        store(out.data + h * out.stride + i + v * kWidth, sums[h][v]);
    }
  });
}

void multiply(RowView factors, RowView rows, Index n, RowSpan out) {
  constexpr decltype(Kernels::multiply) kByHeight[] = {multiply_some<1>, multiply_some<2>,
                                                       multiply_some<3>, multiply_some<4>};
  for (Index h = 0; h < factors.count; h += 4) {
    kByHeight[smaller(4, factors.count - h) - 1](
        {factors.data + h * factors.stride, factors.stride, 0}, rows, n,
        {out.data + h * out.stride, out.stride});
  }
}

void gather(RowView rows, const std::int32_t* firsts, const float* taps, Index n, RowSpan out) {
  const auto quad = [](const float* p) {
    Quad v;
    __builtin_memcpy(&v, p, sizeof v);
    return v;
  };
  for (Index r = 0; r < rows.count; ++r) {
    const float* row = rows.data + r * rows.stride;
    float* to = out.data + r * out.stride;
    const auto terms = [&](Index i) { return quad(row + firsts[i]) * quad(taps + 4 * i); };
    Index i = 0;
    for (; i + 4 <= n; i += 4) {
      const Quad values = totals_of(terms(i), terms(i + 1), terms(i + 2), terms(i + 3));
      __builtin_memcpy(to + i, &values, sizeof values);
    }
    for (; i < n; ++i) to[i] = totals_of(terms(i), Quad{}, Quad{}, Quad{})[0];
  }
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

template <std::size_t... I>
Vec pair_sums(Vec a, Vec b, std::index_sequence<I...> /*lanes*/) {
  const auto lane = [&](std::size_t i) { return i < kWidth ? a[i % kWidth] : b[i % kWidth]; };
  return Vec{lane(2 * I)...} + Vec{lane(2 * I + 1)...};
}

void sum_pairs(const float* x, Index n, float* out) {
  Index i = 0;
  for (; i + kWidth <= n; i += kWidth) {
    store(out + i,
          pair_sums(load(x + 2 * i), load(x + 2 * i + kWidth), std::make_index_sequence<kWidth>()));
  }
  for (; i < n; ++i) out[i] = x[2 * i] + x[2 * i + 1];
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
extern const ScanKernels scan;
extern const Kernels table;
const Kernels table = {PCAZ_NAME(PCAZ_VARIANT),
                       kWidth,
                       &correlation,
                       &scan,
                       products,
                       add_moments,
                       multiply,
                       gather,
                       combine,
                       sum_squares,
                       sum_pairs,
                       exponentiate};

}  // namespace pcaz::detail::PCAZ_VARIANT
