#include "bayes/evidence.hpp"

#include <numeric>

#include "numerics/widely.hpp"

namespace pcaz::detail {
namespace {

// Archetypes this far below the best add nothing to the sum.
constexpr float kNegligible = 7;

}  // namespace

double Evidence::correct(double fine_c, double fine_q) {
  const double all_c = std::max(whole_q + fine_c - c, 0.0);
  const double all_q = whole_q + fine_q - q;
  if (!(whole_q > 0 && all_q > 0)) return 1;
  const double scale = all_c / all_q;
  log_factor += 0.5 * (scale * all_c - whole_q);
  for (double& coefficient : coefficients) coefficient *= scale;
  brightness *= scale;
  return scale;
}

void EvidenceMeter::sample(const SetModel& model, Placement placement,
                           const Observation& observation, Samples& samples) {
  Rows& rows = projection_.rows;
  rows.reshape(model.family(placement.detail).rows(), length(samples.weight));
  const Index step = observation.step() * samples.binning;
  for (const Stretch& stretch : samples.resampler.stretches) {
    // A bin blurs as a Gaussian of 0.68 times its width would.
    const int blur =
        blur_of(std::sqrt(square(fwhm_of(stretch.blur + placement.broadening)) +
                          square(0.68) * double(square(step) - square(observation.step()))));
    const auto bank = model.bank(placement.detail, step, blur);
    const Rows& from = *bank;
    samples.resampler.sample(stretch, view_of(from), from.columns(),
                             placement.offset(model, observation) / double(samples.binning),
                             rows[0], rows.stride());
  }
}

// With A = LLᵀ, the fit is that of L⁻¹c by Lᵀu.
void EvidenceMeter::whiten_features(const Family& family) {
  const Index p = family.rows();
  const Index count = family.size();
  Matrix& factor = projection_.normal;
  // The sums are float32.
  cholesky(factor, 3e-7);
  whitened_right_ = projection_.right;
  solve_lower(factor, whitened_right_.data());
  target_.assign(whitened_right_.begin(), whitened_right_.end());
  factors_.zero(p, p);
  for (Index j = 0; j < p; ++j) {
    for (Index k = j; k < p; ++k) factors_[j][k] = float(factor[k][j]);
  }
  kernels().multiply(view_of(factors_), view_of(family.coefficients), count, span_of(vectors_));
  const RowView features{vectors_[0], vectors_.stride(), p};
  grow(c_features_, count);
  grow(q_features_, count);
  kernels().combine(features, target_.data(), count, c_features_.data());
  kernels().sum_squares(features, count, q_features_.data());
}

void EvidenceMeter::find_continua(const Family& family, double origin,
                                  const Observation& observation, const Nuisance& nuisance) {
  const Index p = family.rows();
  const Index count = family.size();
  const Index knots = nuisance.spline.size();
  const Index first = nuisance.first_knot();
  Matrix& smooth = projection_.whitened;
  widely([&] { solve_upper(nuisance.factor(), smooth, first); });
  factors_.reshape(knots, p);
  for (Index k = 0; k < knots; ++k) std::copy_n(smooth[first + k], p, factors_[k]);
  continua_.reshape(knots, count);
  products_.reshape(p, count);
  kernels().multiply(view_of(factors_), view_of(family.coefficients), count, span_of(continua_));
  kernels().multiply(view_of(projection_.gram), view_of(family.coefficients), count,
                     span_of(products_));
  q_prior_.assign(round_up(count, kLanes), 0.0F);
  widely([&, n = length(q_prior_), power = q_prior_.data()] {
    for (Index j = 0; j < p; ++j) {
      const float* product = products_[j];
      const float* coefficient = family.coefficients[j];
#pragma omp simd
      for (Index a = 0; a < n; ++a) power[a] += product[a] * coefficient[a];
    }
    for (Index k = 0; k < knots; ++k) {
      const auto [node, t] = node_at(family.continua, observation.knot(k) - origin);
      const float* before = family.continua[node];
      const float* after = family.continua[node + 1];
      const float support = observation.continuum.support[k];
      const float along = t;
      float* continuum = continua_[k];
#pragma omp simd
      for (Index a = 0; a < n; ++a) {
        continuum[a] += before[a] + along * (after[a] - before[a]);
        power[a] += support * square(continuum[a]);
      }
    }
    const auto per_power = float(1 / observation.continuum.prior_power);
    for (Index a = 0; a < n; ++a) power[a] = std::max(power[a], 0.0F) * per_power + 1e-30F;
  });
}

// Returns the log of the sum over single archetypes, under the reading of this row.
double EvidenceMeter::weigh(const Family& family, Index row) {
  const Index count = family.size();
  float* c = c_[row];
  float* q = q_[row];
  float* log_factors = log_factors_[row];
  const float best = widely([&] {
    float most = -1e30F;
#pragma omp simd reduction(max : most)
    for (Index a = 0; a < count; ++a) {
      c[a] += c_features_[a];
      q[a] += q_features_[a] + q_prior_[a];
      const float positive = c[a] > 0 ? c[a] : 0.0F;
      log_factors[a] = 0.5F * positive / q[a] * positive + family.log_priors[a];
      most = log_factors[a] > most ? log_factors[a] : most;
    }
    return most;
  });
  double sum = 0;
  for (Index a = 0; a < count; ++a) {
    if (log_factors[a] < best - kNegligible) {
      log_factors[a] = -1e30F;
      continue;
    }
    const double value = log_over_amplitude(c[a], q[a], q_prior_[a]) + family.log_priors[a];
    log_factors[a] = float(value);
    // Round-off in a very bright spectrum can put `value` far from its float32 estimate.
    sum += std::exp(std::clamp(value - best, -50.0, 50.0));
  }
  return best + std::log(sum);
}

void EvidenceMeter::mix(const Reading& reading, Index row, Index first, Index most_members,
                        const Priors& priors) {
  const Index p = length(target_);
  const Index count = vectors_.columns();
  kernels().multiply(view_of(reading.whitener), view_of(continua_), count, span_of(vectors_, p));
  for (Index a = 0; a < count; ++a) vectors_[vectors_.rows() - 1][a] = std::sqrt(q_prior_[a]);
  target_.insert(target_.end(), reading.target.begin(), reading.target.end());
  target_.push_back(0);
  // A further member costs its prior, and the fixing of its amplitude.
  const double snr = std::max(c_[row][first], 0.0F) / std::sqrt(q_[row][first]);
  mixture_.fit(vectors_, target_, q_[row], first, std::log((1 + snr / 4) / priors.member),
               most_members);
}

Evidence EvidenceMeter::measure(const SetModel& model, Placement placement,
                                const Observation& observation, Samples& samples,
                                Index most_members, const Priors& priors) {
  const Family& family = model.family(placement.detail);
  const Continuum& continuum = observation.continuum;
  const Index p = family.rows();
  const Index count = family.size();
  sample(model, placement, observation, samples);
  projection_.project(samples);
  vectors_.reshape(p + samples.nuisance.spline.size() + 1, count);
  whiten_features(family);
  find_continua(family, placement.shift + double(model.first), observation, samples.nuisance);
  continuum.weigh(view_of(continua_), count, c_, q_);

  const Reading* readings = &continuum.readings[continuum.first_reading];
  log_factors_.reshape(c_.rows(), count);
  std::array<double, kReadings> by_reading{-kInfinity, -kInfinity, -kInfinity};
  for (Index r = 0; r < c_.rows(); ++r) by_reading[r] = readings[r].log_weight + weigh(family, r);
  const Index best = std::max_element(by_reading.begin(), by_reading.end()) - by_reading.begin();
  const float* singles = log_factors_[best];
  const Index first = std::max_element(singles, singles + count) - singles;
  mix(readings[best], best, first, most_members, priors);
  by_reading[best] += mixture_.gain;

  Evidence out;
  out.archetype = family.names[first];
  out.log_factor = std::accumulate(by_reading.begin(), by_reading.end(), -kInfinity, log_add);
  const auto mixed = [&](const float* row) {
    double sum = 0;
    for (Index m = 0; m < length(mixture_.members); ++m) {
      sum += mixture_.amplitudes[m] * row[mixture_.members[m]];
    }
    return sum;
  };
  for (Index j = 0; j < p; ++j) {
    out.coefficients[j] = mixed(family.coefficients[j]);
    out.q += square(mixed(vectors_[j]));
  }
  out.c = mixed(c_features_.data());
  // At the best amplitude, the two products are equal.
  out.whole_q = mixed(c_[best]);
  const double total = std::accumulate(continuum.support.begin(), continuum.support.end(), 1e-30);
  for (Index k = 0; k < continua_.rows(); ++k) {
    out.brightness += mixed(continua_[k]) * continuum.support[k] / total;
  }
  return out;
}

}  // namespace pcaz::detail
