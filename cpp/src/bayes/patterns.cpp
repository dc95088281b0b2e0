#include "bayes/patterns.hpp"

#include "pcaz/span.hpp"

namespace pcaz::detail {
namespace {

// A vacuum wavelength in Å, and how often the line is strong when its list is.
struct ListedLine {
  double wavelength;
  double chance;
};

constexpr Index kMostLines = 24;

struct LineList {
  ListedLine lines[kMostLines];  // Those left over have no chance.
  double sign;                   // Of its features; zero for either
  double share;                  // Among the lists of its kind
  double velocity_kms;           // The σ of its shift, or zero for any redshift
  double width_kms;              // The widest σ of a line, beyond the instrument's
  bool is_terrestrial;
};

// clang-format off
constexpr LineList kSky{{  // [O I], Na D and Hg I
    {5578.9, 1}, {5891.6, 0.4}, {5897.6, 0.3}, {6302.0, 0.6}, {6365.5, 0.3}, {4359.6, 0.1},
    {5462.3, 0.1}}, 0, 1, 0, 100, true};
constexpr LineList kTelluric{{  // O₂ and water
    {7615, 1}, {7650, 0.5}, {6880, 0.6}, {7230, 0.2}, {8210, 0.2}, {9370, 0.5}, {11300, 0.5}},
    -1, 1, 0, 1500, true};
constexpr LineList kForegrounds[] = {
    {{{6564.61, 0.95}, {6585.27, 0.7}, {6549.86, 0.3}, {6718.29, 0.5}, {6732.67, 0.4},  // Gas
      {5008.24, 0.5}, {4960.30, 0.3}, {4862.68, 0.5}, {4341.68, 0.2}, {4102.89, 0.1},
      {3727.09, 0.3}, {3729.88, 0.3}, {3869.86, 0.1}, {5877.25, 0.1}, {7137.76, 0.1},
      {9071.1, 0.2}, {9533.2, 0.3}, {10833.3, 0.2}, {12821.6, 0.3}, {18756.1, 0.3},
      {21661.2, 0.2}, {4687.02, 0.1}, {3970.0, 0.1}, {6302.05, 0.1}}, 1, 0.6, 90, 100, false},
    {{{3651.2, 0.4}, {4047.7, 0.6}, {4359.6, 0.9}, {5462.3, 0.9}, {5771.2, 0.5},  // Street lamps
      {5792.3, 0.5}, {5684.2, 0.2}, {5689.8, 0.2}, {5891.6, 0.4}, {5897.6, 0.4}, {6155.9, 0.1},
      {6162.5, 0.1}, {8185.5, 0.2}, {8197.1, 0.2}}, 1, 0.3, 30, 100, true},
    {{{5854.1, 0.7}, {5946.5, 0.3}, {6097.9, 0.4}, {6144.8, 0.6}, {6268.2, 0.4},  // Neon
      {6336.2, 0.5}, {6384.8, 0.5}, {6404.0, 0.9}, {6508.3, 0.6}, {6600.8, 0.3}, {6680.1, 0.5},
      {6718.9, 0.3}, {6931.4, 0.5}, {7034.4, 0.8}, {7247.2, 0.5}}, 1, 0.05, 30, 100, true},
    {{{6967.4, 0.6}, {7069.2, 0.5}, {7386.0, 0.5}, {7505.9, 0.7}, {7516.7, 0.5},  // Argon
      {7637.2, 0.9}, {7725.9, 0.5}, {7950.4, 0.5}, {8017.0, 0.5}, {8105.9, 0.5}, {8117.5, 0.9},
      {8266.8, 0.5}, {8410.5, 0.5}, {8427.0, 0.6}, {9125.5, 0.6}}, 1, 0.05, 30, 100, true}};
constexpr LineList kAbsorbers[] = {
    {{{2796.35, 0.95}, {2803.53, 0.9}, {2600.17, 0.6}, {2586.65, 0.4}, {2382.76, 0.6},  // Mg II
      {2374.46, 0.25}, {2344.21, 0.45}, {2852.96, 0.3}, {3934.78, 0.1}, {3969.59, 0.1},
      {1862.79, 0.15}, {1854.72, 0.2}, {1670.79, 0.5}, {1608.45, 0.3}, {1550.78, 0.5},
      {1548.20, 0.6}, {1526.71, 0.5}, {1402.77, 0.3}, {1393.76, 0.4}, {1334.53, 0.6},
      {1304.37, 0.3}, {1302.17, 0.5}, {1260.42, 0.6}}, -1, 0.6, 0, 450, false},
    {{{1548.20, 0.95}, {1550.78, 0.9}, {1393.76, 0.3}, {1402.77, 0.2}}, -1, 0.4, 0, 300, false}};
// clang-format on

constexpr double kLineScatterKms = 30;
// A blend's centre lies anywhere among its lines.
constexpr double kScatterPerSigma = 0.4;
// An absorber's ln(1 + z) spans about this many ticks.
constexpr double kAbsorberRange = 5000;
// The chance that a strong line stands out from the noise, given that others of its list do.
constexpr double kDetected = 0.6;

using Ticks = std::array<double, std::size(kSky.lines)>;

Ticks ticks_in(const LineList& list) {
  Ticks ticks{};
  for (Index k = 0; k < length(ticks) && list.lines[k].chance > 0; ++k) {
    ticks[k] = tick_at(list.lines[k].wavelength);
  }
  return ticks;
}

class Matcher {
 public:
  Matcher(const Features& features, const Grid& grid, const Resolution& resolution,
          const Priors& priors)
      : features_(features),
        grid_(grid),
        step_(double(resolution.step)),
        subtracted_(priors.subtracted) {
    for (Index f = 0; f < length(features); ++f) {
      const Feature& feature = features[f];
      scatters_[f] =
          std::hypot(kScatterPerSigma * feature.sigma, ticks_of(kLineScatterKms) / step_);
      const double own = resolution.fwhm_at(tick_of(feature)) / kFwhmPerSigma;
      excess_kms_[f] = kms_of(feature.sigma * step_ - 1.5 * own);
    }
  }

