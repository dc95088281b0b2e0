#include <doctest/doctest.h>

#include <algorithm>
#include <climits>
#include <cmath>
#include <functional>
#include <limits>

#include "samples.hpp"

// A change to make to a good value, with its source text for the failure's message.
#define SPOIL(...) {#__VA_ARGS__, [](auto& x) { __VA_ARGS__; }}

namespace {

constexpr double kNan = std::numeric_limits<double>::quiet_NaN();
constexpr double kInf = std::numeric_limits<double>::infinity();

template <class T>
using Spoilers = std::vector<std::pair<std::string, std::function<void(T&)>>>;

template <class T, class Check>
void check_spoilt(const T& good, const Spoilers<T>& spoilers, const Check& check) {
  for (const auto& spoiler : spoilers) {
    INFO(spoiler.first);
    T value = good;
    spoiler.second(value);
    check(value);
  }
}

// Fits a galaxy at z = 0.1, spoilt in each way, by each method.
template <class Check>
void fit_spoilt(const Spoilers<samples::Sample>& spoilers, const Check& check) {
  for (const pcaz::Method method : samples::kMethods) {
    CAPTURE(int(method));
    const pcaz::Fitter fitter(samples::bundled(), samples::nearby(method));
    check_spoilt(samples::galaxy(0.1), spoilers, [&](const samples::Sample& sample) {
      check(fitter.inspect(sample.spectrum()).result);
    });
  }
}

void check_refused(const pcaz::Result& result) {
  CHECK(std::isnan(result.z));
  CHECK(result.zwarn != 0);
  CHECK(!result.message.empty());
}

void check_answered(const pcaz::Result& result) {
  if (!std::isfinite(result.z)) check_refused(result);
}

void set_every(std::size_t step, std::vector<double>& values, double value) {
  for (std::size_t i = 0; i < values.size(); i += step) values[i] = value;
}

template <class T>
void multiply(std::vector<T>& values, double factor) {
  for (T& value : values) value = T(value * factor);
}

void truncate(samples::Sample& sample, std::size_t pixels) {
  for (auto* values : {&sample.wavelength, &sample.flux, &sample.ivar}) values->resize(pixels);
}

pcaz::TemplateSet nearby_set() {
  return *std::find_if(samples::bundled().begin(), samples::bundled().end(),
                       [](const auto& set) { return set.spectype == "GALAXY" && set.z_min < 0.1; });
}

}  // namespace

