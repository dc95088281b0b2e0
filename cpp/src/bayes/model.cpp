#include "bayes/model.hpp"

#include "numerics/resampler.hpp"
#include "numerics/spline.hpp"

namespace pcaz::detail {
namespace {

constexpr double kSharpestFwhm = 2.17;  // R = 2000
// Features above this share of a scout's strongest count for little in its spline.
constexpr double kScoutHeight = 0.05;
constexpr int kMostBlur = 16;  // R = 8
constexpr Index kBinnings[] = {1, 2, 3, 4, 6, 8};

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

double between(const std::vector<float>& values, double fraction) {
  if (values.size() < 2) return values.empty() ? 0 : values[0];
  const double x = std::clamp(fraction, 0.0, 1.0) * double(values.size() - 1);
  const Index k = std::min(Index(x), length(values) - 2);
  return values[k] + (x - double(k)) * (values[k + 1] - values[k]);
}

}  // namespace

int blur_of(double fwhm_pixels) {
  const double steps = 2 * std::log2(std::max(fwhm_pixels / kSharpestFwhm, 1.0));
  return std::min(int(std::lround(steps)), kMostBlur);
}

void read_nodes(const Rows& nodes, double pixel, float* out) {
  const double x = std::clamp(pixel / kNodeSpacing, 0.0, double(nodes.rows() - 1));
  const Index k = std::min(Index(x), nodes.rows() - 2);
  const auto t = float(x - double(k));
  const float taps[] = {1 - t, t};
  kernels().combine({nodes[k], nodes.stride(), 2}, taps, nodes.columns(), out);
}

SetModel::SetModel(SearchRange given) : range(std::move(given)) {
  const TemplateSet& set = range.set;
  if (set.archetypes.empty()) {
    throw UsageError("template set '" + set.name + "' has no archetypes, which bayes needs");
  }
  require(length(set.eigentemplates) <= kMaxComponents,
          "at most 32 eigentemplates can be fitted at once; ask for fewer components");
  lowest_shift = shift_of(range.z_min, kStepDex);
  highest_shift = shift_of(range.z_max, kStepDex);
  slope_ = set.prior_slope * kStepDex * kLn10;
  const double integral = prior_integral(set, range.z_min, range.z_max) / (kStepDex * kLn10);
  // A range narrower than a pixel is searched as a whole one.
  const double widened = std::max(1 / (highest_shift - lowest_shift), 1.0);
  log_density_ = std::log(range.prior / (integral * widened));
  for (const Index allowed : kBinnings) {
    if (double(allowed) <= dex_of(set.search_step_kms) / kStepDex + 0.5) binning = allowed;
  }
  resample_rows();
  tabulate_archetypes();
  form_scouts();
}

void SetModel::resample_rows() {
  const TemplateSet& set = range.set;
  const Index columns = length(set.eigentemplates[0]);
  const double ratio = set.step_dex / kStepDex;
  first = floor_div(floor_index(set.first_pixel * ratio), kNodeSpacing) * kNodeSpacing;
  pixels = round_up(ceil_index(double(set.first_pixel + columns) * ratio), kNodeSpacing) - first;
  Resampler resampler;
  for (Index i = 0; i < pixels; ++i) {
    resampler.positions.push_back(double(first + i) / ratio - set.first_pixel);
  }
  resampler.append(0, pixels, 0);
  rows_.reshape(length(set.eigentemplates), pixels);
  Floats unit(columns);
  Floats smooth(columns);
  for (Index j = 0; j < rows_.rows(); ++j) {
    const std::vector<float>& row = set.eigentemplates[j];
    double norm = 0;
    for (const float value : row) norm += square<double>(value);
    row_scales.push_back(norm > 0 ? 1 / std::sqrt(norm) : 1);
    for (Index i = 0; i < columns; ++i) {
      const bool ignored = !set.weights.empty() && set.weights[i] == 0;
      unit[i] = ignored ? 0.0F : float(row[i] * row_scales[j]);
    }
    // Finer rows are averaged over our pixels first.
    broaden(unit.data(), columns, ratio < 0.9 ? 0.3 / ratio : 0, smooth.data());
    resampler.sample(resampler.stretches[0], {smooth.data(), 0, 1}, columns, 0,
                     Resampler::Order::value, rows_[j], 0);
  }
}

void SetModel::tabulate_archetypes() {
  const TemplateSet& set = range.set;
  const Index count = length(set.archetypes);
  const double ratio = set.step_dex / kStepDex;
  const double extent = double(set.eigentemplates[0].size() - 1) * ratio;
  coefficients.reshape(rows_.rows(), count);
  continua.reshape(pixels / kNodeSpacing + 1, count);
  double total = 0;
  for (const Archetype& archetype : set.archetypes) total += archetype.prior;
  for (Index k = 0; k < count; ++k) {
    const Archetype& archetype = set.archetypes[k];
    log_priors.push_back(std::log(archetype.prior / total));
    double norm = 0;
    for (Index j = 0; j < components(); ++j) {
      norm += square(archetype.coefficients[j] / row_scales[j]);
    }
    const double scale = norm > 0 ? 1 / std::sqrt(norm) : 1;
    for (Index j = 0; j < components(); ++j) {
      coefficients[j][k] = float(scale * archetype.coefficients[j] / row_scales[j]);
    }
    for (Index node = 0; node < continua.rows(); ++node) {
      const auto at = [&](Index step) {
        const double pixel = double(first + node * kNodeSpacing + step) - set.first_pixel * ratio;
        return between(archetype.continuum, pixel / extent);
      };
      // A B-spline's coefficient is its curve's value, less an eighth of the second difference.
      const double curvature = at(-kKnotSpacing) - 2 * at(0) + at(kKnotSpacing);
      continua[node][k] = float(scale * (at(0) - curvature / 8));
    }
  }
}

void SetModel::form_scouts() {
  std::map<int, double> group_priors;
  for (Index k = 0; k < archetypes(); ++k) {
    group_priors[range.set.archetypes[k].group] += std::exp(log_priors[k]);
  }
  scout_coefficients.zero(length(group_priors), components());
  scout_continua_.zero(continua.rows(), length(group_priors));
  for (const auto [group, prior] : group_priors) {
    const Index scout = scouts();
    scout_log_priors.push_back(std::log(prior));
    Index& commonest = scout_archetypes.emplace_back(-1);
    for (Index k = 0; k < archetypes(); ++k) {
      if (range.set.archetypes[k].group != group) continue;
      if (commonest < 0 || log_priors[k] > log_priors[commonest]) commonest = k;
      const auto share = float(std::exp(log_priors[k]) / prior);
      for (Index j = 0; j < components(); ++j) {
        scout_coefficients[scout][j] += share * coefficients[j][k];
      }
      for (Index node = 0; node < continua.rows(); ++node) {
        scout_continua_[node][scout] += share * continua[node][k];
      }
    }
  }
}

std::shared_ptr<const Bank> SetModel::bank(int blur) const {
  return banks_.get(blur, [&] { return make_bank(blur); });
}

Bank SetModel::make_bank(int blur) const {
  const double wanted = kSharpestFwhm * std::exp2(0.5 * blur);
  const double own = 1 / (kLn10 * range.set.resolution * kStepDex);
  const double sigma = std::sqrt(std::max(square(wanted) - square(own), 0.0)) / kFwhmPerSigma;
  Bank bank;
  bank.eigentemplates.reshape(components(), pixels);
  for (Index j = 0; j < components(); ++j) {
    broaden(rows_[j], pixels, sigma, bank.eigentemplates[j]);
  }

  // The search cannot project the data's spline out of a scout at every shift, so the part that
  // such a spline would take moves from the scout to its continuum here.
  Spline spline;
  spline.place_evenly(pixels, kKnotSpacing);
  Floats weight(pixels);
  Doubles smooth;
  bank.scouts.zero(scouts(), pixels + 2 * kScoutPadding);
  bank.squared_scouts.zero(scouts(), pixels + 2 * kScoutPadding);
  bank.scout_continua = scout_continua_;
  for (Index g = 0; g < scouts(); ++g) {
    float* scout = bank.scouts[g] + kScoutPadding;
    kernels().combine({bank.eigentemplates[0], bank.eigentemplates.stride(), components()},
                      scout_coefficients[g], pixels, scout);
    // Strong features do not drag the data's spline, so they must not drag this one.
    const auto [lowest, highest] = std::minmax_element(scout, scout + pixels);
    const float height = float(kScoutHeight) * std::max(-*lowest, *highest) + 1e-15F;
    for (Index i = 0; i < pixels; ++i)
      weight[i] = binning < 6 ? 1 / (1 + square(scout[i] / height)) : 1;
    spline.weigh(weight.data());
    spline.subtract_fit(scout, smooth);
    for (Index i = 0; i < pixels; ++i) bank.squared_scouts[g][kScoutPadding + i] = square(scout[i]);
    const std::vector<float> knots(smooth.begin(), smooth.end());
    for (Index node = 0; node < continua.rows(); ++node) {
      const double knot = double(node * kNodeSpacing) / kKnotSpacing + 0.5;
      bank.scout_continua[node][g] += float(between(knots, knot / double(knots.size() - 1)));
    }
  }
  return bank;
}

}  // namespace pcaz::detail
