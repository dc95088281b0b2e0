#include "bayes/evidence.hpp"

#include <numeric>

namespace pcaz::detail {
namespace {

// Archetypes this far below the best add nothing to the sum.
constexpr double kNegligible = 10;

}  // namespace

// With A = LLᵀ, the fit is that of L⁻¹c by Lᵀu.
void EvidenceMeter::whiten_features(const Family& family) {
  const Index p = family.rows();
  const Index count = family.size();
  Matrix& factor = projection_.normal;
  // The sums are float32.
  cholesky(factor, 3e-7);
  whitened_right_ = projection_.right;
  solve_lower(factor, whitened_right_.data());
  features_.reshape(p, count);
  factors_.resize(p);
  for (Index j = 0; j < p; ++j) {
    for (Index k = j; k < p; ++k) factors_[k - j] = float(factor[k][j]);
    kernels().combine({family.coefficients[j], family.coefficients.stride(), p - j},
                      factors_.data(), count, features_[j]);
  }
  const RowView rows{features_[0], features_.stride(), p};
  factors_.assign(whitened_right_.begin(), whitened_right_.end());
  c_features_.resize(count);
  q_features_.resize(count);
  kernels().combine(rows, factors_.data(), count, c_features_.data());
  kernels().sum_squares(rows, count, q_features_.data());
}

void EvidenceMeter::find_continua(const Family& family, double origin,
                                  const Observation& observation, const Nuisance& nuisance) {
  const Index p = family.rows();
  const Index count = family.size();
  Matrix& smooth = projection_.whitened;
  const Index first = nuisance.first_knot();
  solve_upper(nuisance.factor(), smooth, first);
  continua_.reshape(nuisance.spline.size(), count);
  row_.resize(count);
  q_prior_.assign(count, 0.0F);
  for (Index j = 0; j < p; ++j) {
    kernels().combine(view_of(family.coefficients), projection_.gram[j], count, row_.data());
    for (Index a = 0; a < count; ++a) q_prior_[a] += row_[a] * family.coefficients[j][a];
  }
  for (Index k = 0; k < continua_.rows(); ++k) {
    float* continuum = continua_[k];
    read_nodes(family.continua, observation.knot(k) - origin, continuum);
    factors_.assign(smooth[first + k], smooth[first + k] + p);
    kernels().combine({family.coefficients[0], family.coefficients.stride(), p}, factors_.data(),
                      count, row_.data());
    const float support = observation.continuum.support[k];
    for (Index a = 0; a < count; ++a) {
      continuum[a] += row_[a];
      q_prior_[a] += support * square(continuum[a]);
    }
  }
  for (float& q : q_prior_)
    q = std::max(q, 0.0F) / float(observation.continuum.prior_power) + 1e-30F;
}

// Returns the log of the sum over single archetypes.
double EvidenceMeter::weigh(const Family& family, const Reading& reading, Trial& trial) {
  const Index p = family.rows();
  const Index m = continua_.rows();
  const Index count = family.size();
  trial.vectors.reshape(p + m + 1, count);
  for (Index j = 0; j < p; ++j) std::copy_n(features_[j], count, trial.vectors[j]);
  reading.whiten({continua_[0], continua_.stride(), m}, count, trial.vectors, p);
  for (Index a = 0; a < count; ++a) trial.vectors[p + m][a] = std::sqrt(q_prior_[a]);
  trial.target.assign(whitened_right_.begin(), whitened_right_.end());
  trial.target.insert(trial.target.end(), reading.target.begin(), reading.target.end());
  trial.target.push_back(0);

  for (Floats* values : {&trial.c, &trial.q, &trial.log_factors}) values->resize(count);
  const RowView rows{trial.vectors[p], trial.vectors.stride(), m + 1};
  kernels().combine(rows, &trial.target[p], count, trial.c.data());
  kernels().sum_squares(rows, count, trial.q.data());
  double best = -kInfinity;
  for (Index a = 0; a < count; ++a) {
    trial.c[a] += c_features_[a];
    trial.q[a] += q_features_[a];
    const float c = std::max(trial.c[a], 0.0F);
    trial.log_factors[a] = 0.5F * c / trial.q[a] * c + float(family.log_priors[a]);
    best = std::max<double>(best, trial.log_factors[a]);
  }
  double sum = 0;
  for (Index a = 0; a < count; ++a) {
    if (trial.log_factors[a] < best - kNegligible) continue;
    const double value =
        log_over_amplitude(trial.c[a], trial.q[a], q_prior_[a]) + family.log_priors[a];
    trial.log_factors[a] = float(value);
    // Round-off in a very bright spectrum can put `value` far from its float32 estimate.
    sum += std::exp(std::clamp(value - best, -50.0, 50.0));
  }
  return reading.log_weight + best + std::log(sum);
}

Evidence EvidenceMeter::measure(const SetModel& model, Placement placement,
                                const Observation& observation, Samples& samples,
                                Index most_members, const Priors& priors) {
  const Family& family = model.family(placement.detail);
  const Index p = family.rows();
  Rows& rows = projection_.rows;
  rows.reshape(p, length(samples.weight));
  for (const Stretch& stretch : samples.resampler.stretches) {
    const auto bank = model.bank(observation.step(), stretch.blur + placement.broadening);
    samples.resampler.sample(stretch, view_of(bank->rows(placement.detail)),
                             bank->rows(placement.detail).columns(),
                             placement.offset(model, observation), rows[0], rows.stride());
  }
  projection_.project(samples);
  whiten_features(family);
  find_continua(family, placement.shift + double(model.first), observation, samples.nuisance);

  const Continuum& continuum = observation.continuum;
  std::array<double, kReadings> log_factors{};
  for (Index r = 0; r < kReadings; ++r) {
    log_factors[r] =
        r < continuum.first_reading ? -kInfinity : weigh(family, continuum.readings[r], trials_[r]);
  }
  const Index best = std::max_element(log_factors.begin(), log_factors.end()) - log_factors.begin();
  const Trial& trial = trials_[best];
  Evidence out;
  const Index first = std::max_element(trial.log_factors.begin(), trial.log_factors.end()) -
                      trial.log_factors.begin();
  out.archetype = family.names[first];
  // A further member costs its prior, and the fixing of its amplitude.
  const double snr = std::max(trial.c[first], 0.0F) / std::sqrt(trial.q[first]);
  mixture_.fit(trial.vectors, trial.target, trial.q.data(), first,
               std::log((1 + snr / 4) / priors.member), most_members);
  log_factors[best] += mixture_.gain;
  out.log_factor = std::accumulate(log_factors.begin(), log_factors.end(), -kInfinity, log_add);
  double total = 1e-30;
  for (const float support : continuum.support) total += support;
  for (Index m = 0; m < length(mixture_.members); ++m) {
    const Index a = mixture_.members[m];
    const double amplitude = mixture_.amplitudes[m];
    for (Index j = 0; j < p; ++j) out.coefficients[j] += amplitude * family.coefficients[j][a];
    for (Index k = 0; k < continua_.rows(); ++k) {
      out.brightness += amplitude * continua_[k][a] * continuum.support[k] / total;
    }
  }
  return out;
}

}  // namespace pcaz::detail
