#pragma once

#include <functional>

#include "numerics/common.hpp"

namespace pcaz::detail {

// The cores that this process may use, as a batch system or taskset allows.
int allowed_cores();

// Runs `work` on `threads` threads, the caller's among them. Each calls `next` for items of
// [0, count) until it gets −1. The first exception, `poll`'s included, stops all and is rethrown.
// The threads end with the call, so a fork between calls is safe.
using NextItem = std::function<Index()>;
void share_out(Index count, int threads, const std::function<void(const NextItem&)>& work,
               const std::function<void()>& poll);

}  // namespace pcaz::detail
