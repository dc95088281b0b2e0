// Spectra made from laboratory wavelengths, which owe nothing to the templates.
#pragma once

#include <array>
#include <vector>

#include "pcaz/pcaz.hpp"

namespace samples {

inline constexpr std::array kMethods{pcaz::Method::bayes, pcaz::Method::weighted,
                                     pcaz::Method::pcaz, pcaz::Method::ccf};
inline constexpr std::array kKernels{pcaz::Method::weighted, pcaz::Method::pcaz, pcaz::Method::ccf};

struct Sample {
  std::vector<double> wavelength;
  std::vector<double> flux;
  std::vector<double> ivar;

  [[nodiscard]] pcaz::Segment segment() const { return {wavelength, flux, ivar}; }
  [[nodiscard]] pcaz::Spectrum spectrum() const { return {{segment()}}; }
};

Sample galaxy(double z, unsigned seed = 0, double first = 3800, double last = 9200,
              int pixels = 3600);
Sample quasar(double z, unsigned seed = 0);
std::vector<pcaz::Spectrum> spectra_of(const std::vector<Sample>& batch);

std::vector<float> noise(std::size_t count, unsigned seed);
double kms_between(double z, double truth);

const pcaz::Templates& bundled();
// A few components of nearby galaxies are quick to search, even under a sanitizer.
pcaz::Options nearby(pcaz::Method method);

}  // namespace samples
