#include "numerics/transform_kernels.hpp"

#include <utility>

#include "numerics/vectors.hpp"

namespace pcaz::detail::PCAZ_VARIANT {
namespace {

#ifdef __clang__
#define PCAZ_SHUFFLE(a, b, ...) __builtin_shufflevector(a, b, __VA_ARGS__)
#else
#define PCAZ_SHUFFLE(a, b, ...) __builtin_shuffle(a, b, Ints{__VA_ARGS__})
#endif

// Each of these is one instruction. Moving values between groups of four lanes is slow, so `parts`
// takes the real or imaginary parts of pairs in a scrambled order, which `pairs` expects.
template <class Lanes>
struct Shuffles;
template <int... I>
struct Shuffles<std::integer_sequence<int, I...>> {
  static constexpr int kSize = kWidth;
  template <int Part>
  static Vec parts(Vec a, Vec b) {
    return PCAZ_SHUFFLE(a, b, (I / 4 * 4 + I % 2 * 2 + I / 2 % 2 * kSize + Part)...);
  }
  template <int Half>
  static Vec pairs(Vec re, Vec im) {
    return PCAZ_SHUFFLE(re, im, (I / 4 * 4 + I / 2 % 2 + I % 2 * kSize + 2 * Half)...);
  }
  static Vec scrambled(Vec v) {
    return PCAZ_SHUFFLE(v, v, (I / 4 * 2 + I % 2 + I / 2 % 2 * kSize / 2)...);
  }
  static Vec unscrambled(Vec v) {
    return PCAZ_SHUFFLE(v, v, (I % (kSize / 2) / 2 * 4 + I % 2 + I / (kSize / 2) * 2)...);
  }
};
using Shuffle = Shuffles<std::make_integer_sequence<int, kWidth>>;

struct Complex {
  Vec re;
  Vec im;
};

Complex operator+(Complex a, Complex b) { return {a.re + b.re, a.im + b.im}; }
Complex operator-(Complex a, Complex b) { return {a.re - b.re, a.im - b.im}; }

// z × (cosine + Sign i sine).
template <int Sign, class Real>
Complex turned(Complex z, Real cosine, Real sine) {
  if constexpr (Sign > 0) return {z.re * cosine - z.im * sine, z.im * cosine + z.re * sine};
  return {z.re * cosine + z.im * sine, z.im * cosine - z.re * sine};
}

// z × exp(Sign iπ sixteenths / 16), for up to half a turn.
template <int Sign>
Complex turned_by(Complex z, Index sixteenths) {
  constexpr float kCosines[] = {1.0F,        0.98078528F, 0.92387953F, 0.83146961F, 0.70710678F,
                                0.55557023F, 0.38268343F, 0.19509032F, 0.0F};
  if (sixteenths >= 8) z = Sign > 0 ? Complex{-z.im, z.re} : Complex{z.im, -z.re};
  const Index rest = sixteenths % 8;
  return rest == 0 ? z : turned<Sign>(z, kCosines[rest], kCosines[8 - rest]);
}

// out[k] = Σ_q in[q × Step] exp(Sign 2πi kq / Count), in registers.
template <int Sign, Index Count, Index Step = 1>
[[gnu::always_inline]] inline void butterflies(const Complex* in, Complex* out) {
  if constexpr (Count == 1) {
    out[0] = in[0];
  } else {
    butterflies<Sign, Count / 2, 2 * Step>(in, out);
    butterflies<Sign, Count / 2, 2 * Step>(in + Step, out + Count / 2);
#pragma GCC unroll 8
    for (Index k = 0; k < Count / 2; ++k) {
      const Complex odd = turned_by<Sign>(out[k + Count / 2], 32 * k / Count);
      out[k + Count / 2] = out[k] - odd;
      out[k] = out[k] + odd;
    }
  }
}

Complex load_complex(const float* p) { return {load(p), load(p + kWidth)}; }

Complex load_pairs(const float* p) {
  const auto [a, b] = load_complex(p);
  return {Shuffle::parts<0>(a, b), Shuffle::parts<1>(a, b)};
}

void store_pairs(float* p, Complex z) {
  store(p, Shuffle::pairs<0>(z.re, z.im));
  store(p + kWidth, Shuffle::pairs<1>(z.re, z.im));
}

void unpair(float* values, Index n) {
  for (Index i = 0; i < 2 * n; i += 2 * kWidth) {
    const Complex z = load_pairs(values + i);
    store(values + i, z.re);
    store(values + i + kWidth, z.im);
  }
}

void multiply(const float* a, const float* b, Index n, float* pairs) {
  for (Index i = 0; i < 2 * n; i += 2 * kWidth) {
    const auto [re, im] = load_complex(b + i);
    store_pairs(pairs + i, turned<1>(load_complex(a + i), re, im));
  }
}

// `Parts` is how many stretches of plan.length hold any values: `Count`, or twice that.
template <Index Count, Index Parts>
void split_parts(Blocks plan, const float* values, Index n, float* out) {
  // The vector that n ends within, and then one for all that follow.
  const Index whole = n / kWidth * kWidth;
  float last[2 * kWidth] = {};
  for (Index i = whole; i < n; ++i) last[i - whole] = values[i];
  const auto part = [&](Index at) {
    return Shuffle::scrambled(load(at < whole ? values + at : last + (at > whole ? kWidth : 0)));
  };
  for (Index i = 0; i < plan.length; i += kWidth) {
    Complex parts[Count];
    Complex sums[Count];
#pragma GCC unroll 8
    for (Index q = 0; q < Count; ++q) {
      const Vec upper = Parts > Count ? part((Count + q) * plan.length + i) : Vec{};
      parts[q] = turned_by<1>({part(q * plan.length + i), upper}, 8 * q / Count);
    }
    butterflies<1, Count>(parts, sums);
#pragma GCC unroll 8
    for (Index k = 0; k < Count; ++k) {
      const auto [cosine, sine] = load_complex(plan.twists + k * plan.stride + 2 * i);
      store_pairs(out + k * plan.stride + 2 * i, turned<1>(sums[k], cosine, sine));
    }
  }
}

// Calls put(place, vector) for each vector of values that starts before n.
template <Index Count, Index Parts, class Put>
void join_parts(Blocks plan, const float* in, Index n, Put put) {
  for (Index i = 0; i < smaller(n, plan.length); i += kWidth) {
    Complex parts[Count];
    Complex sums[Count];
#pragma GCC unroll 8
    for (Index k = 0; k < Count; ++k) {
      const auto [cosine, sine] = load_complex(plan.twists + k * plan.stride + 2 * i);
      parts[k] = turned<-1>(load_pairs(in + k * plan.stride + 2 * i), cosine, sine);
    }
    butterflies<-1, Count>(parts, sums);
#pragma GCC unroll 16
    for (Index q = 0; q < Parts; ++q) {
      const Index at = q * plan.length + i;
      if (__builtin_expect(at >= n, 0)) break;
      const Complex z = turned_by<-1>(sums[q % Count], 8 * (q % Count) / Count);
      put(at, Shuffle::unscrambled(q < Count ? z.re : z.im));
    }
  }
}

template <Index Value>
using Constant = std::integral_constant<Index, Value>;

// Calls use(Count, Parts), with both as constants.
template <Index Count = kMostBlocks, class Use>
void with_sizes(Blocks plan, Index n, Use use) {
  if constexpr (Count > 1) {
    if (plan.count < Count) return with_sizes<Count / 2>(plan, n, use);
  }
  if (n <= Count * plan.length) return use(Constant<Count>(), Constant<Count>());
  use(Constant<Count>(), Constant<2 * Count>());
}

void split(Blocks plan, const float* values, Index n, float* out) {
  with_sizes(plan, n, [&](auto count, auto parts) {
    split_parts<count.value, parts.value>(plan, values, n, out);
  });
}

template <class Put>
void join_with(Blocks plan, const float* in, Index n, Put put) {
  with_sizes(plan, n, [&](auto count, auto parts) {
    join_parts<count.value, parts.value>(plan, in, n, put);
  });
}

void join(Blocks plan, const float* in, Index n, float* out) {
  join_with(plan, in, n, [out](Index at, Vec y) { store(out + at, y); });
}

void join_squared(Blocks plan, const float* in, Index n, float scale, float* chi2, float* out) {
  const Index whole = n / kWidth * kWidth;
  Vec last{};
  join_with(plan, in, n, [=, &last](Index at, Vec y) {
    if (__builtin_expect(at == whole, 0)) {
      last = y;
      return;
    }
    store(chi2 + at, load(chi2 + at) - y * y);
    store(out + at, scale * y);
  });
  for (Index i = whole; i < n; ++i) {
    chi2[i] -= last[i - whole] * last[i - whole];
    out[i] = scale * last[i - whole];
  }
}

}  // namespace

extern const TransformKernels transform;
const TransformKernels transform = {split, unpair, multiply, join, join_squared};

}  // namespace pcaz::detail::PCAZ_VARIANT
