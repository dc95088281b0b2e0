#pragma once

#include <cstddef>
#include <cstdint>
#include <map>
#include <memory>
#include <mutex>

namespace pcaz::detail {

// Immutable values shared between threads. Past `capacity` it drops the least recently used, so
// that spectra on ever new grids cannot make memory grow.
template <class Key, class Value>
class Cache {
 public:
  explicit Cache(std::size_t capacity) : capacity_(capacity) {}

  template <class Make>
  std::shared_ptr<const Value> get(const Key& key, const Make& make) const {
    std::unique_lock lock(mutex_);
    auto found = entries_.find(key);
    if (found == entries_.end()) {
      lock.unlock();
      auto value = std::make_shared<const Value>(make());
      lock.lock();
      if (entries_.size() >= capacity_) drop_oldest();
      found = entries_.try_emplace(key, Entry{std::move(value), 0}).first;
    }
    found->second.last_use = ++clock_;
    return found->second.value;
  }

 private:
  struct Entry {
    std::shared_ptr<const Value> value;
    std::uint64_t last_use;
  };

  void drop_oldest() const {
    auto oldest = entries_.begin();
    for (auto it = entries_.begin(); it != entries_.end(); ++it) {
      if (it->second.last_use < oldest->second.last_use) oldest = it;
    }
    entries_.erase(oldest);
  }

  std::size_t capacity_;
  mutable std::mutex mutex_;
  mutable std::map<Key, Entry> entries_;
  mutable std::uint64_t clock_ = 0;
};

}  // namespace pcaz::detail
