#include "bayes/local_fit.hpp"

namespace pcaz::detail {

void LocalFit::fit(const SetModel& model, Placement placement, const Coefficients& coefficients,
                   const Observation& observation, Samples& samples, bool with_steps) {
  float factors[kMaxComponents];
  std::copy_n(coefficients.begin(), model.family(placement.detail).rows(), factors);
  const double offset = placement.offset(model, observation);
  const Index columns = model.ticks / observation.step();
  const float per_tick = 1 / float(observation.step());
  const float slope[] = {-per_tick / 12, per_tick * 8 / 12, 0, -per_tick * 8 / 12, per_tick / 12};
  const float bend[] = {0.5F * square(per_tick), -square(per_tick), 0.5F * square(per_tick)};
  const Index rows = with_steps ? 3 : 1;
  projection.rows.reshape(rows, length(samples.weight));
  for (const Stretch& stretch : samples.resampler.stretches) {
    const auto [low, high] = samples.resampler.extent(stretch);
    const Index begin = std::clamp<Index>(floor_index(low + offset) - 4, 0, columns);
    const Index n = std::clamp<Index>(ceil_index(high + offset) + 6, begin, columns) - begin;
    const auto bank = model.bank(observation.step(), stretch.blur + placement.broadening);
    rest_.zero(rows, std::max<Index>(n, 4));
    kernels().combine(view_of(bank->rows(placement.detail), begin), factors, n, rest_[0]);
    if (with_steps) {
      kernels().combine({rest_[0], 1, 5}, slope, n - 4, rest_[1] + 2);
      kernels().combine({rest_[0], 1, 3}, bend, n - 2, rest_[2] + 1);
    }
    samples.resampler.sample(stretch, view_of(rest_), rest_.columns(), offset - double(begin),
                             projection.rows[0], projection.rows.stride());
  }
  projection.project(samples);

  const Matrix& a = projection.normal;
  amplitude = a[0][0] > 0 ? std::max(projection.right[0] / a[0][0], 0.0) : 0;
  shift = variance = {};
  width = 0;
  if (!with_steps) return;
  width = a[0][0] > 0 && a[1][1] > 0 ? std::sqrt(a[0][0] / a[1][1]) : 0;
  const auto step_in = [&](Index k) -> Step {
    const double curvature = amplitude > 0 ? a[k][k] - square(a[k][0]) / a[0][0] : 0;
    if (!(curvature > 0)) return {};
    return {(projection.right[k] - amplitude * a[k][0]) / (amplitude * curvature),
            square(amplitude) * curvature};
  };
  shift = step_in(1);
  variance = step_in(2);
}

int LocalFit::wanted_broadening(int broadening, double fwhm) const {
  // Less is not worth a further fit.
  constexpr double kLeastGain = 2;
  if (variance.gain(variance.size) < kLeastGain) return broadening;
  const int own = blur_of(fwhm);
  const double wanted = square(fwhm_of(own + broadening)) + square(kFwhmPerSigma) * variance.size;
  return broadening_to(std::sqrt(std::max(wanted, 0.0)), fwhm);
}

}  // namespace pcaz::detail
