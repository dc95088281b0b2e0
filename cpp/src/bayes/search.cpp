#include "bayes/search.hpp"

#include <cstring>

namespace pcaz::detail {
namespace {

// One strong line has this many plausible names, where features are narrow.
constexpr Index kNarrowLeads = 6;
constexpr Index kBroadLeads = 3;
constexpr float kHopelessColour = 5;
// A photometric redshift is sometimes wildly wrong, so this share of the prior ignores it.
constexpr double kPriorOutliers = 0.02;
// ln(1 + z) spans about this much in a survey.
constexpr double kUsualLogRange = 1.0;

// The continuum's terms change slowly, so they are found once per block of shifts, about 0.01 dex.
Index shifts_per_block(Index binning) { return round_up(96 / binning, kLanes); }

// Good to 0.03, from the float's bits.
float rough_log(float x) {
  std::int32_t bits = 0;
  std::memcpy(&bits, &x, sizeof bits);
  return float(bits) * 8.2629583e-8F - 88.0F;
}

SearchPlan make_plan(const SetModel& model, const Observation& observation, Geometry geometry,
                     Index first_shift) {
  const Index binning = model.binning;
  const Index scouts = model.scouts();
  const auto bank = model.bank(blur_of(observation.fwhm));
  SearchPlan plan{Convolver(geometry, 2 * scouts), {}, {}};
  Convolver::Scratch scratch;
  Floats row(model.pixels / binning);
  for (Index g = 0; g < scouts; ++g) {
    const float* scout = bank->scouts[g] + kScoutPadding;
    std::fill(row.begin(), row.end(), 0.0F);
    for (Index k = 0; k < binning; ++k) {
      for (Index j = 0; j < length(row); ++j) row[j] += scout[j * binning + k] / float(binning);
    }
    plan.convolver.set_row(g, row, scratch);
    for (float& value : row) value *= value;
    plan.convolver.set_row(scouts + g, row, scratch);
  }

  const Index per_block = shifts_per_block(binning);
  const Index blocks = ceil_div(geometry.shifts, per_block);
  const Index knots = ceil_div(geometry.pixels * binning, observation.spacing) + 2;
  plan.continua.zero(knots, round_up(blocks * scouts, kLanes));
  for (Index block = 0; block < blocks; ++block) {
    const Index last = std::min((block + 1) * per_block, geometry.shifts) - 1;
    const double shift = double(first_shift) + 0.5 * double((block * per_block + last) * binning);
    for (Index k = 0; k < knots; ++k) {
      read_nodes(bank->scout_continua, observation.knot(k) - shift - double(model.first),
                 plan.continua[k] + block * scouts);
    }
  }
  plan.squared_continua = plan.continua;
  for (Index k = 0; k < knots; ++k) {
    float* values = plan.squared_continua[k];
    for (Index i = 0; i < plan.continua.columns(); ++i) values[i] *= values[i];
  }
  return plan;
}

template <Index Binning>
void sum_bins(const Floats& values, Floats& sums) {
  sums.resize(length(values) / Binning);
  for (Index j = 0; j < length(sums); ++j) {
    float sum = 0;
    for (Index k = 0; k < Binning; ++k) sum += values[j * Binning + k];
    sums[j] = sum;
  }
}

}  // namespace

double log_prior_factor(const std::optional<RedshiftPrior>& prior, double shift) {
  if (!prior) return 0;
  const double z = redshift_of(shift, kStepDex);
  // No sharper than the search's steps, which could otherwise miss it.
  const double width = std::hypot(prior->sigma, 3 * kStepDex * kLn10 * (1 + z));
  const double density =
      std::exp(-0.5 * square((z - prior->z) / width)) / (width * std::sqrt(2 * kPi));
  return std::log(kPriorOutliers + (1 - kPriorOutliers) * density * (1 + z) * kUsualLogRange);
}

void Search::start(const Observation& observation, const std::optional<RedshiftPrior>& prior) {
  observation_ = &observation;
  prior_ = prior;
  for (Binned& each : binned_) each.binning = each.loaded_size = 0;
}

Search::Binned& Search::binned(Index binning) {
  Binned& result = binned_[binning - 1];
  if (result.binning == 0) {
    constexpr std::array kSums{sum_bins<1>, sum_bins<2>, sum_bins<3>, sum_bins<4>,
                               sum_bins<5>, sum_bins<6>, sum_bins<7>, sum_bins<8>};
    const auto sum = kSums[binning - 1];
    sum(observation_->samples.weight, result.weight);
    sum(observation_->weighted, result.weighted);
    result.binning = binning;
  }
  return result;
}

void Search::correlate(const SetModel& model, const SearchPlan& plan) {
  const Convolver& convolver = plan.convolver;
  Binned& data = binned(model.binning);
  const Index size = convolver.is_direct() ? -1 : convolver.size();
  if (data.loaded_size != size) {
    convolver.load(data.weighted, data.of_weighted);
    convolver.load(data.weight, data.of_weight);
    data.loaded_size = size;
  }
  const Index scouts = model.scouts();
  stride_ = (ceil_div(convolver.geometry().shifts, kLanes) | 1) * kLanes;
  const Index room = 2 * scouts * stride_ + convolver.size();
  if (length(correlations_) < room) correlations_.resize(room);
  // Each transform overruns its row, into space that the next one overwrites.
  for (Index row = 0; row < 2 * scouts; ++row) {
    convolver.correlate(row, row < scouts ? data.of_weighted : data.of_weight,
                        &correlations_[row * stride_]);
  }
}

void Search::weigh_continua(const SearchPlan& plan, Index columns) {
  const Readings& readings = observation_->readings;
  const Index knots = length(readings.support);
  continuum_power_.resize(columns);
  kernels().combine({plan.squared_continua[0], plan.continua.stride(), knots},
                    readings.support.data(), columns, continuum_power_.data());
  whitened_.reshape(knots, columns);
  c_continuum_.reshape(2, columns);
  q_continuum_.reshape(2, columns);
  for (Index r = 0; r < 2; ++r) {
    const Reading& reading = readings.each[r];
    reading.whiten({plan.continua[0], plan.continua.stride(), knots}, columns, whitened_, 0);
    const RowView rows{whitened_[0], whitened_.stride(), knots};
    kernels().combine(rows, reading.target.data(), columns, c_continuum_[r]);
    kernels().sum_squares(rows, columns, q_continuum_[r]);
  }
}

// Fills `terms_` for one block, and returns how many there are.
Index Search::gather_terms(const SetModel& model, Index block, Index shifts) {
  const Readings& readings = observation_->readings;
  const Index scouts = model.scouts();
  const Index begin = block * shifts_per_block(model.binning);
  const Index middle = (begin + std::min(begin + shifts_per_block(model.binning), shifts)) / 2;
  const auto per_power = float(1 / readings.prior_power);
  Index count = 0;
  for (Index g = 0; g < scouts; ++g) {
    const float* c = &correlations_[g * stride_];
    const float* q = &correlations_[(scouts + g) * stride_];
    const Index column = block * scouts + g;
    const float q_typical = std::max(q[middle], 0.0F);
    // The last term keeps the transform's round-off from counting where nothing overlaps.
    const float q_prior = (q_typical + continuum_power_[column]) * per_power + q_floor_;
    for (Index r = 0; r < 2; ++r) {
      const float q_offset = q_continuum_[r][column] + q_prior;
      const float occam = 0.5F * rough_log(q_prior / (q_typical + q_offset));
      const auto log_prior = float(model.scout_log_priors[g] + readings.each[r].log_weight);
      term_scouts_[count] = g;
      terms_[count++] = {c + begin, q + begin, c_continuum_[r][column], q_offset,
                         log_prior + occam};
    }
    // A calibrated reading of quite the wrong colour adds nothing to the uncalibrated one.
    const auto colour = [](const ScoreTerm& term) {
      return 0.5F * square(std::max(term.c_offset, 0.0F)) / term.q_offset + term.log_prior;
    };
    if (colour(terms_[count - 2]) < colour(terms_[count - 1]) - kHopelessColour) {
      --count;
      terms_[count - 1] = terms_[count];
    }
  }
  return count;
}

void Search::run(Index set, const SetModel& model, const SearchPlans& plans, SearchCurve& curve,
                 std::vector<Lead>& leads) {
  const Observation& observation = *observation_;
  const Index binning = model.binning;
  const Index lowest = floor_index(model.lowest_shift / double(binning));
  const Index shifts = ceil_index(model.highest_shift / double(binning)) - lowest + 1;
  Geometry geometry{length(observation.weighted) / binning,
                    lowest + (model.first - observation.first) / binning, shifts};
  curve.first = lowest * binning;
  curve.count = 0;
  if (geometry.first_shift >= geometry.pixels ||
      geometry.first_shift + shifts + model.pixels / binning <= 1) {
    return;
  }
  const Index size = Convolver::fft_size(geometry.pixels, shifts);
  geometry.pixels = size - shifts + 1;
  const auto plan =
      plans.get({set, observation.first, size, blur_of(observation.fwhm), observation.spacing},
                [&] { return make_plan(model, observation, geometry, curve.first); });
  correlate(model, *plan);
  weigh_continua(*plan, plan->continua.columns());
  float total_weight = 0;
  for (const float weight : observation.readings.support) total_weight += weight;
  // A scout's squares add up to about one, so this is a part in 10⁶ of a typical q.
  q_floor_ = 1e-6F * total_weight / float(length(observation.weighted)) + 1e-30F;

  curve.count = shifts;
  curve.log_posterior.resize(round_up(shifts, kLanes));
  float* scores = curve.log_posterior.data();
  const Index per_block = shifts_per_block(binning);
  for (Index begin = 0; begin < shifts; begin += per_block) {
    const Index count = gather_terms(model, begin / per_block, shifts);
    const Index n = std::min(per_block, shifts - begin);
    const double middle = double(curve.first) + (double(begin) + 0.5 * double(n)) * double(binning);
    const auto log_step = float(model.log_density(middle) + std::log(double(binning)));
    for (Index t = 0; t < count; ++t) terms_[t].log_prior += log_step;
    kernels().score(terms_.data(), count, n, scores + begin);
  }
  std::fill(scores + shifts, scores + length(curve.log_posterior), kImpossible);
  for (Index s = 0; prior_ && s < shifts; ++s) {
    scores[s] += float(log_prior_factor(prior_, double(curve.first + s * binning)));
  }
  find_leads(set, model, curve, leads);
}

void Search::find_leads(Index set, const SetModel& model, const SearchCurve& curve,
                        std::vector<Lead>& leads) {
  const float* scores = curve.log_posterior.data();
  float top = kImpossible;
  float mean = 0;
#pragma omp simd reduction(max : top) reduction(+ : mean)
  for (Index s = 0; s < curve.count; ++s) {
    top = scores[s] > top ? scores[s] : top;
    mean += scores[s];
  }
  mean /= float(curve.count);
  // Most shifts are far too low to be among the few leads.
  const float threshold = std::min(mean + 0.4F * (top - mean), mean + 5);
  maxima_.clear();
  for (Index s = 0; s < curve.count; ++s) {
    if (scores[s] < threshold && scores[s] < top) continue;
    const float before = scores[std::max<Index>(s - 1, 0)];
    const float after = scores[std::min(s + 1, curve.count - 1)];
    if (scores[s] < before || scores[s] < after) continue;
    // A peak between two steps is higher than both, by about this.
    maxima_.emplace_back(scores[s] + 0.125F * std::abs(after - before), s);
  }
  const Index found = length(maxima_);
  const Index wanted = model.binning > 4 ? kBroadLeads : kNarrowLeads;
  const Index sorted = std::min(found, 2 * wanted);
  std::partial_sort(maxima_.begin(), maxima_.begin() + sorted, maxima_.begin() + found,
                    [](const auto& a, const auto& b) { return a.first > b.first; });

  const Index begin = length(leads);
  for (Index k = 0; k < sorted && length(leads) < begin + wanted; ++k) {
    const auto [height, s] = maxima_[k];
    Lead lead{set, curve.first + s * model.binning, height};
    const auto overlaps = [&](const Lead& other) {
      return std::abs(other.shift - lead.shift) <=
             1.5 * double(kScanReach * scan_stride(model, *observation_));
    };
    if (std::any_of(leads.begin() + begin, leads.end(), overlaps)) continue;
    lead.rank = length(leads) - begin;
    lead.log_factor = height - model.log_density(double(lead.shift)) -
                      std::log(double(model.binning)) -
                      log_prior_factor(prior_, double(lead.shift));
    const Index per_block = shifts_per_block(model.binning);
    const Index count = gather_terms(model, s / per_block, curve.count);
    double best = -kInfinity;
    for (Index t = 0; t < count; ++t) {
      const ScoreTerm& term = terms_[t];
      const double c = std::max(term.c[s % per_block] + term.c_offset, 0.0F);
      const double q = std::max(term.q[s % per_block], 0.0F) + term.q_offset;
      if (0.5 * c * c / q + term.log_prior <= best) continue;
      best = 0.5 * c * c / q + term.log_prior;
      lead.scout = term_scouts_[t];
      lead.c_offset = term.c_offset;
      lead.q_offset = term.q_offset;
    }
    leads.push_back(lead);
  }
}

}  // namespace pcaz::detail
