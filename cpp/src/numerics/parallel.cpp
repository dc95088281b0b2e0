#include "numerics/parallel.hpp"

#ifdef __linux__
#include <sched.h>
#endif

#include <atomic>
#include <exception>
#include <mutex>
#include <system_error>
#include <thread>

namespace pcaz::detail {

int allowed_cores() {
#ifdef __linux__
  cpu_set_t allowed;
  if (sched_getaffinity(0, sizeof allowed, &allowed) == 0) return CPU_COUNT(&allowed);
#endif
  return std::max(1, static_cast<int>(std::thread::hardware_concurrency()));
}

void share_out(Index count, int threads, const std::function<void(const NextItem&)>& work,
               const std::function<void()>& poll) {
  std::atomic<Index> taken{0};
  std::mutex mutex;
  std::exception_ptr failure;
  const auto run = [&](bool polls) {
    try {
      work([&]() -> Index {
        if (polls && poll) poll();
        const Index item = taken++;
        return item < count ? item : -1;
      });
    } catch (...) {
      taken = count;
      const std::lock_guard lock(mutex);
      if (!failure) failure = std::current_exception();
    }
  };
  std::vector<std::thread> others;
  others.reserve(std::min<Index>(threads, count));
  try {
    while (length(others) + 1 < std::min<Index>(threads, count)) others.emplace_back(run, false);
  } catch (const std::system_error&) {  // NOLINT(bugprone-empty-catch)
    // The system allows no more threads; those that started share the work.
  }
  run(true);
  for (std::thread& thread : others) thread.join();
  if (failure) std::rethrow_exception(failure);
}

}  // namespace pcaz::detail
