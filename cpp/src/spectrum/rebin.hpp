#pragma once

#include <cstdint>

#include "spectrum/pixels.hpp"

namespace pcaz::detail {

// A spectrum on a log grid: pixel i lies at log10(wavelength) = (first + i) × step_dex.
// A pixel's ivar is shared among the bins that it covers, so that χ² keeps its scale.
struct Grid {
  Index first = 0;
  double step_dex = 0;
  Floats flux;
  Floats ivar;    // Only where flux is conserved
  Floats weight;  // From Pixels::weight.
};

class Rebinner {
 public:
  // Keeps each arm's integrated flux. Arms that overlap are averaged by their ivar.
  void conserve_flux(const Pixels& pixels, double step_dex, Grid& grid);

  // Averages all pixels by their weights, which loses the least signal-to-noise.
  // The grid starts and ends on a multiple of `quantum`.
  void keep_information(const Pixels& pixels, double step_dex, Index quantum, Grid& grid);

 private:
  struct Overlap {
    std::int32_t pixel;
    std::int32_t bin;
    float share;  // of the pixel
  };

  void prepare(const Pixels& pixels, double step_dex, Index quantum, Grid& grid);
  [[nodiscard]] Span<const Overlap> overlaps(const Arm& arm) const;

  std::vector<Overlap> overlaps_;
  std::vector<Index> starts_;   // Each pixel's first overlap.
  bool is_one_to_one_ = false;  // The pixels are the bins.
  std::uint64_t version_ = 0;
  double step_dex_ = 0;
  Doubles covered_;
  Doubles integral_;
  Doubles variance_;
};

}  // namespace pcaz::detail
