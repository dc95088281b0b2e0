// Reads template files. It belongs to the optional target pcaz::fits, which needs CFITSIO.
#pragma once

#include <string>

#include "pcaz/error.hpp"
#include "pcaz/templates.hpp"

namespace pcaz {

/// The sets in a file that `pcaz templates build` wrote. Throws FileError if it cannot be read.
/// Linking pcaz::fits defines PCAZ_BUNDLED_TEMPLATES as the path of the bundled file.
Templates load_templates(const std::string& path);

}  // namespace pcaz
