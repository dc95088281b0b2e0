// Keeps measured FFT plans in the user's cache folder. A failure costs only planning time, so it
// is never reported.
#pragma once

#include <string>

namespace pcaz::detail {

std::string load_wisdom();
void save_wisdom(const std::string& wisdom);

}  // namespace pcaz::detail
