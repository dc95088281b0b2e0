// Plain loops in the widest vectors that this CPU has.
#pragma once

#include "numerics/kernels.hpp"

namespace pcaz::detail {

#ifdef PCAZ_X86_VARIANTS
template <class Body>
[[gnu::target("avx2,fma"), gnu::flatten]] auto run_with_avx2(const Body& body) {
  return body();
}
#endif

// Calls `body`, of which there is a second copy for AVX2. That copy holds all that the body
// inlines, so no function that other code shares is compiled for AVX2.
template <class Body>
auto widely(const Body& body) {
#ifdef PCAZ_X86_VARIANTS
  if (kernels().width > 4) return run_with_avx2(body);
#endif
  return body();
}

}  // namespace pcaz::detail
