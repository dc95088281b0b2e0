#include "bayes/archetypes.hpp"

namespace pcaz::detail {
namespace {

constexpr Index kCoarsestScan = 8;
// Beyond a set's ends its rows fade out over this many ticks, since a step there would be a
// feature.
constexpr Index kFadeTicks = 256;
constexpr Index kLinesPerArchetype = 5;
constexpr Index kMostLines = 12;
constexpr Index kLineReach = 150;

void broaden(const float* row, Index n, double sigma, float* out) {
  // Anything narrower is lost between the pixels.
  if (sigma < 0.4) {
    std::copy_n(row, n, out);
    return;
  }
  const Index reach = ceil_index(4 * sigma);
  Floats taps(2 * reach + 1);
  double total = 0;
  for (Index k = 0; k < length(taps); ++k) {
    taps[k] = float(std::exp(-0.5 * square(double(k - reach) / sigma)));
    total += taps[k];
  }
  for (float& tap : taps) tap /= float(total);
  Floats padded(n + 2 * reach, 0.0F);
  std::copy_n(row, n, padded.begin() + reach);
  kernels().combine({padded.data(), 1, length(taps)}, taps.data(), n, out);
}

// Shares each tick between the two nearest pixels, which keeps every line's flux and centre.
void decimate(const float* row, Index ticks, Index step, Floats& out) {
  out.assign(ticks / step + 1, 0.0F);
  const float per_step = 1 / float(step);
  for (Index j = 0; j < ticks / step; ++j) {
    for (Index k = 0; k < step; ++k) {
      const float value = row[j * step + k] * per_step;
      out[j] += value * (1 - float(k) * per_step);
      out[j + 1] += value * float(k) * per_step;
    }
  }
}

double between(const std::vector<float>& values, double fraction) {
  if (values.size() < 2) return values.empty() ? 0 : values[0];
  const double x = std::clamp(fraction, 0.0, 1.0) * double(values.size() - 1);
  const Index k = std::min(Index(x), length(values) - 2);
  return values[k] + (x - double(k)) * (values[k + 1] - values[k]);
}

}  // namespace

SetModel::SetModel(SearchRange given, const ObjectClass& of_class)
    : range(std::move(given)), object_class(of_class) {
  const TemplateSet& set = range.set;
  if (set.archetypes.empty()) {
    throw UsageError("template set '" + set.name + "' has no archetypes, which bayes needs");
  }
  require(length(set.eigentemplates) <= kMaxComponents,
          "at most 32 eigentemplates can be fitted at once; ask for fewer components");
  lowest_shift = shift_of(range.z_min, kTickDex);
  highest_shift = shift_of(range.z_max, kTickDex);
  slope_ = set.prior_slope * kTickDex * kLn10;
  const double integral = prior_integral(set, range.z_min, range.z_max) / (kTickDex * kLn10);
  // A range narrower than a pixel is searched as a whole one.
  const double widened = std::max(1 / (highest_shift - lowest_shift), 1.0);
  log_density_ = std::log(range.prior / (integral * widened));
  while (scan_ticks < kCoarsestScan &&
         double(2 * scan_ticks) <= ticks_of(set.search_step_kms) + 0.5) {
    scan_ticks *= 2;
  }
  resample_rows();
  tabulate_archetypes();
  form_groups();
  if (is_object()) list_lines();
}

double SetModel::prior_between(double low, double high) const {
  if (survey) return survey.between(low, high);
  const auto share = [&](double a, double b) {
    return prior_integral(range.set, redshift_of(a, kTickDex), redshift_of(b, kTickDex));
  };
  low = std::clamp(low, lowest_shift, highest_shift);
  high = std::clamp(high, low, highest_shift);
  return range.prior * share(low, high) / share(lowest_shift, highest_shift);
}

void SetModel::resample_rows() {
  const TemplateSet& set = range.set;
  const Index columns = length(set.eigentemplates[0]);
  const double ratio = set.step_dex / kTickDex;
  first = floor_div(floor_index(set.first_pixel * ratio), kNodeTicks) * kNodeTicks - kFadeTicks;
  ticks = round_up(ceil_index(double(set.first_pixel + columns) * ratio), kNodeTicks) + kFadeTicks -
          first;
  Resampler resampler;
  Floats fade(ticks);
  for (Index i = 0; i < ticks; ++i) {
    const double position = double(first + i) / ratio - set.first_pixel;
    resampler.positions.push_back(std::clamp(position, 1.0, double(columns) - 2.001));
    const double beyond = std::abs(position - resampler.positions.back()) * ratio / kFadeTicks;
    fade[i] = beyond < 1 ? float(square(std::cos(0.5 * kPi * beyond))) : 0.0F;
  }
  resampler.stretches = {{0, ticks}};
  rows_.reshape(length(set.eigentemplates), ticks);
  Floats unit(columns);
  Floats smooth(columns);
  for (Index j = 0; j < rows_.rows(); ++j) {
    const std::vector<float>& row = set.eigentemplates[j];
    double norm = 0;
    for (const float value : row) norm += square<double>(value);
    row_scales_.push_back(norm > 0 ? 1 / std::sqrt(norm) : 1);
    for (Index i = 0; i < columns; ++i) {
      const bool ignored = !set.weights.empty() && set.weights[i] == 0;
      unit[i] = ignored ? 0.0F : float(row[i] * row_scales_[j]);
    }
    // Finer rows are averaged over a tick first.
    broaden(unit.data(), columns, ratio < 0.9 ? 0.3 / ratio : 0, smooth.data());
    resampler.sample(resampler.stretches[0], {smooth.data(), 0, 1}, columns, 0, rows_[j], 0);
    for (Index i = 0; i < ticks; ++i) rows_[j][i] *= fade[i];
  }
}

void SetModel::tabulate_archetypes() {
  const TemplateSet& set = range.set;
  const Index count = length(set.archetypes);
  auto& [coefficients, continua, log_priors, names] = archetypes_;
  const double ratio = set.step_dex / kTickDex;
  const double extent = double(set.eigentemplates[0].size() - 1) * ratio;
  coefficients.reshape(rows_.rows(), count);
  continua.reshape(ticks / kNodeTicks + 1, count);
  double total = 0;
  for (const Archetype& archetype : set.archetypes) total += archetype.prior;
  for (Index k = 0; k < count; ++k) {
    const Archetype& archetype = set.archetypes[k];
    log_priors.push_back(float(std::log(archetype.prior / total)));
    names.push_back(k);
    double norm = 0;
    for (Index j = 0; j < rows_.rows(); ++j) {
      norm += square(archetype.coefficients[j] / row_scales_[j]);
    }
    const double scale = norm > 0 ? 1 / std::sqrt(norm) : 1;
    for (Index j = 0; j < rows_.rows(); ++j) {
      coefficients[j][k] = float(scale * archetype.coefficients[j] / row_scales_[j]);
    }
    for (Index node = 0; node < continua.rows(); ++node) {
      const auto at = [&](Index step) {
        const double pixel = double(first + node * kNodeTicks + step) - set.first_pixel * ratio;
        return between(archetype.continuum, pixel / extent);
      };
      // A B-spline's coefficient is its curve's value, less an eighth of the second difference.
      const double curvature = at(-kKnotTicks) - 2 * at(0) + at(kKnotTicks);
      continua[node][k] = float(scale * (at(0) - curvature / 8));
    }
  }
}

void SetModel::form_groups() {
  const auto& [coefficients, continua, log_priors, names] = archetypes_;
  std::map<int, double> group_priors;
  for (Index k = 0; k < archetypes_.size(); ++k) {
    group_priors[range.set.archetypes[k].group] += std::exp(log_priors[k]);
  }
  group_coefficients_.zero(length(group_priors), rows_.rows());
  groups_.coefficients.zero(length(group_priors), length(group_priors));
  groups_.continua.zero(continua.rows(), length(group_priors));
  for (const auto [group, prior] : group_priors) {
    const Index g = length(groups_.log_priors);
    groups_.log_priors.push_back(float(std::log(prior)));
    groups_.coefficients[g][g] = 1;
    Index& commonest = groups_.names.emplace_back(-1);
    for (Index k = 0; k < archetypes_.size(); ++k) {
      if (range.set.archetypes[k].group != group) continue;
      if (commonest < 0 || log_priors[k] > log_priors[commonest]) commonest = k;
      const auto share = float(std::exp(log_priors[k]) / prior);
      for (Index j = 0; j < rows_.rows(); ++j) {
        group_coefficients_[g][j] += share * coefficients[j][k];
      }
      for (Index node = 0; node < continua.rows(); ++node) {
        groups_.continua[node][g] += share * continua[node][k];
      }
    }
  }
}

void SetModel::list_lines() {
  Floats spectrum(ticks);
  Floats factors(rows_.rows());
  for (Index k = 0; k < archetypes_.size(); ++k) {
    for (Index j = 0; j < rows_.rows(); ++j) factors[j] = archetypes_.coefficients[j][k];
    kernels().combine(view_of(rows_), factors.data(), ticks, spectrum.data());
    const float depth = -*std::min_element(spectrum.begin(), spectrum.end());
    for (Index rank = 0; rank < kLinesPerArchetype; ++rank) {
      const auto top = std::max_element(spectrum.begin(), spectrum.end());
      if (*top <= depth) break;
      const auto is_low = [height = *top](float value) { return value < 0.5F * height; };
      const auto red = std::find_if(top, spectrum.end(), is_low);
      const auto blue =
          std::find_if(std::make_reverse_iterator(top), spectrum.rend(), is_low).base();
      // A weaker line is seldom the strongest that is seen.
      const double share = std::exp(archetypes_.log_priors[k]) / (rank < 3 ? 1 : 10);
      const TallLine line{double(first + (blue - spectrum.begin())) + 0.5 * double(red - blue - 1),
                          double(red - blue) / kFwhmPerSigma, share,
                          share * square(square(*top) * double(red - blue))};
      const auto same = std::find_if(lines.begin(), lines.end(), [&](const TallLine& other) {
        return std::abs(other.tick - line.tick) < 2 * (other.sigma + line.sigma);
      });
      if (same == lines.end()) {
        lines.push_back(line);
      } else {
        same->share += line.share;
        const double part = line.weight / (same->weight += line.weight);
        same->tick += part * (line.tick - same->tick);
        same->sigma += part * (line.sigma - same->sigma);
      }
      // Its neighbours go with it, since they would make the same match.
      const Index reach = kLineReach + 2 * (red - blue);
      std::fill(top - std::min(reach, top - spectrum.begin()),
                top + std::min(reach, spectrum.end() - top), 0.0F);
    }
  }
  std::sort(lines.begin(), lines.end(),
            [](const TallLine& a, const TallLine& b) { return a.share > b.share; });
  lines.resize(std::min(length(lines), kMostLines));
}

void SetModel::expand(Detail detail, const double* coefficients, double scale, Doubles& out) const {
  out.assign(rows_.rows(), 0.0);
  for (Index j = 0; j < rows_.rows(); ++j) {
    if (detail == Detail::full) out[j] = coefficients[j];
    for (Index g = 0; detail == Detail::groups && g < groups_.size(); ++g)
      out[j] += coefficients[g] * group_coefficients_[g][j];
    out[j] *= scale * row_scales_[j];
  }
}

std::shared_ptr<const Bank> SetModel::bank(Index step, int blur) const {
  blur = std::min(blur, kMostBlur);
  return banks_.get({step, blur}, [&] { return make_bank(step, blur); });
}

Bank SetModel::make_bank(Index step, int blur) const {
  const double own = 1 / (kLn10 * range.set.resolution * kTickDex);
  const double added = (square(fwhm_of(blur)) - square(own)) / square(kFwhmPerSigma);
  const double of_decimating = double(step * step - 1) / 6;
  const double sigma = std::sqrt(std::max(added - of_decimating, 0.0)) / double(step);
  const Index pixels = ticks / step;
  Bank bank;
  Floats coarse;
  bank.eigentemplates.reshape(rows_.rows(), pixels);
  for (Index j = 0; j < rows_.rows(); ++j) {
    decimate(rows_[j], ticks, step, coarse);
    broaden(coarse.data(), pixels, sigma, bank.eigentemplates[j]);
  }
  bank.groups.reshape(groups_.size(), pixels);
  for (Index g = 0; g < groups_.size(); ++g) {
    kernels().combine(view_of(bank.eigentemplates), group_coefficients_[g], pixels, bank.groups[g]);
  }
  return bank;
}

}  // namespace pcaz::detail