  // Fills `density`, and returns the chance that the other lines would go unseen.
  double match(const LineList& list, const Ticks& ticks, double shift, PerFeature& density) const {
    double unseen = 1;
    for (Index k = 0; k < length(ticks) && list.lines[k].chance > 0; ++k) {
      const ListedLine& line = list.lines[k];
      const double pixel = (ticks[k] + shift) / step_ - double(grid_.first);
      const auto i = Index(pixel + 1.5) - 1;
      if (i < 0 || i >= length(grid_.weight)) continue;
      bool seen = grid_.weight[i] == 0;
      for (Index f = 0; f < length(features_); ++f) {
        const double offset = pixel - features_[f].centre;
        const double error = scatters_[f];
        if (std::abs(offset) > 3 * error || !suits(list, f)) continue;
        density[f] += line.chance * normal_density(offset, error);
        seen = true;
      }
      if (!seen) unseen *= 1 - kDetected * line.chance;
    }
    return unseen;
  }

  // Tries each feature as each of the likelier lines.
  [[nodiscard]] Pattern best_of(Span<const LineList> lists, std::optional<double> sky_shift) const {
    Pattern best;
    double most = 0;
    double total = 0;
    for (const LineList& list : lists) {
      if (list.is_terrestrial && !sky_shift) continue;
      const Ticks ticks = ticks_in(list);
      for (Index anchor = 0; anchor < length(features_); ++anchor) {
        if (!suits(list, anchor)) continue;
        const double error = scatters_[anchor] * step_;
        for (Index k = 0; k < length(ticks); ++k) {
          if (list.lines[k].chance < 0.5) continue;
          Pattern pattern{tick_of(features_[anchor]) - ticks[k]};
          const double prior = shift_density(list, pattern.shift, error, sky_shift);
          if (prior < 1e-6) continue;
          pattern.place = prior * error;
          pattern.weight =
              list.share * pattern.place * match(list, ticks, pattern.shift, pattern.density);
          if (is_mostly_below_zero(pattern)) pattern.weight *= subtracted_;
          pattern.is_terrestrial = list.is_terrestrial;
          const double odds = odds_of(pattern);
          // Other anchors find the same pattern again.
          const bool same = most > 0 && std::abs(pattern.shift - best.shift) < 3 * error;
          total += same ? std::max(odds - most, 0.0) : odds;
          if (odds <= most) continue;
          most = odds;
          best = pattern;
        }
      }
    }
    if (most > 0) best.share = most / total;
    return best;
  }

 private:
  [[nodiscard]] double tick_of(const Feature& feature) const {
    return (double(grid_.first) + feature.centre) * step_;
  }

  [[nodiscard]] bool suits(const LineList& list, Index f) const {
    return list.sign * features_[f].height >= 0 && excess_kms_[f] < list.width_kms;
  }

  static double shift_density(const LineList& list, double shift, double error,
                              std::optional<double> sky_shift) {
    if (list.velocity_kms == 0) return shift > 0 ? 1 / kAbsorberRange : 0;
    const double from = list.is_terrestrial ? sky_shift.value_or(0) : 0;
    return normal_density(shift - from, std::hypot(ticks_of(list.velocity_kms), error));
  }

  [[nodiscard]] bool is_mostly_below_zero(const Pattern& pattern) const {
    Index votes = 0;
    for (Index f = 0; f < length(features_); ++f) {
      if (pattern.density[f] > 0) votes += features_[f].is_below_zero ? 1 : -1;
    }
    return votes > 0;
  }

  // Against its members' lying anywhere. One line is no pattern.
  [[nodiscard]] double odds_of(const Pattern& pattern) const {
    double odds = pattern.weight;
    Index members = 0;
    for (const double density : pattern.density) {
      if (density == 0) continue;
      odds *= density * double(grid_.weight.size());
      ++members;
    }
    return members > 1 ? odds : 0;
  }

  const Features& features_;
  const Grid& grid_;
  double step_;
  double subtracted_;
  PerFeature scatters_{};    // Of its centre about a listed line's, in pixels
  PerFeature excess_kms_{};  // Of its σ over the instrument's
};

}  // namespace

Patterns find_patterns(const Features& features, const Grid& grid, const Resolution& resolution,
                       std::optional<double> sky_shift, const Priors& priors) {
  Patterns patterns;
  if (features.empty()) return patterns;
  const Matcher matcher(features, grid, resolution, priors);
  if (sky_shift) {
    matcher.match(kSky, ticks_in(kSky), *sky_shift, patterns.sky);
    matcher.match(kTelluric, ticks_in(kTelluric), *sky_shift, patterns.telluric);
  }
  patterns.foreground = matcher.best_of({kForegrounds, std::size(kForegrounds)}, sky_shift);
  patterns.absorber = matcher.best_of({kAbsorbers, std::size(kAbsorbers)}, sky_shift);
  return patterns;
}

}  // namespace pcaz::detail
