#include <doctest/doctest.h>

#include <algorithm>
#include <cmath>
#include <numeric>

#include "samples.hpp"

TEST_SUITE("fitter") {
  TEST_CASE("every method finds a galaxy's redshift") {
    for (const pcaz::Method method : samples::kMethods) {
      const pcaz::Fitter fitter(samples::bundled(), samples::nearby(method));
      for (const double z : {0.02, 0.21, 0.35}) {
        CAPTURE(int(method));
        CAPTURE(z);
        CHECK(samples::kms_between(fitter.fit(samples::galaxy(z).spectrum()).z, z) < 40);
      }
    }
  }

  TEST_CASE("the default fit tells a galaxy from a quasar") {
    const pcaz::Fitter fitter(samples::bundled());
    const std::vector batch{samples::galaxy(0.7), samples::quasar(2.2)};
    const std::vector<pcaz::Result> results = fitter.fit(samples::spectra_of(batch));
    CHECK(results[0].spectype == "GALAXY");
    CHECK(samples::kms_between(results[0].z, 0.7) < 60);
    CHECK(results[1].spectype == "QSO");
    CHECK(samples::kms_between(results[1].z, 2.2) < 1000);
  }

  TEST_CASE("arms are fitted together, in either direction") {
    const samples::Sample blue = samples::galaxy(0.1, 1, 3800, 5900, 2000);
    samples::Sample red = samples::galaxy(0.1, 2, 5700, 9000, 1500);
    for (auto* values : {&red.wavelength, &red.flux}) std::reverse(values->begin(), values->end());
    for (const pcaz::Method method : samples::kMethods) {
      const pcaz::Fitter fitter(samples::bundled(), samples::nearby(method));
      const pcaz::Result result = fitter.fit(pcaz::Spectrum{{red.segment(), blue.segment()}});
      CHECK(samples::kms_between(result.z, 0.1) < 40);
      CHECK(result.npixels > 3000);
    }
  }

  TEST_CASE("one call, a fitter and an inspection agree") {
    const samples::Sample sample = samples::galaxy(0.15);
    pcaz::Options options = samples::nearby(pcaz::Method::bayes);
    options.posterior = true;
    const pcaz::Fitter fitter(samples::bundled(), options);
    const pcaz::Result result = fitter.fit(sample.spectrum());
    const pcaz::Inspection inspection = fitter.inspect(sample.spectrum());
    const pcaz::Result direct =
        pcaz::fit(samples::bundled(), sample.wavelength, sample.flux, sample.ivar, options);
    CHECK(result.zwarn == 0);
    CHECK(std::abs(inspection.result.z - result.z) < 1e-7);
    CHECK(std::abs(direct.z - result.z) < 1e-7);
    CHECK(inspection.models.size() == 1 + result.alt.size());
    CHECK(inspection.models.at(0).size() == sample.flux.size());
    REQUIRE(result.pz.size() == fitter.redshifts().size());
    CHECK(std::abs(std::accumulate(result.pz.begin(), result.pz.end(), 0.0) - 1) < 0.01);
    const auto peak = std::max_element(result.pz.begin(), result.pz.end()) - result.pz.begin();
    CHECK(std::abs(fitter.redshifts()[peak] - 0.15) < 0.003);
  }
}
