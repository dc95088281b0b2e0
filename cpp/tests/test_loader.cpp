#include <doctest/doctest.h>

#include <fstream>
#include <iterator>

#include "pcaz/fits.hpp"
#include "samples.hpp"

namespace {

std::string bundled_bytes() {
  std::ifstream file(PCAZ_BUNDLED_TEMPLATES, std::ios::binary);
  return {std::istreambuf_iterator<char>(file), {}};
}

std::string error_of(const std::string& path) {
  try {
    pcaz::load_templates(path);
  } catch (const pcaz::FileError& error) {
    CHECK(std::string(error.what()).find(path + ": ") == 0);
    return error.what();
  }
  return "";
}

// CFITSIO would take the brackets for an extension's number, if it were let.
constexpr const char* kScratchFile = "templates[1].fits";

bool fails_with(const std::string& bytes, const char* cause) {
  std::ofstream(kScratchFile, std::ios::binary) << bytes;
  const std::string error = error_of(kScratchFile);
  return error.find(cause) != std::string::npos;
}

std::string with_card(std::string bytes, const std::string& card) {
  return bytes.replace(bytes.find(card.substr(0, 9)), 80,
                       card + std::string(80 - card.size(), ' '));
}

}  // namespace

TEST_SUITE("loader") {
  TEST_CASE("a file that cannot be read is named, with the cause") {
    CHECK(error_of("absent.fits").find("No such file") != std::string::npos);
    CHECK(!error_of(".").empty());
    CHECK(fails_with("", "not a FITS file"));
    CHECK(fails_with("3800 1 1\n", "not a FITS file"));
    const std::string bytes = bundled_bytes();
    CHECK(fails_with(std::string(bytes).replace(bytes.find("PCAZTMPL"), 4, "ELSE"), "not a templ"));
    CHECK(fails_with(with_card(bytes, "PCAZTMPL= 99"), "newer pcaz"));
    CHECK(fails_with(with_card(bytes, "NSETS   = 0"), "no template set"));
    CHECK(fails_with(with_card(bytes, "NBANDS  = 2000000000"), "BANDLO"));
    CHECK(fails_with(with_card(bytes, "NAXIS1  = 2000000000"), "damaged"));
    CHECK(fails_with(with_card(bytes, "STEPDEX = -1"), "step"));
    for (std::size_t kept = 2880; kept + 2880 < bytes.size(); kept += bytes.size() / 23) {
      CAPTURE(kept);
      CHECK(fails_with(bytes.substr(0, kept), "cut short"));
      CHECK(fails_with(bytes.substr(0, kept / 2880 * 2880), "cut short"));
    }
  }

  TEST_CASE("a name is taken as it is") {
    std::ofstream(kScratchFile, std::ios::binary) << bundled_bytes();
    CHECK(pcaz::load_templates(kScratchFile).size() == samples::bundled().size());
  }
}
