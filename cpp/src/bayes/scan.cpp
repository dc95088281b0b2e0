#include "bayes/scan.hpp"

#include <cstring>

#include "numerics/widely.hpp"

namespace pcaz::detail {
namespace {

// What the spline takes changes faster with the shift if a spectrum is short or its lines are wide.
constexpr Index kFarNodeTicks = 128;
constexpr Index kNearNodeTicks = 64;
constexpr Index kShortTicks = 2500;
constexpr Index kWideStep = 4;
constexpr Index kLongestSpan = 64;
constexpr float kLeastRemaining = 0.03F;
// Ranges of shift are cut to multiples of this, so that spectra share their plans.
constexpr Index kRangeTicks = 256;
// A reading this far below another adds nothing to it.
constexpr float kHopeless = 3;

// Good to 0.03, from the float's bits.
float rough_log(float x) {
  std::int32_t bits = 0;
  std::memcpy(&bits, &x, sizeof bits);
  return float(bits) * 8.2629583e-8F - 88.0F;
}

}  // namespace

void Scan::start(const Grid& grid, const Observation& observation, const Priors& priors) {
  observation_ = &observation;
  priors_ = &priors;
  signals_.load(grid, observation);
  const auto last =
      std::find_if(grid.weight.rbegin(), grid.weight.rend(), [](float w) { return w > 0; });
  end_ = (grid.first + (grid.weight.rend() - last)) * observation.step();
}

// c = corr(W y, T) and q = corr(W, T²), summed over the blurs.
void Scan::correlate(const ScanPlan& plan, int blur, Index binning, bool is_first) {
  using Kind = ScanSignals::Kind;
  const Index shifts = plan.rows.geometry().shifts;
  const Index padded = (plan.nodes - 1) * span_ + kStepsPerQ;
  if (is_first) {
    c_.reshape(plan.groups, padded);
    q_.reshape(plan.groups, padded);
  }
  grow(transformed_, round_up(padded, kLanes));
  const float* sums = transformed_.data();
  Convolver::Scratch& flux = signals_.transform(Kind::weighted_flux, blur, binning, plan.rows);
  for (Index g = 0; g < plan.groups; ++g) {
    plan.rows.correlate(g, flux, is_first ? c_[g] : transformed_.data());
    for (Index s = 0; !is_first && s < shifts; ++s) c_[g][s] += sums[s];
  }
  Convolver::Scratch& weight =
      signals_.transform(Kind::weight, blur, binning * kStepsPerQ, plan.squares);
  for (Index g = 0; g < plan.groups; ++g) {
    plan.squares.correlate(g, weight, transformed_.data());
    float* q = q_[g];
    const auto interpolate = [&](auto put) {
      widely([&] {
#pragma omp simd
        for (Index j = 0; j < plan.squares.geometry().shifts; ++j) {
          for (Index k = 0; k < kStepsPerQ; ++k) {
            put(q[j * kStepsPerQ + k], sums[j] + (sums[j + 1] - sums[j]) * (float(k) / kStepsPerQ));
          }
        }
      });
    };
    transformed_[plan.squares.geometry().shifts] = 0;
    if (is_first) {
      interpolate([](float& out, float value) { out = value; });
    } else {
      interpolate([](float& out, float value) { out += value; });
    }
  }
}

// With m = BᵀWT and BᵀWB = LLᵀ, the spline takes |L⁻¹m|² of q, and has coefficients L⁻ᵀL⁻¹m.
void Scan::fit_continua(const ScanPlan& plan, Index width) {
  const Continuum& continuum = observation_->continuum;
  const ScanSignals::Coarse& data = signals_.coarse(width);
  const Matrix& l = signals_.spline().factor();
  const Index knots = l.rows();
  const Index bins = length(data.weight);
  const Index per_interval = data.splines.columns() / 3;
  const auto entry = [&](Index i, Index j) { return j >= 0 && i < knots ? float(l[i][j]) : 0.0F; };
  spline_rows_.resize(knots);
  float total_weight = 0;
  for (Index k = 0; k < knots; ++k) {
    const Index start = (k - 2) * per_interval;
    const Index begin = std::max<Index>(start, 0);
    spline_rows_[k] = {plan.means(begin, std::min(start + 3 * per_interval, bins)),
                       data.splines[k] + begin - start,
                       plan.continua(k),
                       1 / entry(k, k),
                       {entry(k, k - 1), entry(k, k - 2)},
                       {entry(k + 1, k), entry(k + 2, k)},
                       continuum.support[k]};
    total_weight += continuum.support[k];
  }
  const Index columns = round_up(plan.nodes * plan.groups, kLanes);
  continua_.reshape(knots, columns);
  for (Floats* row : {&power_, &remaining_, &q_prior_}) grow(*row, columns);
  kernels().combine(plan.mean_squares(bins), data.weight.data(), columns, power_.data());
  kernels().scan->fit_splines(spline_rows_.data(), knots, plan.nodes * plan.groups,
                              span_of(continua_), remaining_.data(), q_prior_.data());

  // A group's squares add up to about one, so this is a part in 10⁶ of a typical q. It keeps the
  // transform's round-off from counting where nothing overlaps.
  const float floor = 1e-6F * total_weight / float(length(observation_->samples.weight)) + 1e-30F;
  const auto per_power = float(1 / continuum.prior_power);
  widely([&, floor, per_power] {
#pragma omp simd
    for (Index i = 0; i < plan.nodes * plan.groups; ++i) {
      const float share = 1 - remaining_[i] / (power_[i] + 1e-30F);
      remaining_[i] = share > kLeastRemaining ? share : kLeastRemaining;
      q_prior_[i] = (q_prior_[i] + power_[i]) * per_power + floor;
    }
  });
}

void Scan::weigh_continua(const Family& family, Index columns) {
  const Continuum& continuum = observation_->continuum;
  const Index groups = family.size();
  const Index readings = kReadings - continuum.first_reading;
  continuum.weigh(view_of(continua_), columns, c_added_, q_added_);
  for (Rows* rows : {&colours_, &occams_, &log_priors_}) rows->reshape(readings, columns);
  best_colours_.assign(columns, kImpossible);
  grow(group_priors_, columns);
  for (Index i = 0; i < columns; i += groups) {
    std::copy_n(family.log_priors.begin(), groups, &group_priors_[i]);
  }
  widely([&] {
    float* best = best_colours_.data();
    for (Index r = 0; r < readings; ++r) {
      const float log_weight =
          std::max(float(continuum.readings[continuum.first_reading + r].log_weight), kImpossible);
      const float* c = c_added_[r];
      float* q = q_added_[r];
      float* colour = colours_[r];
      float* occam = occams_[r];
#pragma omp simd
      for (Index i = 0; i < columns; ++i) {
        q[i] += q_prior_[i];
        colour[i] = (c[i] > 0 ? 0.5F * c[i] * c[i] / q[i] : 0.0F) + log_weight;
        best[i] = colour[i] > best[i] ? colour[i] : best[i];
        const float whole = power_[i] * remaining_[i] + q[i];
        occam[i] = 0.5F * (rough_log(q_prior_[i]) - rough_log(whole)) + log_weight;
      }
    }
    for (Index r = 0; r < readings; ++r) {
      // Strong lines can outweigh any colour, so the free reading is always kept.
      const float margin = r + 1 < readings ? kHopeless : float(kInfinity);
      const float* colour = colours_[r];
      const float* occam = occams_[r];
      float* log_prior = log_priors_[r];
#pragma omp simd
      for (Index i = 0; i < columns - groups; ++i) {
        const Index next = i + groups;
        const float own = colour[i] > colour[next] ? colour[i] : colour[next];
        const float most = best[i] > best[next] ? best[i] : best[next];
        const float value = group_priors_[i] + 0.5F * (occam[i] + occam[next]);
        log_prior[i] = own < most - margin ? kImpossible : value;
      }
    }
  });
}

Index Scan::likeliest_group(const ScanCurve& curve, double shift) const {
  const Index s = std::clamp<Index>(curve.step_at(shift), 0, curve.count - 1);
  const Index groups = c_.rows();
  const Index nearest = 2 * (s % span_) < span_ ? 0 : groups;
  Index best = 0;
  float most = kImpossible;
  for (Index g = 0, column = s / span_ * groups; g < groups; ++g, ++column) {
    const auto at = [&](const float* row) { return row[column + nearest]; };
    for (Index r = 0; r < c_added_.rows(); ++r) {
      if (log_priors_[r][column] < kNoTerm) continue;
      const float c = std::max(c_[g][s] + at(c_added_[r]), 0.0F);
      const float q = q_[g][s] * at(remaining_.data()) + at(q_added_[r]);
      const float value = 0.5F * c / q * c + log_priors_[r][column];
      best = value > most ? g : best;
      most = std::max(most, value);
    }
  }
  return best;
}

void Scan::place(const SetModel& model, ScanCurve& curve) const {
  const Index step = observation_->step();
  curve.step = std::max(model.scan_ticks, step);
  // At this shift, the set and the spectrum start together.
  const Index aligned = observation_->first * step - model.first;
  const Index lowest = round_up(aligned - model.ticks + kRangeTicks, kRangeTicks);
  const Index ticks = length(observation_->samples.weight) * step;
  const Index highest =
      kRangeTicks * std::min(floor_div(aligned + ticks - kRangeTicks, kRangeTicks),
                             ceil_div(end_ - model.first_lit, kRangeTicks));
  curve.first =
      floor_div(std::max(floor_index(model.lowest_shift), lowest), curve.step) * curve.step;
  const Index last = std::min(ceil_index(model.highest_shift), highest);
  curve.count = last > lowest && double(highest) > model.lowest_shift
                    ? std::max<Index>(ceil_div(last - curve.first, curve.step) + 1, 0)
                    : 0;
}

void Scan::add_prior(const SetModel& model, double log_offset, ScanCurve& curve) const {
  const double log_shared = log_offset + std::log(double(curve.step));
  float* values = curve.values.data();
  if (model.survey) {
    for (Index s = 0; s < curve.count; ++s) {
      values[s] += float(log_shared + model.log_density(curve.shift(double(s))));
    }
  } else {
    const double first = model.log_density(curve.shift(0));
    const auto slope = float(model.log_density(curve.shift(1)) - first);
    widely([values, slope, start = float(log_shared + first), count = int(curve.count)] {
      for (int s = 0; s < count; ++s) values[s] += start + slope * float(s);
    });
  }
  const ObjectPrior& prior = observation_->conditions->prior;
  for (Index s = 0; prior && model.is_object() && s < curve.count; ++s) {
    values[s] += float(prior.log_factor(curve.shift(double(s)), priors_->wrong_prior));
  }
  const Index below = floor_index((model.lowest_shift - double(curve.first)) / double(curve.step));
  std::fill_n(values, std::clamp<Index>(below, 0, curve.count), kImpossible);
  curve.values.resize(round_up(curve.count, kLanes));
  // Where the data see only its dark side, a model could magnify its own errors to fit anything.
  const Index lit =
      std::clamp<Index>(curve.step_at(double(end_ - model.first_lit)) + 1, 0, curve.count);
  std::fill(curve.values.begin() + lit, curve.values.end(), kImpossible);
}

void Scan::run(Index set, const SetModel& model, const ScanPlans& plans, double log_offset,
               ScanCurve& curve) {
  place(model, curve);
  if (curve.count == 0) return;
  const Observation& observation = *observation_;
  const Index step = observation.step();
  const Index pixels = length(observation.samples.weight);
  const bool is_gradual = step < kWideStep && pixels * step > kShortTicks;
  span_ = std::min((is_gradual ? kFarNodeTicks : kNearNodeTicks) / curve.step, kLongestSpan);
  const Index binning = curve.step / step;
  const Index size = ScanPlan::size_for(pixels / binning, curve);
  for (const int blur : signals_.blurs) {
    const auto plan =
        plans.get({set, step, blur, observation.first, size, curve.first, curve.count,
                   signals_.spline().spacing(), span_},
                  [&] { return ScanPlan(model, observation, blur, size, curve, span_); });
    const bool is_typical = blur == signals_.blurs[0];
    correlate(*plan, blur, binning, is_typical);
    if (!is_typical) continue;
    fit_continua(*plan, span_ * binning);
    weigh_continua(model.family(Detail::groups), plan->nodes * plan->groups);
  }
  const Index shifts = round_up(curve.count, span_);
  curve.values.resize(round_up(shifts, kLanes));
  kernels().scan->score({view_of(c_), view_of(q_), span_, remaining_.data(), view_of(c_added_),
                         view_of(q_added_), view_of(log_priors_)},
                        shifts, curve.values.data());
  add_prior(model, log_offset, curve);
}

}  // namespace pcaz::detail
