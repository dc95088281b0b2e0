#include "spectrum/layout.hpp"

#include <cstring>

namespace pcaz::detail {
namespace {

// Wavelengths outside 100 Å to 100 µm meet no template, and would only lengthen the grid.
constexpr double kShortest = 1e2;
constexpr double kLongest = 1e6;
// Runs shorter than this, on average, are shuffled pixels and not arms laid end to end.
constexpr Index kShortestArm = 16;
// A pixel beside a gap reaches no further into it than this many of its other spacings.
constexpr double kWidestHalf = 0.75;
constexpr double kNarrowestDex = 1e-9;

}  // namespace

bool Layout::matches(const Spectrum& spectrum) const {
  if (given_sizes_.empty() || given_sizes_.size() != spectrum.segments.size()) return false;
  const double* given = given_.data();
  for (std::size_t s = 0; s < given_sizes_.size(); ++s) {
    const Span<const double> values = spectrum.segments[s].wavelength;
    if (values.size() != given_sizes_[s]) return false;
    if (!values.empty() && std::memcmp(values.data(), given, values.size() * 8) != 0) return false;
    given += values.size();
  }
  return true;
}

void Layout::update(const Spectrum& spectrum) {
  if (matches(spectrum)) return;
  ++version;
  given_.clear();
  given_sizes_.clear();
  arms.clear();
  source.clear();
  is_in_order = true;
  for (Index s = 0; s < length(spectrum.segments); ++s) {
    const Span<const double> values = spectrum.segments[s].wavelength;
    add_segment(values, s);
    given_.insert(given_.end(), values.begin(), values.end());
    given_sizes_.push_back(values.size());
  }
}

void Layout::move_by(double dex) {
  for (Doubles* column : {&centre, &low, &high}) {
    for (double& value : *column) value += dex;
  }
  given_sizes_.clear();
  ++version;
}

void Layout::add_segment(Span<const double> values, Index segment) {
  const Index begin = length(source);
  for (Index i = 0; i < length(values); ++i) {
    if (values[i] >= kShortest && values[i] <= kLongest) source.push_back(std::int32_t(i));
  }
  const Index n = length(source) - begin;
  if (n < 2) {
    source.resize(begin);
    return;
  }
  const auto at = [&](Index i) { return values[source[i]]; };
  Index descents = 0;
  for (Index i = begin + 1; i < begin + n; ++i) descents += at(i) < at(i - 1) ? 1 : 0;
  if (2 * descents > n) {
    is_in_order = false;
    std::reverse(source.begin() + begin, source.end());
    descents = n - 1 - descents;
  }
  if (descents * kShortestArm > n) {
    is_in_order = false;
    std::sort(source.begin() + begin, source.end(), [&](std::int32_t a, std::int32_t b) {
      return values[a] < values[b] || (values[a] == values[b] && a < b);
    });
  }
  for (Doubles* column : {&wavelength, &centre, &low, &high}) column->resize(begin + n);
  Index start = begin;
  for (Index i = begin + 1; i <= begin + n; ++i) {
    if (i < begin + n && at(i) >= at(i - 1)) continue;
    add_arm(values, start, i, segment);
    start = i;
  }
}

void Layout::add_arm(Span<const double> values, Index begin, Index end, Index segment) {
  arms.push_back({begin, end, segment});
  for (Index i = begin; i < end; ++i) {
    wavelength[i] = values[source[i]];
    centre[i] = std::log(wavelength[i]) * (1 / kLn10);
  }
  for (Index i = begin; i < end; ++i) {
    double before = i > begin ? centre[i] - centre[i - 1] : 0;
    double after = i + 1 < end ? centre[i + 1] - centre[i] : 0;
    if (before < kNarrowestDex) before = std::max(after, kNarrowestDex);
    if (after < kNarrowestDex) after = before;
    low[i] = centre[i] - std::min(0.5 * before, kWidestHalf * after);
    high[i] = centre[i] + std::min(0.5 * after, kWidestHalf * before);
  }
}

}  // namespace pcaz::detail
