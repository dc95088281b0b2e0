#include "bayes/peaks.hpp"

namespace pcaz::detail {
namespace {

// Enough to rank candidates; the final fit allows more.
constexpr Index kMembersWhileRanking = 6;

}  // namespace

double PeakMeter::scan(const Lead& lead, const SetModel& model, const Observation& observation,
                       Index middle, Index stride, Peak& peak) {
  constexpr Index kPoints = 2 * kScanReach + 1;
  const auto shift_at = [&](double k) {
    return double(middle) + (k - kScanReach) * double(stride);
  };
  const auto bank = model.bank(blur_of(observation.fwhm));
  // Grid pixel i meets the scout's pixel i + offset at the middle shift.
  const Index offset = observation.first - model.first - middle;
  const Index n = length(observation.weighted);
  const Index begin = std::clamp<Index>(-offset, 0, n);
  const Index end = std::clamp<Index>(model.pixels - offset, begin, n);
  float c[kPoints] = {};
  float q[kPoints] = {};
  if (end > begin) {
    const Index start = kScoutPadding + begin + offset + kScanReach * stride;
    kernels().products({&observation.weighted[begin], 0, 1},
                       {bank->scouts[lead.scout] + start, -stride, kPoints}, nullptr, end - begin,
                       false, c);
    kernels().products({&observation.samples.weight[begin], 0, 1},
                       {bank->squared_scouts[lead.scout] + start, -stride, kPoints}, nullptr,
                       end - begin, false, q);
  }
  double heights[kPoints];
  Index top = kScanReach;
  const auto allowed = [&](Index k) {
    return shift_at(double(k)) > model.lowest_shift - double(stride) &&
           shift_at(double(k)) < model.highest_shift + double(stride);
  };
  for (Index k = 0; k < kPoints; ++k) {
    heights[k] = 0.5 * square(std::max<double>(c[k] + lead.c_offset, 0)) / (q[k] + lead.q_offset);
  }
  for (Index k = 0; k < kPoints; ++k) {
    if (allowed(k) && (!allowed(top) || heights[k] > heights[top])) top = k;
  }

  double sum = 1e-300;
  double spread = 0;
  for (Index k = 0; k < kPoints; ++k) {
    if (!allowed(k)) continue;
    sum += std::exp(heights[k] - heights[top]);
    spread += std::exp(heights[k] - heights[top]) * square(double(k - top));
  }
  double centre = double(top);
  double sigma = std::max(std::sqrt(spread / sum), 0.3);
  if (top > 0 && top < kPoints - 1) {
    const double curvature = 2 * heights[top] - heights[top - 1] - heights[top + 1];
    if (curvature > 0) {
      centre += std::clamp(0.5 * (heights[top + 1] - heights[top - 1]) / curvature, -0.5, 0.5);
    }
    // A peak narrower than the steps is a parabola between them.
    if (curvature > 2) {
      sigma = 1 / std::sqrt(curvature);
      sum = std::sqrt(2 * kPi) * sigma;
    }
  }
  peak.shift = std::clamp(shift_at(centre), model.lowest_shift, model.highest_shift);
  peak.sigma = sigma * double(stride);
  return std::log(sum * double(stride));
}

// Fills the residual and the coefficients from the lead's scout alone.
void PeakMeter::fit_scout(const Lead& lead, const SetModel& model, Observation& observation,
                          Peak& peak) {
  Samples& samples = observation.samples;
  const Index n = length(samples.weight);
  const auto bank = model.bank(blur_of(observation.fwhm));
  scout_.rows.reshape(1, n);
  samples.resampler.sample({0, n, 0, true, 0}, {bank->scouts[lead.scout] + kScoutPadding, 0, 1},
                           model.pixels, double(observation.first - model.first) - peak.shift,
                           Resampler::Order::value, scout_.rows[0], 0);
  scout_.project(samples);
  const double amplitude = std::max(scout_.right[0] + lead.c_offset, 0.0) /
                           (std::max(scout_.normal[0][0], 0.0) + lead.q_offset);
  scout_.residual(samples, &amplitude, residual_);
  peak.archetype = model.scout_archetypes[lead.scout];
  for (Index j = 0; j < model.components(); ++j) {
    peak.coefficients[j] = amplitude * model.scout_coefficients[lead.scout][j];
  }
}

Peak PeakMeter::measure(const Lead& lead, const SetModel& model, Observation& observation,
                        const Floats& stated_ivar, const std::optional<RedshiftPrior>& prior,
                        std::optional<double> known_credit) {
  Peak peak;
  peak.set = lead.set;
  const Index stride = scan_stride(model, observation);
  double log_width = scan(lead, model, observation, lead.shift, stride, peak);
  if (stride > 1 && peak.sigma < 0.4 * double(stride)) {
    log_width = scan(lead, model, observation, std::lround(peak.shift), 1, peak);
  }
  peak.is_exact = !known_credit;
  if (peak.is_exact) {
    fit_exactly(peak, model, observation);
    peak.log_posterior = evidence_.log_factor;
    peak.log_continuum_factor = evidence_.log_continuum_factor;
    peak.archetype = evidence_.archetype;
    peak.coefficients = evidence_.coefficients;
    scales_.measure(observation.samples.weight, residual_.data(), observation.finest_scale(),
                    observation.coarsest_scale());
    peak.credit = scales_.red_noise_credit();
  } else {
    fit_scout(lead, model, observation, peak);
    peak.log_posterior = lead.log_factor;
    peak.credit = *known_credit;
  }
  peak.log_posterior +=
      peak.credit + log_width + model.log_density(peak.shift) + log_prior_factor(prior, peak.shift);
  float chi2 = 0;
  const RowView residual{residual_.data(), 0, 1};
  kernels().products(residual, residual, stated_ivar.data(), length(residual_), false, &chi2);
  peak.chi2 = chi2;
  if (peak.log_posterior > kept_.log_posterior) {
    kept_ = {peak.log_posterior, peak.shift, &model, &observation};
    std::swap(residual_, kept_residual_);
  }
  return peak;
}

const Floats& PeakMeter::residual_of(const Peak& peak, const SetModel& model,
                                     Observation& observation) {
  if (kept_.shift == peak.shift && kept_.model == &model && kept_.observation == &observation) {
    return kept_residual_;
  }
  return fit_exactly(peak, model, observation);
}

const Floats& PeakMeter::fit_exactly(const Peak& peak, const SetModel& model,
                                     Observation& observation) {
  evidence_.evaluate(model, peak.shift, observation, observation.samples, kMembersWhileRanking);
  evidence_.projection.residual(observation.samples, evidence_.coefficients.data(), residual_);
  return residual_;
}

}  // namespace pcaz::detail
