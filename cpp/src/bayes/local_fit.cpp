#include "bayes/local_fit.hpp"

#include "numerics/widely.hpp"

namespace pcaz::detail {

void LocalFit::fit(const SetModel& model, Placement placement, const Coefficients& coefficients,
                   const Observation& observation, Samples& samples, bool with_steps) {
  float factors[kMaxComponents];
  Index end = model.family(placement.detail).rows();
  std::copy_n(coefficients.begin(), end, factors);
  // A model of one group reads one row.
  Index first = 0;
  while (first + 1 < end && factors[first] == 0) ++first;
  while (first + 1 < end && factors[end - 1] == 0) --end;
  const double offset = placement.offset(model, observation);
  const Index columns = model.ticks / observation.step();
  const float per_tick = 1 / float(observation.step());
  const Index rows = with_steps ? 3 : 1;
  projection.rows.reshape(rows, length(samples.weight));
  const auto bank = model.bank(placement.detail, observation.step(), kUnblurred);
  const Rows& from = *bank;
  for (const Stretch& stretch : samples.resampler.stretches) {
    const auto [low, high] = samples.resampler.extent(stretch);
    // Blurring the one model costs less than keeping every row at every resolution.
    blur_.set_sigma(model.sigma_to(observation.step(), stretch.blur + placement.broadening));
    const Index margin = 5 + blur_.reach();
    const Index begin = std::clamp<Index>(floor_index(low + offset) - margin, 0, columns);
    const Index n =
        std::clamp<Index>(ceil_index(high + offset) + margin + 1, begin, columns) - begin;
    n < 5 ? rest_.zero(rows, 4) : rest_.reshape(rows, n);
    kernels().combine({from[first] + begin, from.stride(), end - first}, factors + first, n,
                      rest_[0]);
    blur_.apply(rest_[0], n, rest_[0]);
    if (with_steps && n >= 5) {
      widely([n, per_tick, value = rest_[0], slope = rest_[1], bend = rest_[2]] {
        for (const Index i : {Index(0), Index(1), n - 2, n - 1}) slope[i] = bend[i] = 0;
#pragma omp simd
        for (Index i = 2; i < n - 2; ++i) {
          slope[i] =
              per_tick / 12 * (8 * (value[i - 1] - value[i + 1]) - (value[i - 2] - value[i + 2]));
          bend[i] = square(per_tick) * (0.5F * (value[i - 1] + value[i + 1]) - value[i]);
        }
      });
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
