#include "pcaz/fitter.hpp"

#include <mutex>
#include <new>

#include "api/engine.hpp"
#include "measure/measurer.hpp"
#include "numerics/parallel.hpp"
#include "sets/validate.hpp"
#include "spectrum/snr.hpp"

namespace pcaz {
namespace detail {

struct Workspace {
  Pixels pixels;
  std::unique_ptr<Worker> worker;
  const StarLibrary* stars = nullptr;  // Null unless lines are to be measured
  SnrMeter snr{};
  Measurer measurer{};
};

}  // namespace detail

namespace {

using detail::Index;
using detail::length;
using detail::Pixels;
using detail::Workspace;

// Less than this holds too few features to tell one redshift from another.
constexpr Index kFewPixels = 40;
constexpr double kLittleCoverageDex = 0.02;
// The share of pixels that cleaning can take for spikes before the rest are suspect too.
constexpr double kManyOutliers = 0.05;
constexpr const char* kNoMemory = "there is not enough memory to fit it";

void describe_pixels(const Pixels& pixels, Result& result) {
  int masked = 0;
  int spikes = 0;
  for (const std::uint16_t reason : pixels.reasons) {
    masked += reason != 0 ? 1 : 0;
    spikes += reason == cleaned::spike ? 1 : 0;
  }
  double low = detail::kInfinity;
  double high = -detail::kInfinity;
  for (const detail::Arm& arm : pixels.arms) {
    low = std::min(low, pixels.layout.low[arm.begin]);
    high = std::max(high, pixels.layout.high[arm.end - 1]);
  }
  result.npixels = pixels.count_used();
  result.nmasked = masked;
  result.cleaned = pixels.cleaned;
  if (result.npixels < kFewPixels || high - low < kLittleCoverageDex) {
    result.zwarn |= zwarn::little_coverage;
  }
  if (spikes > kManyOutliers * double(result.npixels)) result.zwarn |= zwarn::many_outliers;
}

void copy_pixels(const Pixels& pixels, Inspection& out) {
  for (Index i = 0; i < length(pixels.flux); ++i) {
    const bool given = pixels.ivar[i] > 0 || pixels.reasons[i] != 0;
    out.wavelength.push_back(pixels.layout.wavelength[i]);
    out.flux.push_back(given ? pixels.flux[i] * pixels.flux_unit : std::nan(""));
    out.ivar.push_back(pixels.ivar[i] * pixels.chi2_unit / pixels.flux_unit / pixels.flux_unit);
    out.cleaned.push_back(pixels.reasons[i]);
  }
}

Result failure(const Spectrum& spectrum, std::int64_t zwarn, const char* message) {
  Result result;
  result.zwarn = zwarn | spectrum.zwarn;
  result.message = message;
  return result;
}

Result fit_one(const Spectrum& spectrum, Workspace& space, Inspection* inspection) {
  Result result;
  try {
    space.worker->fit(spectrum, space.pixels, result, inspection);
    if (!std::isfinite(result.z)) throw detail::Unfittable{zwarn::bad_minfit, "the fit diverged"};
    describe_pixels(space.pixels, result);
    result.snr = space.snr.median(space.pixels);
    if (space.stars != nullptr) space.measurer.measure(space.pixels, *space.stars, result);
    result.zwarn |= spectrum.zwarn;
  } catch (const detail::Unfittable& cause) {
    result = failure(spectrum, cause.zwarn, cause.message);
    if (inspection != nullptr) *inspection = {};
  }
  if (inspection != nullptr) copy_pixels(space.pixels, *inspection);
  return result;
}

bool wants_model(const Spectrum& spectrum) {
  return std::any_of(spectrum.segments.begin(), spectrum.segments.end(),
                     [](const Segment& segment) { return !segment.model.empty(); });
}

Result fit_with_model(const Spectrum& spectrum, Workspace& space) {
  Inspection inspection;
  Result result = fit_one(spectrum, space, &inspection);
  if (inspection.models.empty()) return result;
  const detail::Layout& layout = space.pixels.layout;
  for (const detail::Arm& arm : layout.arms) {
    const Span<double> model = spectrum.segments[arm.segment].model;
    if (model.empty()) continue;
    for (Index i = arm.begin; i < arm.end; ++i) model[layout.source[i]] = inspection.models[0][i];
  }
  return result;
}

}  // namespace

struct Fitter::Impl {
  std::unique_ptr<detail::Engine> engine;
  std::optional<int> threads;
  bool posterior = false;
  std::unique_ptr<const detail::StarLibrary> stars;
  mutable std::mutex mutex;
  mutable std::vector<std::unique_ptr<Workspace>> idle;

