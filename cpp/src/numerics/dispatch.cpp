#include <cstdlib>
#include <string>
#include <vector>

#include "numerics/kernels.hpp"
#include "pcaz/error.hpp"

namespace pcaz::detail {

namespace portable {
extern const Kernels table;
}
namespace avx2 {
extern const Kernels table;
}
namespace avx512 {
extern const Kernels table;
}

namespace {

const Kernels& choose() {
  std::vector<const Kernels*> usable{&portable::table};
#ifdef PCAZ_X86_VARIANTS
  if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) {
    usable.push_back(&avx2::table);
    if (__builtin_cpu_supports("avx512f")) usable.push_back(&avx512::table);
  }
#endif
  const char* wanted = std::getenv("PCAZ_SIMD");
  if (wanted == nullptr || *wanted == '\0') return *usable.back();
  std::string names;
  for (const Kernels* variant : usable) {
    if (std::string(wanted) == variant->name) return *variant;
    names += std::string(" ") + variant->name;
  }
  throw UsageError("PCAZ_SIMD is '" + std::string(wanted) + "', but this CPU runs only:" + names);
}

}  // namespace

const Kernels& kernels() {
  static const Kernels& chosen = choose();
  return chosen;
}

}  // namespace pcaz::detail
