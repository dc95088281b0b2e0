// The emission lines that are fitted, in vacuum Å.
#pragma once

#include <cstdint>

#include "numerics/common.hpp"

namespace pcaz::detail {

enum class LineKind : std::uint8_t {
  forbidden,    // Narrow
  permitted,    // Narrow, and also broad in an active nucleus
  ultraviolet,  // Narrow in a galaxy, and broad in a quasar
  lyman_alpha,  // Likewise, but in a galaxy its centre and width are its own
};

struct Line {
  const char* name;  // Null for a line that is fitted only to keep it out of the continuum
  double wavelength;
  LineKind kind;
  double partner = 0;  // The other line of a doublet
  double ratio = 0;    // and its flux against this one's
  const char* partner_name = nullptr;

  // The ultraviolet doublets are seldom resolved, so their flux is that of both lines.
  [[nodiscard]] constexpr double reported_share() const {
    return kind == LineKind::ultraviolet ? 1 + ratio : 1;
  }
};

inline constexpr Line kLines[] = {
    {"LYALPHA", 1215.67, LineKind::lyman_alpha},
    {"NV_1240", 1238.82, LineKind::ultraviolet, 1242.80, 0.7},
    {"SIIV_1400", 1393.76, LineKind::ultraviolet, 1402.77, 1},
    {"CIV_1549", 1548.20, LineKind::ultraviolet, 1550.78, 0.7},
    {"HEII_1640", 1640.42, LineKind::ultraviolet},
    {"OIII_1665", 1666.15, LineKind::ultraviolet, 1660.81, 0.4},
    {"CIII_1909", 1906.68, LineKind::ultraviolet, 1908.73, 0.7},
    {"MGII_2800", 2796.35, LineKind::ultraviolet, 2803.53, 0.7},
    {"NEV_3426", 3426.85, LineKind::forbidden},
    {"OII_3726", 3727.09, LineKind::forbidden},
    {"OII_3729", 3729.88, LineKind::forbidden},
    {"NEIII_3869", 3869.86, LineKind::forbidden},
    {nullptr, 3890.15, LineKind::forbidden},  // H8 and He I
    {nullptr, 3970.10, LineKind::forbidden},  // Hε and [Ne III]
    {"HDELTA", 4102.89, LineKind::permitted},
    {"HGAMMA", 4341.68, LineKind::permitted},
    {"OIII_4363", 4364.44, LineKind::forbidden},
    {"HEII_4686", 4687.02, LineKind::permitted},
    {"HBETA", 4862.68, LineKind::permitted},
    {"OIII_5007", 5008.24, LineKind::forbidden, 4960.30, 1 / 2.98, "OIII_4959"},
    {"HEI_5876", 5877.25, LineKind::permitted},
    {"OI_6300", 6302.05, LineKind::forbidden, 6365.54, 0.32},
    {"HALPHA", 6564.61, LineKind::permitted},
    {"NII_6584", 6585.27, LineKind::forbidden, 6549.86, 1 / 3.0, "NII_6548"},
    {"SII_6716", 6718.29, LineKind::forbidden},
    {"SII_6731", 6732.67, LineKind::forbidden},
    {"SIII_9531", 9533.2, LineKind::forbidden, 9071.1, 1 / 2.47, "SIII_9069"},
    {"HEI_10830", 10833.3, LineKind::permitted},
    {"PAGAMMA", 10941.1, LineKind::permitted},
    {"PABETA", 12821.6, LineKind::permitted},
    {"PAALPHA", 18756.1, LineKind::permitted},
};
inline constexpr auto kLineCount = Index(std::size(kLines));

}  // namespace pcaz::detail
