#include "bayes/curve.hpp"

#include "numerics/widely.hpp"

namespace pcaz::detail {
namespace {

// A pedestal's log-mass is at least this far below its peak's.
constexpr double kPedestal = 4;
// Beside a peak, the log-posterior falls by at least this for each of its σ.
constexpr double kSkirtSlope = 0.6;

// Steps [begin, end).
std::pair<Index, Index> steps_about(const ScanCurve& curve, double shift, double reach) {
  const auto index = [&](double at) { return (at - double(curve.first)) / double(curve.step); };
  const Index begin = std::clamp<Index>(ceil_index(index(shift - reach)), 0, curve.count);
  return {begin, std::clamp(floor_index(index(shift + reach)) + 1, begin, curve.count)};
}

}  // namespace

float ScanCurve::at(double shift) const {
  const Index s = step_at(shift);
  return s >= 0 && s < count ? values[s] : kImpossible;
}

void ScanCurve::exclude(double shift, double reach) {
  const auto [begin, end] = steps_about(*this, shift, reach);
  std::fill(values.begin() + begin, values.begin() + end, kImpossible);
}

void ScanCurve::lower_before(double shift, double drop) {
  const Index end = std::clamp<Index>(step_at(shift), 0, count);
  for (Index s = 0; s < end; ++s) values[s] -= float(drop);
}

void ScanCurve::temper(double level, double share) {
  const auto from = float(level);
  const auto kept = float(share);
  widely([this, from, kept] {
    for (float& value : values) value = value > from ? from + kept * (value - from) : value;
  });
}

void ScanCurve::yield_to(double centre, double sigma, double log_mass, double reach, double level) {
  const auto [begin, end] = steps_about(*this, centre, reach);
  auto pedestal = float(log_mass - kPedestal - std::log(double(end - begin + 1)));
  for (const Index way : {-1, 1}) {
    Index s = way < 0 ? begin - 1 : end;
    if (s < 0 || s >= count || values[s] == kImpossible) continue;
    pedestal = std::min(pedestal, values[s]);
    // The scan's peaks are blunter than the model's, and their skirts are not to be believed.
    Index foot = s;
    const auto descends = [&](Index next) {
      return next >= 0 && next < count && values[next] < values[foot] && values[next] > kImpossible;
    };
    while (descends(foot + way)) foot += way;
    const auto ground = std::min(values[foot], float(level));
    for (; s != foot + way; s += way) {
      const double distance = std::abs(shift(double(s)) - centre) / sigma;
      values[s] = std::min(values[s], std::max(float(log_mass - kSkirtSlope * distance), ground));
    }
  }
  std::fill(values.begin() + begin, values.begin() + end, pedestal);
}

}  // namespace pcaz::detail
