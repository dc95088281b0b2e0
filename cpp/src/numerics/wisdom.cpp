#include "numerics/wisdom.hpp"

#include <sys/stat.h>
#include <unistd.h>

#include <cstdio>
#include <cstdlib>

#include "numerics/kernels.hpp"

namespace pcaz::detail {
namespace {

// Far above any real wisdom, which takes a few kB.
constexpr std::size_t kLargestWisdom = 1 << 20;

std::string cache_folder() {
  if (const char* own = std::getenv("PCAZ_CACHE")) return own;
  const char* cache = std::getenv("XDG_CACHE_HOME");
  if (cache != nullptr && *cache != '\0') return std::string(cache) + "/pcaz";
  const char* home = std::getenv("HOME");
  return home != nullptr && *home != '\0' ? std::string(home) + "/.cache/pcaz" : "";
}

// A cluster's nodes share a home but not always a kind of CPU, and each FFTW has its own wisdom.
std::string wisdom_path(const std::string& folder) {
  return folder + "/wisdom-" PCAZ_FFTW_ID "-" + kernels().name;
}

void make_folders(const std::string& folder) {
  for (std::size_t end = 0; end != std::string::npos;) {
    end = folder.find('/', end + 1);
    mkdir(folder.substr(0, end).c_str(), 0777);
  }
}

}  // namespace

std::string load_wisdom() {
  const std::string folder = cache_folder();
  std::FILE* file = folder.empty() ? nullptr : std::fopen(wisdom_path(folder).c_str(), "r");
  if (file == nullptr) return "";
  std::string wisdom(kLargestWisdom, '\0');
  wisdom.resize(std::fread(wisdom.data(), 1, wisdom.size(), file));
  static_cast<void>(std::fclose(file));
  return wisdom;
}

void save_wisdom(const std::string& wisdom) {
  const std::string folder = cache_folder();
  if (folder.empty()) return;
  make_folders(folder);
  const std::string path = wisdom_path(folder);
  // Renaming a private file into place means that no process ever reads half of one.
  std::string draft = path + ".XXXXXX";
  const int file = mkstemp(draft.data());
  if (file < 0) return;
  fchmod(file, 0644);  // Several users may share one cache.
  const bool whole = write(file, wisdom.data(), wisdom.size()) == ssize_t(wisdom.size());
  if (close(file) != 0 || !whole || std::rename(draft.c_str(), path.c_str()) != 0) {
    unlink(draft.c_str());
  }
}

}  // namespace pcaz::detail
