// Once its buffers have grown, a fit allocates only what its Result owns.
#include <doctest/doctest.h>

#include <cstdlib>
#include <new>
#include <tuple>
#include <utility>

#include "samples.hpp"

namespace {

std::size_t allocations = 0;

void* allocate(std::size_t size, std::size_t alignment) {
  ++allocations;
  void* memory = nullptr;
  if (posix_memalign(&memory, alignment, size) != 0) throw std::bad_alloc();
  return memory;
}

template <class Work>
std::size_t allocations_in(const Work& work) {
  const std::size_t before = allocations;
  work();
  return allocations - before;
}

// Allocates what filling one result in does.
void rebuild(const pcaz::Result& result) {
  static pcaz::Result copy;
  std::ignore = std::exchange(copy, {});
  copy.subtype = result.subtype;
  copy.template_set = result.template_set;
  for (const double b : result.coeff) copy.coeff.push_back(b);
  for (const pcaz::Candidate& candidate : result.alt) copy.alt.push_back(candidate);
}

}  // namespace

void* operator new(std::size_t size) { return allocate(size, alignof(std::max_align_t)); }
void* operator new(std::size_t size, std::align_val_t to) {
  return allocate(size, std::size_t(to));
}
void* operator new(std::size_t size, const std::nothrow_t&) noexcept { return operator new(size); }
void operator delete(void* memory) noexcept { std::free(memory); }
void operator delete(void* memory, std::size_t) noexcept { std::free(memory); }
void operator delete(void* memory, std::align_val_t) noexcept { std::free(memory); }
void operator delete(void* memory, std::size_t, std::align_val_t) noexcept { std::free(memory); }

TEST_CASE("a fitter") {
  // The vector of results, and the closures that share the work out.
  constexpr std::size_t kPerCall = 4;
  std::vector<samples::Sample> batch;
  for (int k = 0; k < 8; ++k) {
    batch.push_back(k % 4 == 0 ? samples::quasar(2 + 0.1 * k, k)
                               : samples::galaxy(0.05 * k, k, 3800 + k, 9200));
  }
  const std::vector<pcaz::Spectrum> spectra = samples::spectra_of(batch);
  for (const pcaz::Method method : samples::kMethods) {
    CAPTURE(int(method));
    pcaz::Options options;
    options.method = method;
    options.threads = 1;
    options.components = 4;
    const pcaz::Fitter fitter(samples::bundled(), options);
    std::vector<pcaz::Result> results = fitter.fit(spectra);
    const std::size_t fitting = allocations_in([&] { results = fitter.fit(spectra); });
    const std::size_t owned = allocations_in([&] {
      for (const pcaz::Result& result : results) rebuild(result);
    });
    CHECK(owned > spectra.size());
    CHECK(fitting <= owned + kPerCall);
  }
}

TEST_CASE("a correlator") {
  const std::vector<float> flux = samples::noise(200, 0);
  const std::vector<float> ivar(200, 1);
  std::vector<float> chi2(100);
  std::vector<float> coefficients(200);
  for (const pcaz::Method method : samples::kKernels) {
    const pcaz::Correlator correlator({flux, ivar}, 200, -50, 100, method);
    const auto correlate = [&] { correlator.correlate(flux, ivar, chi2, coefficients); };
    correlate();
    CHECK(allocations_in(correlate) == 0);
  }
}
