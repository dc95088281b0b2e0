// The inner loops on either side of FFTW. Reach them as kernels().correlation->transform.
//
// They take N real values as a polynomial, modulo t^N + 1. Being real, it is fixed by its remainder
// modulo t^(N/2) − i. That has K factors t^m − ζ_k^m, with m = N / 2K and ζ_k = exp(iπ(4k + 1)/N),
// and putting t = ζ_k u makes each a cyclic problem of m complex values: a block.
#pragma once

#include <cstddef>

namespace pcaz::detail {

inline constexpr std::ptrdiff_t kMostBlocks = 8;

struct Blocks {
  std::ptrdiff_t count;   // K: a power of two
  std::ptrdiff_t length;  // m: whole lanes
  std::ptrdiff_t stride;  // Floats from one block to the next, and from one's twists to the next's
  const float* twists;    // ζ_k^j for each j < m, after `unpair`
};

struct TransformKernels {
  // blocks[k][j] = Σ values[p] ζ_k^p over the p < n that are j modulo m, as (re, im) pairs.
  void (*split)(Blocks plan, const float* values, std::ptrdiff_t n, float* blocks);

  // Puts n pairs, in whole lanes, into the order that `multiply` reads fastest.
  void (*unpair)(float* values, std::ptrdiff_t n);

  // pairs = a × b, for n complex values after `unpair`.
  void (*multiply)(const float* a, const float* b, std::ptrdiff_t n, float* pairs);

  // values[p] = Re Σ_k blocks[k][p modulo m] / ζ_k^p, for p < n in whole lanes. That undoes
  // `split`, but for a factor of K.
  void (*join)(Blocks plan, const float* blocks, std::ptrdiff_t n, float* values);

  // With y what `join` gives: chi2 −= y² and scaled = scale × y, for exactly n values.
  void (*join_squared)(Blocks plan, const float* blocks, std::ptrdiff_t n, float scale, float* chi2,
                       float* scaled);
};

}  // namespace pcaz::detail
