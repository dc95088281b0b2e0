#include "samples.hpp"

#include <cmath>
#include <random>

#include "pcaz/fits.hpp"

namespace samples {
namespace {

constexpr double kLightKms = 299792.458;

struct Line {
  double vacuum;
  double height;
};

Sample observe(const std::vector<Line>& lines, double sigma_kms, double slope, double z,
               unsigned seed, double first, double last, int pixels) {
  constexpr double kSigma = 0.2;
  Sample sample;
  for (const float deviate : noise(pixels, seed)) {
    const double wavelength = first + (last - first) * double(sample.flux.size()) / (pixels - 1);
    double shape = 1;
    for (const Line& line : lines) {
      const double x = (wavelength / (1 + z) / line.vacuum - 1) * kLightKms / sigma_kms;
      shape += line.height * std::exp(-0.5 * x * x);
    }
    sample.wavelength.push_back(wavelength);
    sample.flux.push_back(2 * std::pow(wavelength / 6000, slope) * shape + kSigma * deviate);
    sample.ivar.push_back(1 / (kSigma * kSigma));
  }
  return sample;
}

}  // namespace

Sample galaxy(double z, unsigned seed, double first, double last, int pixels) {
  const std::vector<Line> lines{{3727.09, 1.5}, {3729.88, 2},   {4341.68, 0.6}, {4862.68, 1.6},
                                {4960.29, 0.8}, {5008.24, 2.4}, {6549.86, 0.5}, {6564.61, 6},
                                {6585.27, 1.5}, {6718.29, 1.2}, {6732.67, 0.9}};
  return observe(lines, 90, -0.5, z, seed, first, last, pixels);
}

Sample quasar(double z, unsigned seed) {
  const std::vector<Line> lines{{1215.67, 2},   {1240.1, 0.6},  {1398, 0.3},
                                {1549.06, 1.2}, {1908.73, 0.5}, {2798.75, 0.6}};
  return observe(lines, 2000, -1.5, z, seed, 3800, 9200, 3600);
}

std::vector<pcaz::Spectrum> spectra_of(const std::vector<Sample>& batch) {
  std::vector<pcaz::Spectrum> spectra;
  spectra.reserve(batch.size());
  for (const Sample& sample : batch) spectra.push_back(sample.spectrum());
  return spectra;
}

std::vector<float> noise(std::size_t count, unsigned seed) {
  std::mt19937 random(seed);
  std::normal_distribution<float> normal;
  std::vector<float> values(count);
  for (float& value : values) value = normal(random);
  return values;
}

double kms_between(double z, double truth) { return std::abs(z - truth) / (1 + truth) * kLightKms; }

const pcaz::Templates& bundled() {
  static const pcaz::Templates templates = pcaz::load_templates(PCAZ_BUNDLED_TEMPLATES);
  return templates;
}

pcaz::Options nearby(pcaz::Method method) {
  pcaz::Options options;
  options.method = method;
  options.classes = {"GALAXY"};
  options.z_max = 0.5;
  options.components = 4;
  return options;
}

}  // namespace samples
