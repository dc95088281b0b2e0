// The only file that knows FFTW.
#include "numerics/fft.hpp"

#include <pthread.h>

#include <map>
#include <mutex>

#include "numerics/correlation_kernels.hpp"
#include "numerics/wisdom.hpp"

// The build renames the symbols of a private copy of FFTW.
#ifdef PCAZ_FFTW_RENAMED
#define FFTW(name) pcaz_fftwf_##name
#else
#define FFTW(name) fftwf_##name
#endif

// Declared here because the FFTW in pyFFTW's wheel comes with no header.
extern "C" {
void* FFTW(plan_dft_1d)(int n, float* in, float* out, int sign, unsigned flags);
void FFTW(execute_dft)(void* plan, float* in, float* out);
int FFTW(import_wisdom_from_string)(const char* wisdom);
void FFTW(export_wisdom)(void (*write_char)(char, void*), void* data);
}

namespace pcaz::detail {
namespace {

constexpr unsigned kMeasure = 0;
constexpr unsigned kEstimate = 1U << 6;
constexpr unsigned kWisdomOnly = 1U << 21;

// A block of this many complex values, its transform and FFTW's tables fit well within 32 kB.
constexpr Index kBestLength = 512;
// Transforming this many points takes about as long as measuring a plan.
constexpr Index kPointsBeforeMeasuring = 100'000'000;
// Larger sizes take seconds to measure, and gain little.
constexpr Index kLargestMeasured = 1 << 16;

// Only FFTW's execute calls are thread-safe.
std::mutex& planner_mutex() {
  static std::mutex mutex;
  // A child must not inherit the lock from a thread that it does not have.
  [[maybe_unused]] static const int registered =
      pthread_atfork([] { mutex.lock(); }, [] { mutex.unlock(); }, [] { mutex.unlock(); });
  return mutex;
}

void import_wisdom() { FFTW(import_wisdom_from_string)(load_wisdom().c_str()); }

void export_wisdom() {
  import_wisdom();  // Keep what other processes have saved meanwhile.
  std::string wisdom;
  FFTW(export_wisdom)([](char c, void* text) { static_cast<std::string*>(text)->push_back(c); },
                      &wisdom);
  save_wisdom(wisdom);
}

}  // namespace

RealFft::RealFft(Index size) : size_(size) {
  const Index count = std::clamp<Index>(size / 2 / kBestLength, 1, kMostBlocks);
  const Index length = size / 2 / count;
  // The gap keeps the blocks from competing for the same cache sets.
  const Index stride = 2 * length + 4 * kLanes;
  twists_.resize(count * stride);
  for (Index k = 0; k < count; ++k) {
    float* twist = &twists_[k * stride];
    for (Index j = 0; j < length; ++j) {
      const double angle = kPi * double((4 * k + 1) * j) / double(size);
      twist[2 * j] = float(std::cos(angle));
      twist[2 * j + 1] = float(std::sin(angle));
    }
    kernels().correlation->transform->unpair(twist, length);
  }
  blocks_ = {count, length, stride, twists_.data()};
}

RealFft& RealFft::of_size(Index size) {
  const std::lock_guard lock(planner_mutex());
  // Never destroyed, so that threads still running at exit keep their plans.
  static auto& sizes = *new std::map<Index, RealFft*>;
  if (sizes.empty()) import_wisdom();
  RealFft*& fft = sizes[size];
  if (fft == nullptr) {
    fft = new RealFft(size);
    fft->measured_ = fft->plan(kMeasure | kWisdomOnly) || size > kLargestMeasured;
  }
  if (fft->inverse_ == nullptr && !fft->plan(kEstimate)) {
    throw Error("FFTW cannot plan a transform of size " + std::to_string(size));
  }
  return *fft;
}

bool RealFft::plan(unsigned flags) {
  Floats values(blocks_.stride);
  Floats transform(blocks_.stride);
  const int n = static_cast<int>(blocks_.length);
  void* forward = FFTW(plan_dft_1d)(n, values.data(), transform.data(), -1, flags);
  void* inverse = FFTW(plan_dft_1d)(n, transform.data(), values.data(), 1, flags);
  plans_.insert(plans_.end(), {forward, inverse});
  if (forward == nullptr || inverse == nullptr) return false;
  forward_ = forward;
  inverse_ = inverse;
  return true;
}

void RealFft::measure() {
  if (measured_.exchange(true)) return;
  const std::lock_guard lock(planner_mutex());
  if (plan(kMeasure)) export_wisdom();
}

void RealFft::forward(Span<const float> values, float* scratch, float* transform) {
  const TransformKernels& run = *kernels().correlation->transform;
  run.split(blocks_, values.data(), length(values), scratch);
  for (Index k = 0; k < blocks_.count; ++k) {
    float* bins = transform + 2 * k * blocks_.length;
    FFTW(execute_dft)(forward_, scratch + k * blocks_.stride, bins);
    run.unpair(bins, blocks_.length);
  }
}

void RealFft::convolve(const float* a, const float* b, float* scratch) {
  if (!measured_ && points_done_.fetch_add(size_) > kPointsBeforeMeasuring) measure();
  const TransformKernels& run = *kernels().correlation->transform;
  float* product = scratch + blocks_.count * blocks_.stride;
  for (Index k = 0; k < blocks_.count; ++k) {
    const Index at = 2 * k * blocks_.length;
    run.multiply(a + at, b + at, blocks_.length, product);
    FFTW(execute_dft)(inverse_, product, scratch + k * blocks_.stride);
  }
}

}  // namespace pcaz::detail
