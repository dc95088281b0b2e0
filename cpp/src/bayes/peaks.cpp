#include "bayes/peaks.hpp"

namespace pcaz::detail {
namespace {

// Enough to rank candidates; the final fit allows more.
constexpr Index kMembersWhileRanking = 4;

}  // namespace

double PeakMeter::scan(const Lead& lead, const SetModel& model, const Observation& observation,
                       Peak& peak) {
  constexpr Index kPoints = 2 * kScanReach + 1;
  const Index stride = scan_stride(model);
  const auto shift_at = [&](double k) {
    return double(lead.shift) + (k - kScanReach) * double(stride);
  };
  const auto bank = model.bank(blur_of(observation.fwhm));
  // Grid pixel i meets the scout's pixel i + offset at the lead's own shift.
  const Index offset = observation.first - model.first - lead.shift;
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

Peak PeakMeter::measure(const Lead& lead, const SetModel& model, Observation& observation,
                        const Floats& stated_ivar, const std::optional<RedshiftPrior>& prior) {
  Peak peak;
  peak.set = lead.set;
  const double log_width = scan(lead, model, observation, peak);
  residual_of(peak, model, observation);
  scales_.measure(observation.samples.weight, residual_.data(), observation.finest_scale(),
                  observation.coarsest_scale());
  peak.credit = scales_.red_noise_credit();
  peak.excess = scales_.chi2() - scales_.count();
  peak.log_continuum_factor = evidence_.log_continuum_factor;
  peak.log_posterior = evidence_.log_factor + peak.credit + log_width + model.log_density +
                       log_prior_factor(prior, peak.shift);
  peak.archetype = evidence_.archetype;
  peak.coefficients = evidence_.coefficients;
  float chi2 = 0;
  const RowView residual{residual_.data(), 0, 1};
  kernels().products(residual, residual, stated_ivar.data(), length(residual_), false, &chi2);
  peak.chi2 = chi2;
  return peak;
}

const Floats& PeakMeter::residual_of(const Peak& peak, const SetModel& model,
                                     Observation& observation) {
  evidence_.evaluate(model, peak.shift, observation, observation.samples, kMembersWhileRanking);
  evidence_.projection.residual(observation.samples, evidence_.coefficients.data(), residual_);
  return residual_;
}

}  // namespace pcaz::detail
