#define DOCTEST_CONFIG_IMPLEMENT
#include <doctest/doctest.h>

#include <cstdio>

#include "pcaz/pcaz.hpp"

int main(int argc, char** argv) {
  try {
    std::vector<float> values{1};
    pcaz::Correlator({values}, 1, 0, 1).correlate(std::vector<float>{1}, {}, values);
  } catch (const pcaz::UsageError& error) {
    // PCAZ_SIMD names a variant that this CPU cannot run. CTest takes 77 for a skip.
    std::puts(error.what());
    return std::string(error.what()).find("PCAZ_SIMD") == 0 ? 77 : 1;
  }
  return doctest::Context(argc, argv).run();
}
