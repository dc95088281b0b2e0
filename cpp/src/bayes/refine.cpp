#include "bayes/refine.hpp"

namespace pcaz::detail {
namespace {

constexpr Index kMembersInFinalFit = 12;
// Below this S/N, the mixture found on the grid is as good as one found on the pixels.
constexpr double kLeastSnrToRefit = 30;
constexpr int kMostFits = 3;
constexpr int kMostSteps = 6;
// Shares of the resolution's FWHM: the move that ends the steps, and that needs no new mixture.
constexpr double kConverged = 0.01;
constexpr double kSameMixture = 0.05;

}  // namespace

void Refiner::prepare(const Pixels& pixels, const Observation& observation) {
  Doubles& positions = samples_.resampler.positions;
  positions.clear();
  samples_.weight.clear();
  samples_.features.clear();
  for (const Arm& arm : pixels.arms) {
    const auto append = [&](const auto& from, auto& to) {
      to.insert(to.end(), from.begin() + arm.begin, from.begin() + arm.end);
    };
    append(pixels.layout.centre, positions);
    append(pixels.weight, samples_.weight);
    append(pixels.flux, samples_.features);
  }
  const auto first = double(observation.first);
  for (double& position : positions) position = position * (1 / kStepDex) - first;
  Spline& spline = samples_.spline;
  spline.place(positions, length(observation.weighted), observation.spacing);
  spline.weigh(samples_.weight.data());
  spline.subtract_fit(samples_.features.data(), samples_.continuum);
  samples_.resampler.stretches.clear();
  for (const auto [begin, end, interval] : spline.pieces()) {
    samples_.resampler.append(begin, end, blur_of(observation.fwhms[interval]));
  }
}

double Refiner::step(const SetModel& model, const Observation& observation) {
  const Index p = model.components();
  float factors[kMaxComponents];
  std::copy_n(coefficients.begin(), p, factors);
  const double offset = double(observation.first - model.first) - shift;
  Resampler& resampler = samples_.resampler;
  rest_model_.resize(model.pixels);
  local_.rows.reshape(2, length(samples_.weight));
  for (const Stretch& stretch : resampler.stretches) {
    const auto [low, high] = resampler.extent(stretch);
    const Index begin = std::clamp<Index>(floor_index(low + offset) - 2, 0, model.pixels - 4);
    const Index end = std::clamp<Index>(ceil_index(high + offset) + 4, begin + 4, model.pixels);
    const auto bank = model.bank(stretch.blur);
    kernels().combine({bank->eigentemplates[0] + begin, bank->eigentemplates.stride(), p}, factors,
                      end - begin, rest_model_.data());
    const RowView row{rest_model_.data(), 0, 1};
    const double from_begin = offset - double(begin);
    resampler.sample(stretch, row, end - begin, from_begin, Resampler::Order::value, local_.rows[0],
                     0);
    resampler.sample(stretch, row, end - begin, from_begin, Resampler::Order::slope, local_.rows[1],
                     0);
  }
  local_.project(samples_);
  const Matrix& a = local_.normal;
  amplitude_ = a[0][0] > 0 ? std::max(local_.right[0] / a[0][0], 0.0) : 0;
  const double curvature = amplitude_ > 0 ? a[1][1] - square(a[1][0]) / a[0][0] : 0;
  snr = amplitude_ * std::sqrt(std::max(a[0][0], 0.0));
  information_ = square(amplitude_) * curvature;
  if (!(information_ > 0)) return 0;
  return -(local_.right[1] - amplitude_ * a[1][0]) / (amplitude_ * curvature);
}

void Refiner::refine(const Peak& peak, const SetModel& model, const Observation& observation) {
  const double fwhm = std::max(observation.fwhm, 2.2);
  // Broad features leave the search further from the best fit.
  const double stride = double(scan_stride(model, observation));
  const double reach = 3 * peak.sigma + std::max(2 * fwhm, (stride - 1) * 2 * kScanReach);
  const double low = std::max(peak.shift - reach, shift_of(model.range.class_z_min, kStepDex));
  const double high = std::min(peak.shift + reach, shift_of(model.range.class_z_max, kStepDex));
  const double longest = std::max({0.4 * fwhm, peak.sigma, 2 * (stride - 1)});
  shift = peak.shift;
  coefficients = peak.coefficients;
  double move = 0;
  const auto converge = [&] {
    for (int i = 0; i < kMostSteps; ++i) {
      const double wanted = std::clamp(step(model, observation), -longest, longest);
      move = std::clamp(shift + wanted, low, high) - shift;
      shift += move;
      if (std::abs(move) < std::max(kConverged * fwhm, 0.05 * peak.sigma)) return;
    }
  };
  converge();
  const bool settled =
      peak.is_exact && snr < kLeastSnrToRefit && std::abs(shift - peak.shift) < 0.3 * fwhm;
  for (int i = 0; i < kMostFits && !settled; ++i) {
    const double fitted_at = shift;
    evidence_.evaluate(model, shift, observation, samples_, kMembersInFinalFit);
    coefficients = evidence_.coefficients;
    converge();
    if (std::abs(shift - fitted_at) < std::max(kSameMixture * fwhm, 0.2 * peak.sigma)) break;
  }

  // The last move is small enough to be linear.
  const double linear[] = {amplitude_, -amplitude_ * move};
  local_.residual(samples_, linear, residual_);
  for (double& coefficient : coefficients) coefficient *= amplitude_;
  const double per_grid_pixel = double(length(residual_)) / double(length(observation.weighted));
  const double variance = residual_variance(std::max<Index>(4, std::lround(4 * per_grid_pixel)));
  shift_error = information_ > 0 ? std::sqrt(variance / information_) : reach;
}

// The residual's scatter in bins as wide as a line, in units of what the weights say.
double Refiner::residual_variance(Index pixels_per_bin) const {
  double chi2 = 1;
  double count = 1;
  for (Index begin = 0; begin + pixels_per_bin <= length(residual_); begin += pixels_per_bin) {
    float sum = 0;
    float total = 0;
    for (Index i = begin; i < begin + pixels_per_bin; ++i) {
      sum += samples_.weight[i] * residual_[i];
      total += samples_.weight[i];
    }
    chi2 += sum * sum / (total + 1e-30F);
    count += total > 0 ? 1 : 0;
  }
  return chi2 / count;
}

double Refiner::chi2(const Pixels& pixels) const {
  double sum = 0;
  const float* residual = residual_.data();
  for (const Arm& arm : pixels.arms) {
    const float* ivar = &pixels.ivar[arm.begin];
    const Index n = arm.end - arm.begin;
#pragma omp simd reduction(+ : sum)
    for (Index i = 0; i < n; ++i) sum += ivar[i] * square<double>(residual[i]);
    residual += n;
  }
  return sum * pixels.chi2_unit;
}

Doubles Refiner::reconstruction(const Pixels& pixels) const {
  Doubles model(pixels.flux.size(), std::nan(""));
  const float* residual = residual_.data();
  for (const Arm& arm : pixels.arms) {
    for (Index i = arm.begin; i < arm.end; ++i) {
      model[i] = (double(pixels.flux[i]) - *residual++) * pixels.flux_unit;
    }
  }
  return model;
}

}  // namespace pcaz::detail
