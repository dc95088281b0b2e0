#include "bayes/archetypes.hpp"

#include <numeric>

#include "numerics/blur.hpp"
#include "numerics/widely.hpp"

namespace pcaz::detail {
namespace {

constexpr Index kCoarsestScan = 8;
// Beyond a set's ends its rows fade out over this many ticks, since a step there would be a
// feature.
constexpr Index kFadeTicks = 256;

// Shares each pixel between the two nearest of half as many, which keeps every line's flux and
// centre.
void halve(const float* row, Index half, float* out) {
  widely([=] {
    out[0] = 0.5F * row[0] + 0.25F * row[1];
    for (Index j = 1; j < half; ++j) {
      out[j] = 0.5F * row[2 * j] + 0.25F * (row[2 * j - 1] + row[2 * j + 1]);
    }
  });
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
  find_first_light();
  if (is_object())
    lines = list_tall_lines(rows_, first, archetypes_.coefficients, archetypes_.log_priors);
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
  // Finer rows are averaged over a tick first.
  Blur blur;
  blur.set_sigma(ratio < 0.9 ? 0.3 / ratio : 0);
  for (Index j = 0; j < rows_.rows(); ++j) {
    const std::vector<float>& row = set.eigentemplates[j];
    double norm = 0;
    for (const float value : row) norm += square<double>(value);
    row_scales_.push_back(norm > 0 ? 1 / std::sqrt(norm) : 1);
    for (Index i = 0; i < columns; ++i) {
      const bool ignored = !set.weights.empty() && set.weights[i] == 0;
      unit[i] = ignored ? 0.0F : float(row[i] * row_scales_[j]);
    }
    blur.apply(unit.data(), columns, unit.data());
    resampler.sample(resampler.stretches[0], {unit.data(), 0, 1}, columns, 0, rows_[j], 0);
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
  group_rows_.reshape(groups_.size(), ticks);
  kernels().multiply(view_of(group_coefficients_), view_of(rows_), ticks, span_of(group_rows_));
}

// The last node before which the mean spectrum never has a good share of what follows it.
void SetModel::find_first_light() {
  constexpr double kDarkShare = 0.15;
  constexpr Index kFollowing = kKnotTicks / kNodeTicks;
  Doubles means(ticks / kNodeTicks, 0.0);
  for (Index g = 0; g < groups_.size(); ++g) {
    const double prior = std::exp(groups_.log_priors[g]);
    for (Index k = 0; k < length(means); ++k) {
      const float* row = group_rows_[g] + k * kNodeTicks;
      means[k] += prior * (std::accumulate(row, row + kNodeTicks, 0.0F) / kNodeTicks +
                           0.5 * (groups_.continua[k][g] + groups_.continua[k + 1][g]));
    }
  }
  first_lit = first;
  double brightest = 0;
  for (Index k = 1; k + kFollowing < length(means); ++k) {
    brightest = std::max(brightest, std::abs(means[k - 1]));
    const double next = std::accumulate(&means[k], &means[k + kFollowing], 0.0) / kFollowing;
    // A break may lie just inside the last dark node.
    if (brightest < kDarkShare * next) first_lit = first + k * kNodeTicks - kNodeTicks / 4;
  }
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

double SetModel::sigma_to(Index step, int blur) const {
  if (blur == kUnblurred) return 0;
  const double own = 1 / (kLn10 * range.set.resolution * kTickDex);
  const double added =
      (square(fwhm_of(std::min(blur, kMostBlur))) - square(own)) / square(kFwhmPerSigma);
  const double of_halving = double(step * step - 1) / 6;
  return std::sqrt(std::max(added - of_halving, 0.0)) / double(step);
}

std::shared_ptr<const Rows> SetModel::bank(Detail detail, Index step, int blur) const {
  const Rows& rows = detail == Detail::full ? rows_ : group_rows_;
  const bool is_blurred = sigma_to(step, blur) >= Blur::kLeastSigma;
  if (step == 1 && !is_blurred) return {std::shared_ptr<void>(), &rows};
  blur = is_blurred ? std::min(blur, kMostBlur) : kUnblurred;
  return banks_.get({detail, step, blur},
                    [&] { return make_bank(rows, step, sigma_to(step, blur)); });
}

Rows SetModel::make_bank(const Rows& rows, Index step, double sigma) const {
  Blur blur;
  blur.set_sigma(sigma);
  Rows bank;
  bank.reshape(rows.rows(), ticks / step);
  Floats halves(ticks);
  for (Index j = 0; j < rows.rows(); ++j) {
    const float* row = rows[j];
    float* next = halves.data();
    for (Index n = ticks / 2; n >= bank.columns(); row = next, next += n, n /= 2)
      halve(row, n, next);
    blur.apply(row, bank.columns(), bank[j]);
  }
  return bank;
}

}  // namespace pcaz::detail