TEST_SUITE("bad_input") {
  TEST_CASE("bad pixels are masked, and the flux's scale does not matter") {
    fit_spoilt(
        {
            SPOIL(set_every(37, x.flux, kNan)),
            SPOIL(set_every(37, x.flux, -kInf)),
            SPOIL(set_every(37, x.ivar, kNan)),
            SPOIL(set_every(37, x.ivar, kInf)),
            SPOIL(set_every(37, x.ivar, -1)),
            SPOIL(set_every(37, x.ivar, 0), set_every(37, x.flux, 1e300)),
            SPOIL(set_every(37, x.wavelength, kNan)),
            SPOIL(multiply(x.flux, 1e-30), multiply(x.ivar, 1e60)),
            SPOIL(multiply(x.flux, 1e30), multiply(x.ivar, 1e-60)),
            SPOIL(x.ivar.clear()),
        },
        [](const pcaz::Result& result) { CHECK(samples::kms_between(result.z, 0.1) < 60); });
  }

  TEST_CASE("a spectrum with nothing to fit gets NaN, a flag and a message") {
    fit_spoilt(
        {
            SPOIL(truncate(x, 0)),
            SPOIL(truncate(x, 1)),
            SPOIL(set_every(1, x.flux, kNan)),
            SPOIL(set_every(1, x.flux, 0)),
            SPOIL(set_every(1, x.ivar, 0)),
            SPOIL(set_every(1, x.wavelength, kNan)),
            SPOIL(set_every(1, x.wavelength, 5000)),
            SPOIL(multiply(x.wavelength, -1)),
            SPOIL(multiply(x.wavelength, 1e-10)),
            SPOIL(multiply(x.wavelength, 1e300)),
        },
        check_refused);
  }

  TEST_CASE("no spectrum crashes a fit") {
    fit_spoilt(
        {
            SPOIL(truncate(x, 2)),
            SPOIL(truncate(x, 9)),
            SPOIL(truncate(x, 50)),
            SPOIL(set_every(1, x.flux, 1)),
            SPOIL(set_every(1, x.flux, 1), x.ivar.clear()),
            SPOIL(set_every(1, x.flux, 0), x.flux[900] = 1),
            SPOIL(set_every(2, x.ivar, 0)),
            SPOIL(set_every(2, x.ivar, 1e300)),
            SPOIL(set_every(1, x.ivar, 5e-324)),
            SPOIL(set_every(1, x.ivar, 0), x.ivar.front() = x.ivar.back() = 1),
            SPOIL(set_every(500, x.flux, 1e300)),
            SPOIL(multiply(x.flux, -1)),
            SPOIL(multiply(x.flux, 1e30)),
            SPOIL(multiply(x.flux, 1e-30)),
            SPOIL(multiply(x.flux, 1e300)),
            SPOIL(multiply(x.flux, 1e-320)),
            SPOIL(x.wavelength[0] = 1e-300),
            SPOIL(x.wavelength.back() = 1e300),
            SPOIL(x.wavelength.back() = 1e6),
            SPOIL(x.wavelength[100] = x.wavelength[101]),
            SPOIL(std::swap(x.wavelength[100], x.wavelength[2000])),
            SPOIL(x = samples::galaxy(0.1, 0, 5000, 5000.001, 500)),
            SPOIL(x = samples::galaxy(0.1, 0, 100, 1e5, 60)),
        },
        check_answered);
  }

  TEST_CASE("no resolution, velocity or prior crashes a fit") {
    const samples::Sample sample = samples::galaxy(0.1);
    const std::vector<double> resolutions{kNan, 0, -5, 1e-300, 1, 1e300, kInf};
    for (const pcaz::Method method : samples::kMethods) {
      const pcaz::Fitter fitter(samples::bundled(), samples::nearby(method));
      std::vector<pcaz::Spectrum> batch(resolutions.size() + 5, sample.spectrum());
      batch[0].segments.clear();
      batch[1].segments.resize(3);
      batch[2].segments[0].velocity_kms = -299000;
      batch[3].prior = {{-5, 1e-300}};
      batch[4].prior = {{1e300, 1e300}};
      for (std::size_t k = 0; k < resolutions.size(); ++k) {
        batch[5 + k].segments[0].resolution = {&resolutions[k], 1};
      }
      const std::vector<pcaz::Result> results = fitter.fit(batch);
      for (const pcaz::Result& result : results) check_answered(result);
      check_refused(results[0]);
      CHECK(samples::kms_between(results[1].z, 0.1) < 60);
      CHECK(fitter.fit(std::vector<pcaz::Spectrum>{}).empty());
    }
  }

  TEST_CASE("a wrong spectrum is an error") {
    const pcaz::Fitter fitter(samples::bundled(), samples::nearby(pcaz::Method::bayes));
    static const std::vector<double> two{1, 2};
    const samples::Sample sample = samples::galaxy(0.1);
    check_spoilt(sample.spectrum(),
                 {
                     SPOIL(x.segments[0].flux = {}),
                     SPOIL(x.segments[0].ivar = two),
                     SPOIL(x.segments[0].resolution = two),
                     SPOIL(x.segments[0].velocity_kms = kNan),
                     SPOIL(x.prior = pcaz::RedshiftPrior{0.1, 0}),
                     SPOIL(x.prior = pcaz::RedshiftPrior{kNan, 1}),
                 },
                 [&](const pcaz::Spectrum& spectrum) {
                   CHECK_THROWS_AS(std::ignore = fitter.fit(spectrum), pcaz::UsageError);
                   CHECK_THROWS_AS(std::ignore = fitter.inspect(spectrum), pcaz::UsageError);
                 });
  }

  TEST_CASE("a wrong option is an error") {
    check_spoilt(pcaz::Options{},
                 {
                     SPOIL(x.components = 0),
                     SPOIL(x.threads = -1),
                     SPOIL(x.classes = {"COMET"}),
                     SPOIL(x.class_priors["QSO"] = kNan),
                     SPOIL(x.classes = {"QSO"}, x.class_priors["QSO"] = 0),
                     SPOIL(x.z_min = 2, x.z_max = 1),
                     SPOIL(x.z_min = kNan),
                     SPOIL(x.z_max = -1),
                     SPOIL(x.z_min = 500),
                     SPOIL(x.resolution = 0),
                     SPOIL(x.sky_bands = std::vector<pcaz::Band>{{6000, 5000}}),
                     SPOIL(x.response = {{4000, 5000}, {1}}),
                     SPOIL(x.response = {{5000, 4000}, {1, 1}}),
                     SPOIL(x.method = pcaz::Method::ccf, x.posterior = true),
                 },
                 [](const pcaz::Options& options) {
                   CHECK_THROWS_AS(pcaz::Fitter(samples::bundled(), options), pcaz::UsageError);
                 });
  }

  TEST_CASE("no odd option crashes a fit") {
    const samples::Sample sample = samples::galaxy(0.1);
    for (const pcaz::Method method : {pcaz::Method::bayes, pcaz::Method::weighted}) {
      check_spoilt(samples::nearby(method),
                   {
                       SPOIL(x.components = 1),
                       SPOIL(x.threads = INT_MAX),
                       SPOIL(x.z_min = 0.1, x.z_max = 0.1 + 1e-12),
                       SPOIL(x.resolution = 1e-300),
                       SPOIL(x.resolution = 1e300),
                       SPOIL(x.clean = false),
                       SPOIL(x.sky_bands = std::vector<pcaz::Band>{{1, 1e300}}),
                       SPOIL(x.response = {{4000, 8000}, {0, kNan}}),
                       SPOIL(x.response = {{4000, 4000, 8000}, {1e-300, 1, 1e300}}),
                   },
                   [&](const pcaz::Options& options) {
                     const pcaz::Fitter fitter(samples::bundled(), options);
                     check_answered(fitter.inspect(sample.spectrum()).result);
                   });
    }
  }

  TEST_CASE("wrong templates are an error") {
    CHECK_THROWS_AS(pcaz::Fitter(pcaz::Templates{}), pcaz::UsageError);
    check_spoilt(nearby_set(),
                 {
                     SPOIL(x = {}),
                     SPOIL(x.spectype = "COMET"),
                     SPOIL(x.eigentemplates[1].pop_back()),
                     SPOIL(x.eigentemplates[0][5] = NAN),
                     SPOIL(x.weights = {1, 1}),
                     SPOIL(x.inputs = {{1, 1}}),
                     SPOIL(x.step_dex = kNan),
                     SPOIL(x.first_pixel = INT_MAX),
                     SPOIL(x.z_max = kInf),
                     SPOIL(x.prior = 0),
                     SPOIL(x.recipe.median_pixels = -1),
                     SPOIL(x.archetypes.clear()),
                     SPOIL(x.archetypes[0].coefficients.clear()),
                     SPOIL(x.archetypes[0].group = -1),
                 },
                 [](const pcaz::TemplateSet& set) {
                   CHECK_THROWS_AS(pcaz::Fitter(pcaz::Templates{set}), pcaz::UsageError);
                 });
  }

  TEST_CASE("no degenerate templates crash a fit") {
    const samples::Sample sample = samples::galaxy(0.1);
    for (const pcaz::Method method : samples::kMethods) {
      CAPTURE(int(method));
      check_spoilt(
          nearby_set(),
          {
            SPOIL(x.eigentemplates[1] = x.eigentemplates[0]),
                SPOIL(for (auto& row : x.eigentemplates) multiply(row, 0)),
                SPOIL(for (auto& row : x.eigentemplates) multiply(row, 1e30)),
                SPOIL(x.inputs.clear(); for (auto& row : x.eigentemplates) row.resize(8);
                      x.weights.clear()),
                SPOIL(x.weights.assign(x.eigentemplates[0].size(), 0)), SPOIL(x.first_pixel = 0),
                SPOIL(x.archetypes.resize(1), x.archetypes[0].continuum.clear()),
                SPOIL(x.archetypes.resize(1), multiply(x.archetypes[0].coefficients, 0)),
                SPOIL(x.recipe.median_pixels = INT_MAX),
                SPOIL(x.search_step_kms = 1e300, x.resolution = 1e-300),
          },
          [&](const pcaz::TemplateSet& set) {
            const pcaz::Fitter fitter({set}, samples::nearby(method));
            check_answered(fitter.inspect(sample.spectrum()).result);
          });
    }
  }

  TEST_CASE("a wrong call of a correlator is an error") {
    using pcaz::Correlator, pcaz::Method, pcaz::UsageError;
    const std::vector<float> row = samples::noise(50, 0);
    CHECK_THROWS_AS(Correlator({}, 50, 0, 50), UsageError);
    CHECK_THROWS_AS(Correlator({row, {1}}, 50, 0, 50), UsageError);
    CHECK_THROWS_AS(Correlator({{1, NAN}}, 50, 0, 50), UsageError);
    CHECK_THROWS_AS(Correlator(std::vector(33, row), 50, 0, 50, Method::weighted), UsageError);
    CHECK_THROWS_AS(Correlator({row}, 50, 0, 50, Method::bayes), UsageError);
    CHECK_THROWS_AS(Correlator({row}, 50, 0, 50, Method::pcaz, {row.data(), 3}), UsageError);
    for (const std::size_t size : {std::size_t{0}, SIZE_MAX / 2, SIZE_MAX}) {
      CHECK_THROWS_AS(Correlator({row}, size, 0, 50), UsageError);
      CHECK_THROWS_AS(Correlator({row}, 50, 0, size), UsageError);
    }
    const Correlator correlator({row}, 50, 0, 40, Method::weighted);
    std::vector<float> chi2(40);
    std::vector<float> short_row(39);
    CHECK_THROWS_AS(correlator.correlate(short_row, row, chi2), UsageError);
    CHECK_THROWS_AS(correlator.correlate(row, {}, chi2), UsageError);
    CHECK_THROWS_AS(correlator.correlate(row, row, short_row), UsageError);
    CHECK_THROWS_AS(correlator.correlate(row, row, chi2, short_row), UsageError);
  }

  TEST_CASE("a correlator explains nothing with no overlap, or with templates of zero") {
    const std::vector<float> ones(50, 1);
    const std::vector<float> zeros(50, 0);
    for (const pcaz::Method method : samples::kKernels) {
      for (const int first : {INT_MIN, 0, INT_MAX}) {
        std::vector<float> chi2(40);
        const std::vector rows(2, first == 0 ? zeros : ones);
        pcaz::Correlator(rows, 50, first, 40, method).correlate(ones, ones, chi2);
        CHECK(chi2 == std::vector<float>(40, 50));
      }
    }
  }
}
