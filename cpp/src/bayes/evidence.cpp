#include "bayes/evidence.hpp"

namespace pcaz::detail {
namespace {

// The log-prior of one more archetype in a mixture, before the cost of fixing its amplitude.
constexpr double kMemberPenalty = 2.0;
// Archetypes this far below the best add nothing to the sum.
constexpr double kNegligible = 10;

// ln of exp(s²/2) × 2Φ(s): the integral of the likelihood over a positive amplitude.
double log_positive(double s) {
  if (s > 4) return 0.5 * s * s + std::log(2.0);
  if (s < -8) return std::log(std::sqrt(2 / kPi) / -s);
  return 0.5 * s * s + std::log(std::erfc(-s / std::sqrt(2.0)));
}

}  // namespace

// With A = LLᵀ, the fit is that of L⁻¹c by Lᵀu.
void Evidence::whiten_features(const SetModel& model) {
  const Index p = model.components();
  const Index count = model.archetypes();
  Matrix& factor = projection.normal;
  // The sums are float32.
  cholesky(factor, 3e-7);
  whitened_right_ = projection.right;
  solve_lower(factor, whitened_right_.data());
  features_.reshape(p, count);
  factors_.resize(p);
  for (Index j = 0; j < p; ++j) {
    for (Index k = j; k < p; ++k) factors_[k - j] = float(factor[k][j]);
    kernels().combine({model.coefficients[j], model.coefficients.stride(), p - j}, factors_.data(),
                      count, features_[j]);
  }
  const RowView rows{features_[0], features_.stride(), p};
  factors_.assign(whitened_right_.begin(), whitened_right_.end());
  c_features_.resize(count);
  q_features_.resize(count);
  kernels().combine(rows, factors_.data(), count, c_features_.data());
  kernels().sum_squares(rows, count, q_features_.data());
}

void Evidence::find_continua(const SetModel& model, double shift, const Observation& observation) {
  const Index p = model.components();
  const Index count = model.archetypes();
  const Readings& readings = observation.readings;
  continua_.reshape(projection.smooth.rows(), count);
  row_.resize(count);
  q_prior_ = q_features_;
  for (Index k = 0; k < continua_.rows(); ++k) {
    float* continuum = continua_[k];
    read_nodes(model.continua, observation.knot(k) - shift - double(model.first), continuum);
    factors_.assign(projection.smooth[k], projection.smooth[k] + p);
    kernels().combine({model.coefficients[0], model.coefficients.stride(), p}, factors_.data(),
                      count, row_.data());
    const float support = readings.support[k];
    for (Index a = 0; a < count; ++a) {
      continuum[a] += row_[a];
      q_prior_[a] += support * square(continuum[a]);
    }
  }
  for (float& q : q_prior_) q = q / float(readings.prior_power) + 1e-30F;
}

// Returns the log of the sum over single archetypes.
double Evidence::weigh(const SetModel& model, const Reading& reading, Trial& trial) {
  const Index p = model.components();
  const Index m = continua_.rows();
  const Index count = model.archetypes();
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
  const auto log_sum = [&] {
    double best = -kInfinity;
    for (Index a = 0; a < count; ++a) {
      const float c = std::max(trial.c[a], 0.0F);
      trial.log_factors[a] = 0.5F * c / trial.q[a] * c + float(model.log_priors[a]);
      best = std::max<double>(best, trial.log_factors[a]);
    }
    double sum = 0;
    for (Index a = 0; a < count; ++a) {
      if (trial.log_factors[a] < best - kNegligible) continue;
      const double s = trial.c[a] / std::sqrt(trial.q[a]);
      const double value =
          log_positive(s) + 0.5 * std::log(q_prior_[a] / trial.q[a]) + model.log_priors[a];
      trial.log_factors[a] = float(value);
      // Round-off in a very bright spectrum can put `value` far from its float32 estimate.
      sum += std::exp(std::clamp(value - best, -50.0, 50.0));
    }
    return reading.log_weight + best + std::log(sum);
  };
  log_continuum_factor = log_add(log_continuum_factor, log_sum());
  for (Index a = 0; a < count; ++a) {
    trial.c[a] += c_features_[a];
    trial.q[a] += q_features_[a];
  }
  return log_sum();
}

void Evidence::evaluate(const SetModel& model, double shift, const Observation& observation,
                        Samples& samples, Index most_members) {
  const Index p = model.components();
  Rows& rows = projection.rows;
  rows.reshape(p, length(samples.weight));
  for (const Stretch& stretch : samples.resampler.stretches) {
    const auto bank = model.bank(stretch.blur);
    samples.resampler.sample(stretch, {bank->eigentemplates[0], bank->eigentemplates.stride(), p},
                             model.pixels, double(observation.first - model.first) - shift,
                             Resampler::Order::value, rows[0], rows.stride());
  }
  projection.project(samples);
  whiten_features(model);
  find_continua(model, shift, observation);

  log_continuum_factor = -kInfinity;
  const double calibrated = weigh(model, observation.readings.each[0], trials_[0]);
  const double uncalibrated = weigh(model, observation.readings.each[1], trials_[1]);
  const Trial& trial = trials_[calibrated > uncalibrated ? 0 : 1];
  archetype = std::max_element(trial.log_factors.begin(), trial.log_factors.end()) -
              trial.log_factors.begin();

  const double snr = std::max(trial.c[archetype], 0.0F) / std::sqrt(trial.q[archetype]);
  mixture_.fit(trial.vectors, trial.target, trial.q.data(), archetype,
               kMemberPenalty + std::log1p(snr / 4), most_members);
  log_factor = log_add(std::max(calibrated, uncalibrated) + mixture_.gain,
                       std::min(calibrated, uncalibrated));
  coefficients.fill(0);
  for (Index a = 0; a < length(mixture_.members); ++a) {
    for (Index j = 0; j < p; ++j) {
      coefficients[j] += mixture_.amplitudes[a] * model.coefficients[j][mixture_.members[a]];
    }
  }
}

}  // namespace pcaz::detail
