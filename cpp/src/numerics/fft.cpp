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

RealFft::RealFft(Index size) : size_(size), twiddles_(size / 2) {
  for (Index k = 0; k < size / 4; ++k) {
    const double angle = 2 * kPi * double(k) / double(size);
    twiddles_[2 * k] = float(-std::sin(angle));
    twiddles_[2 * k + 1] = float(std::cos(angle));
  }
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
  Floats values(size_);
  Floats transform(size_ + 2);
  const int n = static_cast<int>(size_ / 2);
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

void RealFft::forward(const float* values, float* transform) {
  // An out-of-place plan leaves its input alone.
  FFTW(execute_dft)(forward_, const_cast<float*>(values), transform);
  std::copy_n(transform, 2, transform + size_);
  kernels().correlation->fold(transform, nullptr, twiddles_.data(), transform, size_);
}

void RealFft::convolve(const float* a, const float* b, float* scratch, float* values) {
  if (!measured_ && points_done_.fetch_add(size_) > kPointsBeforeMeasuring) measure();
  kernels().correlation->fold(a, b, twiddles_.data(), scratch, size_);
  FFTW(execute_dft)(inverse_, scratch, values);
}

}  // namespace pcaz::detail