  // Lends buffers that earlier calls have already grown.
  template <class Use>
  void with_workspace(const Use& use) const {
    std::unique_ptr<Workspace> space;
    if (const std::lock_guard lock(mutex); !idle.empty()) {
      space = std::move(idle.back());
      idle.pop_back();
    }
    if (!space)
      space = std::make_unique<Workspace>(Workspace{{}, engine->make_worker(), stars.get()});
    use(*space);
    const std::lock_guard lock(mutex);
    idle.push_back(std::move(space));
  }

  // Whatever stops this spectrum goes into its result.
  void fit_into(const Spectrum& spectrum, Result& result) const {
    for (const Segment& segment : spectrum.segments) {
      std::fill(segment.model.begin(), segment.model.end(), std::nan(""));
    }
    try {
      detail::validate(spectrum);
      // A workspace that an exception leaves half filled is freed, not lent again.
      with_workspace([&](Workspace& space) {
        result = wants_model(spectrum) ? fit_with_model(spectrum, space)
                                       : fit_one(spectrum, space, nullptr);
      });
      if (!posterior) result.pz = std::vector<float>();
    } catch (const std::bad_alloc&) {
      result = failure(spectrum, zwarn::bad_minfit, kNoMemory);
    } catch (const std::exception& error) {
      result = failure(spectrum, zwarn::bad_minfit, error.what());
    }
  }
};

Fitter::Fitter(Templates templates, Options options) {
  detail::validate(options);
  auto impl = std::make_shared<Impl>();
  // From every set, whichever classes are searched.
  if (options.measure) impl->stars = std::make_unique<detail::StarLibrary>(templates);
  auto ranges = detail::select_ranges(std::move(templates), options);
  impl->engine = options.method == Method::bayes
                     ? detail::make_bayes_engine(std::move(ranges), options)
                     : detail::make_chi2_engine(std::move(ranges), options);
  impl->threads = options.threads;
  impl->posterior = options.posterior;
  impl_ = std::move(impl);
}

std::vector<Result> Fitter::fit(Span<const Spectrum> spectra,
                                const std::function<void()>& poll) const {
  for (const Spectrum& spectrum : spectra) detail::validate_arguments(spectrum);
  std::vector<Result> results(spectra.size());
  const auto work = [&](const detail::NextItem& next) {
    for (Index i = next(); i >= 0; i = next()) impl_->fit_into(spectra[i], results[i]);
  };
  detail::share_out(length(spectra), impl_->threads.value_or(detail::allowed_cores()), work, poll);
  // Another thread's spectrum may have held the memory, so each gets a second try alone.
  for (Index i = 0; i < length(spectra); ++i) {
    if (results[i].message == kNoMemory) impl_->fit_into(spectra[i], results[i]);
  }
  return results;
}

Result Fitter::fit(const Spectrum& spectrum) const {
  detail::validate(spectrum);
  return fit(Span<const Spectrum>(&spectrum, 1)).front();
}

Inspection Fitter::inspect(const Spectrum& spectrum) const {
  detail::validate(spectrum);
  Inspection inspection;
  impl_->with_workspace([&](Workspace& space) {
    Result result = fit_one(spectrum, space, &inspection);
    inspection.result = std::move(result);
  });
  return inspection;
}

std::vector<double> Fitter::redshifts() const { return impl_->engine->posterior_redshifts(); }

Result fit(const Templates& templates, Span<const double> wavelength, Span<const double> flux,
           Span<const double> ivar, const Options& options) {
  return Fitter(templates, options).fit(Spectrum{{Segment{wavelength, flux, ivar}}});
}

}  // namespace pcaz
