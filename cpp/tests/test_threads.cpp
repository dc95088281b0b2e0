#include <doctest/doctest.h>

#include <cmath>
#include <future>
#include <thread>

#include "pcaz/fits.hpp"
#include "samples.hpp"

namespace {

constexpr int kThreads = 6;

// Calls `work` with each thread's number, all at once, and returns what each gave.
template <class Work>
auto on_threads(const Work& work) {
  std::vector<std::future<decltype(work(0))>> futures(kThreads);
  for (int k = 0; k < kThreads; ++k) futures[k] = std::async(std::launch::async, work, k);
  std::vector<decltype(work(0))> answers(kThreads);
  for (int k = 0; k < kThreads; ++k) answers[k] = futures[k].get();
  return answers;
}

// On different grids, so that threads fill the fitter's caches and plan transforms at once.
std::vector<samples::Sample> mixed_batch() {
  std::vector<samples::Sample> batch;
  for (int k = 0; k < kThreads; ++k) {
    batch.push_back(samples::galaxy(0.05 * k, k, 3800, 6500 + 900 * (k % 3), 1000 + 500 * (k % 3)));
  }
  return batch;
}

}  // namespace

TEST_SUITE("threads") {
  TEST_CASE("many threads share one fitter, and get one thread's results") {
    const std::vector<samples::Sample> batch = mixed_batch();
    const std::vector<pcaz::Spectrum> spectra = samples::spectra_of(batch);
    for (const pcaz::Method method : samples::kMethods) {
      pcaz::Options options = samples::nearby(method);
      options.threads = 2;
      const pcaz::Fitter shared(samples::bundled(), options);
      const auto answers = on_threads([&](int k) {
        if (k % 2 == 0) return shared.fit({&spectra[k], 2});
        return std::vector{shared.inspect(spectra[k]).result};
      });
      options.threads = 1;
      const auto expected = pcaz::Fitter(samples::bundled(), options).fit(spectra);
      for (int k = 0; k < kThreads; ++k) {
        for (std::size_t i = 0; i < answers[k].size(); ++i) {
          CHECK(std::abs(answers[k][i].z - expected[k + i].z) < 1e-7);
          CHECK(answers[k][i].zwarn == expected[k + i].zwarn);
        }
      }
    }
  }

  TEST_CASE("many threads share one correlator, while each plans one of its own") {
    const std::vector<std::vector<float>> rows{samples::noise(300, 1), samples::noise(300, 2)};
    const std::vector<float> ivar(256, 1);
    for (const pcaz::Method method : samples::kKernels) {
      const pcaz::Correlator shared(rows, 256, -100, 200, method);
      const auto curve = [&](int k) {
        const pcaz::Correlator own(rows, 20 << k, 0, 30, method);
        const std::vector<float> flux = samples::noise(256, k);
        std::vector<float> chi2(200);
        for (int repeat = 0; repeat < 10; ++repeat) shared.correlate(flux, ivar, chi2);
        return chi2;
      };
      const auto answers = on_threads(curve);
      for (int k = 0; k < kThreads; ++k) CHECK(answers[k] == curve(k));
    }
  }

  TEST_CASE("many threads load templates") {
    const auto load = [](int) { return pcaz::load_templates(PCAZ_BUNDLED_TEMPLATES); };
    for (const pcaz::Templates& templates : on_threads(load)) {
      CHECK(templates.back().eigentemplates == samples::bundled().back().eigentemplates);
    }
  }

  TEST_CASE("a poll on the caller's thread stops a fit, and the fitter works afterwards") {
    pcaz::Options options = samples::nearby(pcaz::Method::bayes);
    options.threads = 4;
    const pcaz::Fitter fitter(samples::bundled(), options);
    const samples::Sample sample = samples::galaxy(0.1);
    // Without the stop, these would outlast the test's time limit under a sanitizer.
    const std::vector<pcaz::Spectrum> many(50'000, sample.spectrum());
    const auto stop = [] { throw std::this_thread::get_id(); };
    std::thread::id polled;
    try {
      std::ignore = fitter.fit(many, stop);
    } catch (const std::thread::id& id) {
      polled = id;
    }
    CHECK((polled == std::this_thread::get_id()));
    CHECK(samples::kms_between(fitter.fit(sample.spectrum()).z, 0.1) < 40);
  }
}
