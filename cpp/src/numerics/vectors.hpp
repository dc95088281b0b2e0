// What the kernels' sources share. Those are compiled once per CPU variant, each into a namespace
// of its own. They must not use inline functions from other headers: the linker could keep their
// AVX copy of one and hand it to a CPU without AVX.
#pragma once

#include <cstddef>
#include <cstdint>

namespace pcaz::detail::PCAZ_VARIANT {

using Index = std::ptrdiff_t;

#if defined(__AVX512F__)
inline constexpr Index kWidth = 16;
#elif defined(__AVX2__)
inline constexpr Index kWidth = 8;
#else
inline constexpr Index kWidth = 4;
#endif

using Vec = float __attribute__((vector_size(kWidth * 4)));
using Ints = std::int32_t __attribute__((vector_size(kWidth * 4)));
using Quad = float __attribute__((vector_size(16)));

template <class T, Index Length>
struct VectorOf {
  typedef T Type __attribute__((vector_size(Length * sizeof(T))));  // NOLINT: no alias can say it
};

template <Index N>
struct Count {
  static constexpr Index value = N;
};

// Calls block(first column, Count<vectors>) over n columns, with up to three vectors at a time.
template <class Block>
void in_blocks(Index n, const Block& block) {
  Index i = 0;
  for (; i + 2 * kWidth < n; i += 3 * kWidth) block(i, Count<3>());
  if (i + kWidth < n) return block(i, Count<2>());
  if (i < n) block(i, Count<1>());
}

template <class To, class From>
To bits_as(From from) {
  To to;
  __builtin_memcpy(&to, &from, sizeof to);
  return to;
}

inline Vec load(const float* p) {
  Vec v;
  __builtin_memcpy(&v, p, sizeof v);
  return v;
}

inline void store(float* p, Vec v) { __builtin_memcpy(p, &v, sizeof v); }
inline Vec splat(float x) { return x - Vec{}; }
inline Vec larger(Vec a, Vec b) { return a > b ? a : b; }
inline Index smaller(Index a, Index b) { return a < b ? a : b; }

inline void store_some(float* p, Vec v, Index n) {
  if (n >= kWidth) {
    store(p, v);
  } else {
    for (Index i = 0; i < n; ++i) p[i] = v[i];
  }
}

inline Quad quad_of(Vec v) {
  Quad parts[kWidth / 4];
  __builtin_memcpy(parts, &v, sizeof v);
  Quad sum = parts[0];
  for (Index i = 1; i < kWidth / 4; ++i) sum += parts[i];
  return sum;
}

inline float total_of(Vec v) {
  const Quad sum = quad_of(v);
  return (sum[0] + sum[2]) + (sum[1] + sum[3]);
}

// The total of each, for little more than the cost of one.
inline Quad totals_of(Quad a, Quad b, Quad c, Quad d) {
  const Quad ab = Quad{a[0], b[0], a[1], b[1]} + Quad{a[2], b[2], a[3], b[3]};
  const Quad cd = Quad{c[0], d[0], c[1], d[1]} + Quad{c[2], d[2], c[3], d[3]};
  return Quad{ab[0], ab[1], cd[0], cd[1]} + Quad{ab[2], ab[3], cd[2], cd[3]};
}

}  // namespace pcaz::detail::PCAZ_VARIANT
