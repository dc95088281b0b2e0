#include "bayes/refine.hpp"

#include "numerics/widely.hpp"

namespace pcaz::detail {
namespace {

constexpr Index kMostMembers = 12;
// Below this S/N, the mixture found on the grid is as good as one found on the pixels.
constexpr double kLeastSnrToRefit = 30;
constexpr int kMostFits = 2;
constexpr int kMostSteps = 8;
// As shares of the features' width: the longest step, and the one that ends the steps.
constexpr double kLongestStep = 0.6;
constexpr double kConverged = 0.03;
// Lines are centred only to these shares of the FWHM that the instrument adds to the templates',
// by blending them, of what the object adds beyond one blur, and of an emission line's excess.
constexpr double kBlendedShare = 0.045;
constexpr double kSplitShare = 0.12;
constexpr double kWideLineShare = 0.18;
constexpr double kCentroidFwhmKms = 850;

// By how much the narrowest emission line's FWHM exceeds that of an ordinary one.
double excess_width(const Peak& peak, const Observation& observation) {
  constexpr double kOrdinaryKms = 300;  // [O II]'s doublet
  double least = kInfinity;
  for (Index f = 0; f < length(observation.features); ++f) {
    const Feature& feature = observation.features[f];
    if (!peak.attribution.is_own[f] || feature.height < 0 || !observation.intruders.is_narrow(f))
      continue;
    const double own = observation.conditions->resolution.fwhm_at(observation.tick(feature.centre));
    least = std::min(least, kFwhmPerSigma * feature.sigma * double(observation.step()) -
                                std::hypot(own, ticks_of(kOrdinaryKms)));
  }
  return least < kInfinity ? least : 0;
}

}  // namespace

void Refiner::prepare(const Pixels& pixels, const Observation& observation, const Features& ignored,
                      const Priors& priors) {
  Doubles& positions = samples_.resampler.positions;
  positions.clear();
  samples_.weight.clear();
  flux_.clear();
  ends_.clear();
  for (const Arm& arm : pixels.arms) {
    const auto append = [&](const auto& from, auto& to) {
      to.insert(to.end(), from.begin() + arm.begin, from.begin() + arm.end);
    };
    const Index offset = length(positions) - arm.begin;
    append(pixels.layout.centre, positions);
    append(pixels.weight, samples_.weight);
    append(pixels.flux, flux_);
    ends_.push_back(length(flux_));
    for (const Feature& feature : ignored) {
      const auto [low, high] = observation.wavelengths(feature);
      const auto [begin, end] = pixels.between(arm, low, high);
      // A trace is left, so that the continuum has something to follow.
      for (Index i = begin; i < end; ++i) samples_.weight[offset + i] *= 1e-6F;
    }
  }
  const double per_dex = 1 / (kTickDex * double(observation.step()));
  widely([&positions, per_dex, first = double(observation.first)] {
    for (double& position : positions) position = position * per_dex - first;
  });
  Spline& spline = samples_.nuisance.spline;
  spline.place(positions, ends_, length(observation.samples.weight),
               observation.conditions->resolution.knot_spacing);
  samples_.nuisance.weigh(samples_.weight, {}, priors);
  samples_.take(flux_);
  samples_.resampler.stretches.clear();
  for (const auto [begin, end, interval, column] : spline.pieces()) {
    samples_.resampler.append(begin, end, blur_of(observation.fwhm_in(interval)));
  }
}

// Each band of the rest frame gives a shift of its own, with its class's scatter there added to
// its variance. Their weighted mean follows whichever lines were seen.
Step Refiner::weigh_bands(const SetModel& model, double shift, const Observation& observation,
                          double variance) const {
  const std::array<LineBand, kLineBands>& bands = model.object_class.bands;
  std::array<double, kLineBands> ends{};
  for (Index b = 0; b < kLineBands; ++b) {
    ends[b] = (tick_at(bands[b].end) + shift - observation.tick(0)) / double(observation.step());
  }
  std::array<double, kLineBands> pulls{};
  std::array<double, kLineBands> powers{};
  const double* positions = samples_.resampler.positions.data();
  double total = 1e-300;
  for (const Piece& piece : samples_.nuisance.spline.pieces()) {
    for (Index b = 0, begin = piece.begin; begin < piece.end; ++b) {
      const Index end =
          std::lower_bound(positions + begin, positions + piece.end, ends[b]) - positions;
      if (end == begin) continue;
      const RowView slope{local_.projection.rows[1] + begin, 0, 1};
      const float* weight = &samples_.weight[begin];
      float sums[2];
      kernels().products(slope, {&residual_[begin], 0, 1}, weight, end - begin, false, sums);
      kernels().products(slope, slope, weight, end - begin, false, sums + 1);
      pulls[b] += sums[0];
      powers[b] += sums[1];
      total += sums[1];
      begin = end;
    }
  }
  Step mean;
  for (Index b = 0; b < kLineBands && local_.shift.information > 0; ++b) {
    if (!(powers[b] > 0)) continue;
    const double information = local_.shift.information * powers[b] / (total * variance);
    const double weight = 1 / (1 / information + square(ticks_of(bands[b].scatter_kms)));
    mean.size += weight * pulls[b] / (local_.amplitude * powers[b]);
    mean.information += weight;
  }
  if (mean.information > 0) mean.size /= mean.information;
  return mean;
}

Refined Refiner::refine(const Peak& peak, const SetModel& model, double reach,
                        const Observation& observation, const Pixels& pixels,
                        const Priors& priors) {
  const double fwhm = observation.conditions->resolution.fwhm;
  Placement placement = peak.placement;
  const double low = std::max(placement.shift - reach, shift_of(model.range.class_z_min, kTickDex));
  const double high =
      std::min(placement.shift + reach, shift_of(model.range.class_z_max, kTickDex));
  const auto allowed = [&](double shift) { return std::max(std::min(shift, high), low); };
  Refined out;
  out.coefficients = peak.evidence.coefficients;
  double move = 0;
  const auto converge = [&] {
    for (int i = 1; i <= kMostSteps; ++i) {
      local_.fit(model, placement, out.coefficients, observation, samples_, reach > 0);
      const double longest = kLongestStep * local_.width;
      move = allowed(placement.shift + std::clamp(local_.shift.size, -longest, longest)) -
             placement.shift;
      placement.shift += move;
      const int wanted = local_.wanted_broadening(placement.broadening, fwhm);
      const bool broadens = wanted > placement.broadening && reach > 0 && priors.broadened > 0;
      if (broadens && i < kMostSteps) placement.broadening = wanted;
      if (!broadens && std::abs(move) <= kConverged * local_.width) return;
    }
  };
  converge();
  const double snr2 = square(local_.amplitude) * local_.projection.normal[0][0];
  for (int i = 0; i < kMostFits && reach > 0 && snr2 > square(kLeastSnrToRefit); ++i) {
    const Placement before = placement;
    placement.detail = Detail::full;
    out.coefficients =
        evidence_.measure(model, placement, observation, samples_, kMostMembers, priors)
            .coefficients;
    converge();
    if (placement.broadening == before.broadening &&
        std::abs(placement.shift - before.shift) < 2 * kConverged * local_.width) {
      break;
    }
  }

  // The last move is small enough to be linear.
  const double linear[] = {local_.amplitude, local_.amplitude * move, 0};
  local_.projection.residual(samples_, linear, residual_, continuum_);
  for (double& coefficient : out.coefficients) coefficient *= local_.amplitude;
  out.chi2 = widely([&] { return chi2(pixels); });
  out.shift = placement.shift;
  out.detail = placement.detail;
  out.error = peak.sigma;
  if (reach == 0) return out;
  const double per_pixel = double(length(residual_)) / double(length(observation.samples.weight));
  const Index per_bin = std::max<Index>(4, std::lround(4 * per_pixel));
  const double variance =
      widely([&] { return per_bin == 4 ? residual_variance(4) : residual_variance(per_bin); });
  const Step mean = weigh_bands(model, placement.shift, observation, variance);
  out.shift = allowed(out.shift + std::clamp(mean.size, -local_.width, local_.width));
  out.error = reach;
  if (!(mean.information > 0)) return out;
  const int blur = blur_of(fwhm);
  const double blended = kBlendedShare * (fwhm_of(blur) - fwhm_of(0));
  const double split =
      std::max({kSplitShare * (fwhm_of(blur + placement.broadening) - fwhm_of(blur + 1)),
                kWideLineShare * excess_width(peak, observation), 0.0});
  const double lopsided =
      peak.attribution.is_own.any()
          ? distance_to_centroid(model, placement, out.coefficients, observation, variance)
          : 0;
  out.error = std::sqrt(1 / mean.information + square(blended) + square(split) + square(lopsided));
  return out;
}

// A fit settles on one horn of a split line, or on the core of one with a wing. A far broader
// model finds the centroid instead, and the truth may be at either.
double Refiner::distance_to_centroid(const SetModel& model, Placement placement,
                                     const Coefficients& coefficients,
                                     const Observation& observation, double variance) {
  const int broadening =
      blur_of(ticks_of(kCentroidFwhmKms)) - blur_of(observation.conditions->resolution.fwhm);
  if (broadening <= placement.broadening) return 0;
  local_.fit(model, {placement.shift, broadening, placement.detail}, coefficients, observation,
             samples_);
  const Step& step = local_.shift;
  if (!(step.information > 0)) return 0;
  const double beyond_chance = square(step.size) - 4 * variance / step.information;
  return std::min(std::sqrt(std::max(beyond_chance, 0.0)), ticks_of(kCentroidFwhmKms) / 2);
}

// The residual's scatter in bins as wide as a line, in units of what the weights say.
double Refiner::residual_variance(Index pixels_per_bin) const {
  float chi2 = 1;
  float count = 1;
#pragma omp simd reduction(+ : chi2, count)
  for (Index k = 0; k < length(residual_) / pixels_per_bin; ++k) {
    float sum = 0;
    float total = 0;
    for (Index i = 0; i < pixels_per_bin; ++i) {
      sum += samples_.weight[k * pixels_per_bin + i] * residual_[k * pixels_per_bin + i];
      total += samples_.weight[k * pixels_per_bin + i];
    }
    chi2 += sum * (sum / (total + 1e-30F));
    count += total > 0 ? 1.0F : 0.0F;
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
