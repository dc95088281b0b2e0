// Results files hold these digests, so the bytes and their order are fixed for good.
#include <cstring>

#include "convert.hpp"

namespace pcaz::bindings {
namespace {

constexpr py::ssize_t kSampleStep = 64;

// In single precision, as the last bits differ between machines.
std::uint32_t bits_of(double value) {
  const auto single = static_cast<float>(value);
  std::uint32_t bits = 0;
  std::memcpy(&bits, &single, sizeof bits);
  return bits;
}

}  // namespace

// For each segment: the sum of all the flux's bits, big-endian, and then a sample of each array,
// little-endian.
py::bytes to_digested(const py::handle& spectrum) {
  std::string bytes;
  for (const py::handle segment : spectrum.attr("segments")) {
    const auto flux = segment.attr("flux").cast<Array<double>>();
    std::uint32_t total = 0;
    for (const double value : Span<const double>(flux.data(), flux.size())) total += bits_of(value);
    for (const int shift : {24, 16, 8, 0}) bytes.push_back(char(total >> shift));
    for (const char* name : {"wavelength", "flux", "ivar"}) {
      const py::object given = segment.attr(name);
      if (given.is_none()) continue;
      const auto values = given.cast<Array<double>>();
      for (py::ssize_t i = 0, size = values.size(); i < size; i += kSampleStep) {
        const std::uint32_t bits = bits_of(values.data()[i]);
        for (const int shift : {0, 8, 16, 24}) bytes.push_back(char(bits >> shift));
      }
    }
  }
  return bytes;
}

}  // namespace pcaz::bindings
