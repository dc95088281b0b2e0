#include "spectrum/continuum.hpp"

namespace pcaz::detail {
namespace {

// Wide enough to leave quasars' lines and the 4000 Å break among the features.
constexpr double kKnotSpacingDex = 0.048;

// Fills each masked run with the least-squares line through the pixels on either side of it.
void bridge_gaps(Grid& grid) {
  constexpr Index kSide = 10;
  const Index n = length(grid.flux);
  for (Index begin = 0, end = 0; begin < n; begin = end + 1) {
    for (end = begin; end < n && grid.ivar[end] == 0;) ++end;
    if (end == begin) continue;
    double count = 0;
    double sum_x = 0;
    double sum_xx = 0;
    double sum_y = 0;
    double sum_xy = 0;
    for (Index i = std::max<Index>(begin - kSide, 0); i < std::min(end + kSide, n); ++i) {
      if (grid.ivar[i] == 0) continue;
      const auto x = double(i - begin);
      count += 1;
      sum_x += x;
      sum_xx += x * x;
      sum_y += grid.flux[i];
      sum_xy += x * grid.flux[i];
    }
    if (count == 0) continue;
    const bool both_sides = begin > 0 && end < n;
    const double slope =
        both_sides ? (count * sum_xy - sum_x * sum_y) / (count * sum_xx - sum_x * sum_x) : 0;
    for (Index i = begin; i < end; ++i) {
      grid.flux[i] = float((sum_y - slope * sum_x) / count + slope * double(i - begin));
    }
  }
}

}  // namespace

// Near the ends the window narrows to stay centred. A lopsided one would turn a sloping continuum
// into a ramp, which correlates as a feature does.
void ContinuumFilter::running_median(const Floats& values, Index window, Floats& median) {
  const Index n = length(values);
  const auto place = [&](Index i) {
    return std::lower_bound(sorted_.begin(), sorted_.end(), values[i]);
  };
  sorted_.clear();
  for (Index i = 0, first = 0, end = 0; i < n; ++i) {
    for (; end < std::min({i - window / 2 + window, 2 * i + 1, n}); ++end) {
      sorted_.insert(place(end), values[end]);
    }
    for (; first < std::max(i - window / 2, 2 * i + 1 - n); ++first) sorted_.erase(place(first));
    median[i] = 0.5F * (sorted_[(sorted_.size() - 1) / 2] + sorted_[sorted_.size() / 2]);
  }
}

void ContinuumFilter::subtract(const Recipe& recipe, Grid& grid, Floats& continuum) {
  const Index n = length(grid.flux);
  continuum.assign(n, 0.0F);
  if (recipe.median_pixels > 0) {
    bridge_gaps(grid);
    running_median(grid.flux, recipe.median_pixels, continuum);
    for (Index i = 0; i < n; ++i) grid.flux[i] -= continuum[i];
    return;
  }
  // Whole intervals, since a short last one would let the spline follow the last few pixels.
  const Index intervals = std::max<Index>(std::lround(n * grid.step_dex / kKnotSpacingDex), 1);
  spline_.place_evenly(n, ceil_div(n, intervals));
  spline_.weigh(grid.ivar.data());
  spline_.subtract_fit(grid.flux.data(), coefficients_);
  spline_.add(coefficients_.data(), 1, continuum.data());
  for (Index i = 0; i < n; ++i) grid.flux[i] = grid.ivar[i] > 0 ? grid.flux[i] : 0.0F;
}

}  // namespace pcaz::detail
