#include "spectrum/rebin.hpp"

namespace pcaz::detail {
namespace {

// Slivers this thin, in bins, come from wavelengths rounded to float32.
constexpr double kSliver = 4e-3;
constexpr Index kLongestGrid = 1 << 21;

}  // namespace

Span<const Rebinner::Overlap> Rebinner::overlaps(const Arm& arm) const {
  return {&overlaps_[starts_[arm.begin]], std::size_t(starts_[arm.end] - starts_[arm.begin])};
}

void Rebinner::prepare(const Pixels& pixels, double step_dex, Index quantum, Grid& grid) {
  const Layout& layout = pixels.layout;
  if (version_ != layout.version || step_dex_ != step_dex) {
    version_ = 0;
    overlaps_.clear();
    starts_.assign(1, 0);
    const double per_dex = 1 / step_dex;
    for (Index i = 0; i < length(layout.source); ++i) {
      const double low = layout.low[i] * per_dex + 0.5;
      const double high = layout.high[i] * per_dex + 0.5;
      const double sliver = std::min(kSliver, 0.1 * (high - low));
      const auto first = static_cast<Index>(low + sliver);
      const auto last = static_cast<Index>(high - sliver);
      if (length(overlaps_) + last - first > 16 * kLongestGrid + i) {
        throw Unfittable{zwarn::poordata, "the pixels are too wide for the templates' grid"};
      }
      for (Index bin = first; bin <= last; ++bin) {
        const double part = (bin == last ? high : bin + 1.0) - (bin == first ? low : bin + 0.0);
        overlaps_.push_back({std::int32_t(i), std::int32_t(bin), float(part / (high - low))});
      }
      starts_.push_back(length(overlaps_));
    }
    is_one_to_one_ = length(overlaps_) == length(layout.source);
    for (Index i = 1; i < length(overlaps_) && is_one_to_one_; ++i) {
      is_one_to_one_ = overlaps_[i].bin == overlaps_[i - 1].bin + 1;
    }
    version_ = layout.version;
    step_dex_ = step_dex;
  }
  Index first = std::numeric_limits<Index>::max();
  Index end = std::numeric_limits<Index>::min();
  for (const Arm& arm : pixels.arms) {
    const Span<const Overlap> all = overlaps(arm);
    const std::size_t stride = is_one_to_one_ ? std::max<std::size_t>(all.size() - 1, 1) : 1;
    for (std::size_t k = 0; k < all.size(); k += stride) {
      first = std::min<Index>(first, all[k].bin);
      end = std::max<Index>(end, all[k].bin + 1);
    }
  }
  grid.first = floor_div(first, quantum) * quantum;
  grid.step_dex = step_dex;
  const Index n = round_up(end, quantum) - grid.first;
  if (n > kLongestGrid) {
    throw Unfittable{zwarn::poordata, "the log grid would exceed the limit of 2,097,152 pixels"};
  }
  for (Floats* values : {&grid.flux, &grid.weight}) values->assign(n, 0.0F);
}

void Rebinner::keep_information(const Pixels& pixels, double step_dex, Index quantum, Grid& grid) {
  prepare(pixels, step_dex, quantum, grid);
  if (is_one_to_one_) {
    for (const Arm& arm : pixels.arms) {
      const Index to = overlaps_[arm.begin].bin - grid.first;
      std::copy_n(&pixels.flux[arm.begin], arm.end - arm.begin, &grid.flux[to]);
      std::copy_n(&pixels.weight[arm.begin], arm.end - arm.begin, &grid.weight[to]);
    }
    for (Index j = 0; j < length(grid.flux); ++j)
      grid.flux[j] = grid.weight[j] > 0 ? grid.flux[j] : 0.0F;
    return;
  }
  for (const Arm& arm : pixels.arms) {
    for (const auto [pixel, bin, share] : overlaps(arm)) {
      const float weight = share * pixels.weight[pixel];
      grid.flux[bin - grid.first] += weight * pixels.flux[pixel];
      grid.weight[bin - grid.first] += weight;
    }
  }
  for (Index j = 0; j < length(grid.flux); ++j) grid.flux[j] /= grid.weight[j] + 1e-30F;
}

void Rebinner::conserve_flux(const Pixels& pixels, double step_dex, Grid& grid) {
  prepare(pixels, step_dex, 1, grid);
  const Index n = length(grid.flux);
  grid.ivar.assign(n, 0.0F);
  for (const Arm& arm : pixels.arms) {
    for (Doubles* values : {&covered_, &integral_, &variance_}) values->assign(n, 0.0);
    for (const auto [pixel, bin, share] : overlaps(arm)) {
      if (pixels.ivar[pixel] == 0) continue;
      const double part = share * pixels.width_dex(pixel) / step_dex;
      covered_[bin - grid.first] += part;
      integral_[bin - grid.first] += part * pixels.flux[pixel];
      variance_[bin - grid.first] += square(part) / (double(share) * pixels.ivar[pixel]);
    }
    for (Index j = 0; j < n; ++j) {
      if (covered_[j] == 0) continue;
      const double ivar = square(covered_[j]) / variance_[j];
      grid.flux[j] += float(ivar * integral_[j] / covered_[j]);
      grid.ivar[j] += float(ivar);
    }
  }
  for (Index j = 0; j < n; ++j) grid.flux[j] /= grid.ivar[j] + 1e-30F;
  grid.weight = grid.ivar;
}

}  // namespace pcaz::detail
