#include "bayes/scan.hpp"

#include <cstring>

namespace pcaz::detail {
namespace {

// A feature is softened to about this S/N, over this many times its width.
constexpr double kFeatureSnr = 6.5;
constexpr double kFeatureSpread = 1.7;
// What the spline takes changes faster with the shift if a spectrum is short or its lines are wide.
constexpr Index kFarNodeTicks = 128;
constexpr Index kNearNodeTicks = 64;
constexpr Index kShortTicks = 2500;
constexpr Index kWideStep = 4;
constexpr float kLeastRemaining = 0.03F;
// Ranges of shift are cut to multiples of this, so that spectra share their plans.
constexpr Index kRangeTicks = 256;
constexpr Index kBlock = 64;
// A reading this far below another adds nothing to it.
constexpr float kHopeless = 3;

// Good to 0.03, from the float's bits.
float rough_log(float x) {
  std::int32_t bits = 0;
  std::memcpy(&bits, &x, sizeof bits);
  return float(bits) * 8.2629583e-8F - 88.0F;
}

// Adds to `sums` the bins of pixels [begin, end), which start and end on a bin.
void add_bins(const float* values, Index begin, Index end, Index width, float* sums) {
  const auto add = [&](auto fixed) {
    for (Index j = begin / fixed; j < end / fixed; ++j) {
      float sum = 0;
      for (Index k = 0; k < fixed; ++k) sum += values[j * fixed + k];
      sums[j] += sum;
    }
  };
  if (width == 2) return add(std::integral_constant<Index, 2>());
  if (width == 4) return add(std::integral_constant<Index, 4>());
  add(width);
}

// `span` counts the shifts from one node to the next.
ScanPlan make_plan(const SetModel& model, const Observation& observation, int blur,
                   Geometry geometry, const ScanCurve& curve, Index span) {
  const Index groups = model.family(Detail::groups).size();
  const Index binning = curve.step / observation.step();
  const Index nodes = round_up(curve.count, std::max(span, kLanes)) / span + 1;
  const Index bins = ceil_div(geometry.pixels, span);
  const auto bank = model.bank(observation.step(), blur);
  ScanPlan plan{Convolver(geometry, 2 * groups), {}, {}, {}};
  plan.means.resize((bins + nodes) * groups);
  plan.mean_squares.resize(plan.means.size());
  Convolver::Scratch scratch;
  Floats row;
  for (Index g = 0; g < groups; ++g) {
    row.assign(model.ticks / curve.step, 0.0F);
    add_bins(bank->groups[g], 0, bank->groups.columns(), binning, row.data());
    for (float& value : row) value /= float(binning);
    for (Index t = 0; t < bins + nodes; ++t) {
      const Index begin = (bins - 1 - t) * span - geometry.first_shift;
      for (Index j = std::max<Index>(begin, 0); j < std::min(begin + span, length(row)); ++j) {
        plan.means[t * groups + g] += row[j] / float(span);
        plan.mean_squares[t * groups + g] += square(row[j]) / float(span);
      }
    }
    plan.convolver.set_row(g, row, scratch);
    for (float& value : row) value *= value;
    plan.convolver.set_row(groups + g, row, scratch);
  }
  const Index spacing = observation.conditions->resolution.knot_spacing;
  plan.continua.reshape(ceil_div(geometry.pixels * binning, spacing) + 2, nodes * groups);
  for (Index k = 0; k < plan.continua.rows(); ++k) {
    for (Index node = 0; node < nodes; ++node) {
      read_nodes(model.family(Detail::groups).continua,
                 observation.knot(k) - curve.shift(double(node * span)) - double(model.first),
                 plan.continua[k] + node * groups);
    }
  }
  return plan;
}

}  // namespace

// Resolutions within a factor of √2 share their transforms.
int Scan::scanned_blur(const Stretch& stretch) const {
  const int offset = stretch.blur - typical_blur_;
  return typical_blur_ + 3 * int(floor_div(offset + 1, 3));
}

void Scan::start(const Grid& grid, const Observation& observation, const Priors& priors) {
  observation_ = &observation;
  priors_ = &priors;
  const Resolution& resolution = observation.conditions->resolution;
  weight_ = observation.samples.weight;
  for (const Feature& feature : observation.features) {
    soften(feature, 1 / kFeatureSnr, kFeatureSpread, weight_);
  }

  weighted_ = grid.flux;
  spline_.place_evenly(length(weight_), resolution.knot_spacing);
  spline_.weigh(weight_.data());
  spline_.subtract_fit(weighted_.data(), coefficients_);
  for (Index i = 0; i < length(weight_); ++i) weighted_[i] *= weight_[i];

  typical_blur_ = observation.gridded_blur(resolution.fwhm);
  blurs_.assign(1, typical_blur_);
  for (const Stretch& stretch : observation.samples.resampler.stretches) {
    const int blur = scanned_blur(stretch);
    if (std::count(blurs_.begin(), blurs_.end(), blur) == 0) blurs_.push_back(blur);
  }
  loaded_ = 0;
  for (Coarse& each : coarse_) each.width = 0;
}

Scan::Signal& Scan::signal(int blur, Index binning, const Convolver& convolver) {
  const std::array<Index, 3> key{blur, binning, convolver.is_direct() ? -1 : convolver.size()};
  for (Index k = 0; k < loaded_; ++k) {
    if (signals_[k].key == key) return signals_[k];
  }
  if (loaded_ == length(signals_)) signals_.emplace_back();
  Signal& made = signals_[loaded_++];
  made.key = key;
  const auto load = [&](const Floats& values, Convolver::Scratch& scratch) {
    binned_.assign(length(values) / binning, 0.0F);
    for (const Stretch& stretch : observation_->samples.resampler.stretches) {
      if (scanned_blur(stretch) != blur) continue;
      add_bins(values.data(), stretch.begin, stretch.end, binning, binned_.data());
    }
    convolver.load(binned_, scratch);
  };
  load(weight_, made.weight);
  load(weighted_, made.weighted);
  return made;
}

const Scan::Coarse& Scan::coarse(Index width) {
  Coarse& made = coarse_[coarse_[0].width == 0 || coarse_[0].width == width ? 0 : 1];
  if (made.width == width) return made;
  made.width = width;
  const Index per_interval = observation_->conditions->resolution.knot_spacing / width;
  made.weight.resize(ceil_div(length(weight_), width));
  made.splines.zero(spline_.size(), 3 * per_interval);
  for (Index j = 0; j < length(made.weight); ++j) {
    float sums[3];
    kernels().products({&weight_[j * width], 0, 1}, view_of(spline_.basis(), j * width), nullptr,
                       std::min(width, length(weight_) - j * width), false, sums);
    made.weight[j] = sums[0] + sums[1] + sums[2];
    for (Index a = 0; a < 3; ++a) {
      made.splines[j / per_interval + a][(2 - a) * per_interval + j % per_interval] = sums[a];
    }
  }
  return made;
}

// c = corr(W y, T) and q = corr(W, T²), summed over the blurs.
void Scan::correlate(const ScanPlan& plan, int blur, Index binning, Index groups) {
  const Convolver& convolver = plan.convolver;
  Signal& data = signal(blur, binning, convolver);
  stride_ = (ceil_div(convolver.geometry().shifts, kLanes) | 1) * kLanes;
  const Index used = 2 * groups * stride_;
  Floats& out = blur == typical_blur_ ? correlations_ : more_;
  if (length(out) < used + convolver.size() + kBlock) out.resize(used + convolver.size() + kBlock);
  // Each transform overruns its row, into space that the next one overwrites.
  for (Index row = 0; row < 2 * groups; ++row) {
    convolver.correlate(row, row < groups ? data.weighted : data.weight, &out[row * stride_]);
  }
  if (blur == typical_blur_) return;
  for (Index i = 0; i < used; ++i) correlations_[i] += more_[i];
}

// With m = BᵀWT and BᵀWB = LLᵀ, the spline takes |L⁻¹m|² of q, and has coefficients L⁻ᵀL⁻¹m.
void Scan::project_spline(const ScanPlan& plan, Index width, Index groups) {
  const Coarse& data = coarse(width);
  const Index columns = plan.continua.columns();
  const Index knots = spline_.size();
  const Index bins = length(data.weight);
  const Index per_interval = data.splines.columns() / 3;
  const Index first_bin = length(plan.means) - columns - groups;
  const auto from_bin = [&](const Floats& table, Index begin, Index end) {
    return RowView{&table[first_bin - begin * groups], -groups, end - begin};
  };
  power_.resize(columns);
  kernels().combine(from_bin(plan.mean_squares, 0, bins), data.weight.data(), columns,
                    power_.data());

  const Matrix& l = spline_.factor();
  smooth_.reshape(knots, columns);
  // Sets row k to (row k − Σ coupling × its neighbours) / L[k][k], for rows [begin, end).
  const auto substitute = [&](Index k, Index begin, Index end) {
    float factors[3];
    for (Index j = begin; j < end; ++j) {
      factors[j - begin] = float((j == k ? 1 : -l[std::max(j, k)][std::min(j, k)]) / l[k][k]);
    }
    kernels().combine({smooth_[begin], smooth_.stride(), end - begin}, factors, columns,
                      smooth_[k]);
  };
  for (Index k = 0; k < knots; ++k) {
    const Index start = (k - 2) * per_interval;
    const Index begin = std::max<Index>(start, 0);
    kernels().combine(from_bin(plan.means, begin, std::min(start + 3 * per_interval, bins)),
                      data.splines[k] + begin - start, columns, smooth_[k]);
    substitute(k, std::max<Index>(k - 2, 0), k + 1);
  }
  remaining_.resize(columns);
  kernels().sum_squares(view_of(smooth_), columns, remaining_.data());
  for (Index i = 0; i < columns; ++i) {
    const float share = 1 - remaining_[i] / (power_[i] + 1e-30F);
    remaining_[i] = share > kLeastRemaining ? share : kLeastRemaining;
  }
  for (Index k = knots - 1; k >= 0; --k) substitute(k, k, std::min(k + 3, knots));
}

void Scan::weigh_continua(const ScanPlan& plan) {
  const Continuum& continuum = observation_->continuum;
  const Index knots = smooth_.rows();
  const Index columns = smooth_.columns();
  q_prior_ = power_;
  float total_weight = 0;
  for (Index k = 0; k < knots; ++k) {
    float* __restrict smooth = smooth_[k];
    float* __restrict power = q_prior_.data();
    const float* own = plan.continua[k];
    const float support = continuum.support[k];
    for (Index i = 0; i < columns; ++i) {
      smooth[i] += own[i];
      power[i] += support * square(smooth[i]);
    }
    total_weight += support;
  }
  // A group's squares add up to about one, so this is a part in 10⁶ of a typical q. It keeps the
  // transform's round-off from counting where nothing overlaps.
  const float floor = 1e-6F * total_weight / float(length(weight_)) + 1e-30F;
  const auto per_power = float(1 / continuum.prior_power);
  for (float& q : q_prior_) q = q * per_power + floor;
  whitened_.reshape(knots, columns);
  c_continuum_.reshape(kReadings, columns);
  q_continuum_.reshape(kReadings, columns);
  colours_.reshape(kReadings, columns);
  for (Index r = continuum.first_reading; r < kReadings; ++r) {
    const Reading& reading = continuum.readings[r];
    reading.whiten(view_of(smooth_), columns, whitened_, 0);
    kernels().combine(view_of(whitened_), reading.target.data(), columns, c_continuum_[r]);
    kernels().sum_squares(view_of(whitened_), columns, q_continuum_[r]);
    const float log_weight = std::max(float(reading.log_weight), kImpossible);
    const float* c = c_continuum_[r];
    float* __restrict q = q_continuum_[r];
    float* __restrict colour = colours_[r];
    for (Index i = 0; i < columns; ++i) {
      q[i] += q_prior_[i];
      colour[i] = (c[i] > 0 ? 0.5F * c[i] * c[i] / q[i] : 0.0F) + log_weight;
    }
  }
}

void Scan::score(const SetModel& model, Index span, ScanCurve& curve) {
  const Continuum& continuum = observation_->continuum;
  const Index groups = model.family(Detail::groups).size();
  ones_.resize(std::max(ones_.size(), power_.size()), 1.0F);
  terms_.reshape(2 * kMaxScoreTerms, kBlock);
  curve.values.resize(round_up(curve.count, kLanes));
  for (Index begin = 0; begin < curve.count; begin += kBlock) {
    const Index n = std::min(kBlock, curve.count - begin);
    const Index whole = round_up(n, std::max(span, kLanes));
    const Index nodes = whole / span;
    ScoreTerm terms[kMaxScoreTerms];
    Index count = 0;
    // Each reading's best over the block's nodes, for each group.
    float best[kReadings][kMaxScoreTerms / kReadings];
    for (Index r = continuum.first_reading; r < kReadings; ++r) {
      const float* colours = colours_[r] + begin / span * groups;
      std::copy_n(colours, groups, best[r]);
      for (Index k = 1; k <= nodes; ++k) {
        for (Index g = 0; g < groups; ++g)
          best[r][g] = std::max(best[r][g], colours[k * groups + g]);
      }
    }
    for (Index g = 0; g < groups; ++g) {
      const Index column = begin / span * groups + g;
      const Index middle = column + nodes / 2 * groups;
      float least = kImpossible;
      for (Index r = continuum.first_reading; r < kReadings; ++r)
        least = std::max(least, best[r][g] - kHopeless);
      for (Index r = continuum.first_reading; r < kReadings; ++r) {
        // Strong lines can outweigh any colour, so the free reading is always kept.
        if (r + 1 < kReadings && best[r][g] < least) continue;
        float* c = terms_[2 * count];
        float* q = terms_[2 * count + 1];
        kernels().ramp(&correlations_[g * stride_ + begin], ones_.data(), c_continuum_[r] + column,
                       groups, span, whole, c);
        kernels().ramp(&correlations_[(groups + g) * stride_ + begin], &remaining_[column],
                       q_continuum_[r] + column, groups, span, whole, q);
        const float typical = power_[middle] * remaining_[middle] + q_continuum_[r][middle];
        const float occam = 0.5F * rough_log(q_prior_[middle] / typical);
        terms[count++] = {
            c, q,
            float(model.family(Detail::groups).log_priors[g] + continuum.readings[r].log_weight) +
                occam};
      }
    }
    kernels().score(terms, count, n, &curve.values[begin]);
  }
}

void Scan::run(Index set, const SetModel& model, const ScanPlans& plans, double log_offset,
               ScanCurve& curve) {
  const Observation& observation = *observation_;
  const Index step = observation.step();
  const Index spacing = observation.conditions->resolution.knot_spacing;
  curve.step = std::max(model.scan_ticks, step);
  const bool is_gradual = step < kWideStep && length(weight_) * step > kShortTicks;
  const Index node_ticks =
      std::min(is_gradual ? kFarNodeTicks : kNearNodeTicks, kBlock * curve.step);
  // At this shift, the set and the spectrum start together.
  const Index aligned = observation.first * step - model.first;
  const Index lowest = round_up(aligned - model.ticks + kRangeTicks, kRangeTicks);
  const Index highest =
      floor_div(aligned + length(weight_) * step - kRangeTicks, kRangeTicks) * kRangeTicks;
  curve.first =
      floor_div(std::max(floor_index(model.lowest_shift), lowest), curve.step) * curve.step;
  const Index last = std::min(ceil_index(model.highest_shift), highest);
  curve.count = last > lowest && double(highest) > model.lowest_shift
                    ? std::max<Index>(ceil_div(last - curve.first, curve.step) + 1, 0)
                    : 0;
  if (curve.count == 0) return;

  const Index binning = curve.step / step;
  const Index span = node_ticks / curve.step;
  const Index size = Convolver::fft_size(length(weight_) / binning, curve.count);
  const Geometry geometry{size - curve.count + 1, (curve.first - aligned) / curve.step,
                          curve.count};
  for (const int blur : blurs_) {
    const auto plan = plans.get(
        {set, step, blur, observation.first, size, curve.first, curve.count, spacing, span},
        [&] { return make_plan(model, observation, blur, geometry, curve, span); });
    correlate(*plan, blur, binning, model.family(Detail::groups).size());
    if (blur != typical_blur_) continue;
    project_spline(*plan, node_ticks / step, model.family(Detail::groups).size());
    weigh_continua(*plan);
  }
  score(model, span, curve);

  const auto log_first =
      float(log_offset + model.log_density(curve.shift(0)) + std::log(double(curve.step)));
  const auto slope = float(model.log_density(curve.shift(1)) - model.log_density(curve.shift(0)));
  if (model.survey) {
    const double log_step = std::log(double(curve.step));
    for (Index s = 0; s < curve.count; ++s) {
      curve.values[s] += float(log_offset + model.log_density(curve.shift(double(s))) + log_step);
    }
  } else {
    for (int s = 0; s < int(curve.count); ++s) curve.values[s] += log_first + slope * float(s);
  }
  const ObjectPrior& prior = observation.conditions->prior;
  for (Index s = 0; prior && model.is_object() && s < curve.count; ++s) {
    curve.values[s] += float(prior.log_factor(curve.shift(double(s)), priors_->wrong_prior));
  }
  const Index below = floor_index((model.lowest_shift - double(curve.first)) / double(curve.step));
  std::fill_n(curve.values.begin(), std::clamp<Index>(below, 0, curve.count), kImpossible);
  std::fill(curve.values.begin() + curve.count, curve.values.end(), kImpossible);
}

}  // namespace pcaz::detail
