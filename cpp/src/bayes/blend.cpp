#include "bayes/blend.hpp"

namespace pcaz::detail {
namespace {

// The search for a second object is made only if a runner-up fits the residual at this S/N.
constexpr double kPromisingSnr = 4.2;
constexpr double kStrongSnr = 6;     // or lines this strong are left.
constexpr double kLeastLogOdds = 5;  // Of the first over nothing
// The Galaxy's gas and its nearest neighbours
constexpr double kLocalKms = 600;
// A model with this much of its power in ultraviolet absorption may be of gas, lit from behind.
constexpr double kAbsorbedShare = 0.35;
constexpr double kUltraviolet = 2900;  // Å

double probability_of_best(const Inference& each) {
  return each.ranked.empty() ? 0 : each.posterior.probability(*each.ranked[0]);
}

double shift_of_best(const Inference& each) { return each.ranked[0]->placement.shift; }

bool is_promising(const Inference& alone) {
  const Peak& best = *alone.ranked[0];
  const Floats& weight = alone.observation.samples.weight;
  const Floats& residual = alone.residual(best);
  const Observation& observation = alone.observation;
  Index others = 0;  // One broad line will do, or two narrow ones.
  for (Index f = 0; f < length(observation.features); ++f) {
    const Feature& feature = observation.features[f];
    if (feature.height < 0 || feature.snr2 < square(kStrongSnr) || best.attribution.is_own[f] ||
        observation.patterns.sky[f] > 0 || observation.patterns.foreground.density[f] > 0)
      continue;
    others += observation.intruders.is_narrow(f) ? 1 : 2;
  }
  const auto fits_residual = [&](const Peak& peak) {
    if (!alone.posterior.are_distinct(peak.set, peak.placement.shift, best)) return false;
    float c = 0;
    kernels().products({residual.data(), 0, 1}, {alone.fitted(peak).data(), 0, 1}, weight.data(),
                       length(weight), false, &c);
    return c > kPromisingSnr * std::sqrt(peak.power * best.noise_variance);
  };
  const std::vector<Peak>& peaks = alone.posterior.peaks;
  return others >= 2 || std::any_of(peaks.begin(), peaks.end(), fits_residual);
}

}  // namespace

double BlendFinder::run_beside(const Inference& known, double wanted, const Grid& grid,
                               const Conditions& conditions, Inference& out) {
  const Peak& peak = *known.ranked[0];
  remainder_ = grid;
  const Floats& fitted = known.fitted(peak);
  for (Index i = 0; i < length(fitted); ++i) remainder_.flux[i] -= fitted[i];
  // Its strong lines deviate from the fit, by too much to leave them in.
  const Features& features = known.observation.features;
  for (Index f = 0; f < length(features); ++f) {
    if (peak.attribution.is_own[f]) soften(features[f], 0.5, 1.3, remainder_.weight);
  }
  out.run(remainder_, conditions, Beside{&peak, wanted});
  return probability_of_best(out);
}

Role BlendFinder::role_of(const Inference& nearer) const {
  const Peak& peak = *nearer.ranked[0];
  const Observation& observation = nearer.observation;
  if (!model_.sets[peak.set].object_class.has_gas) return Role::companion;
  for (Index f = 0; f < length(observation.features); ++f) {
    const bool glows = peak.attribution.is_own[f] && observation.features[f].height > 0;
    if (glows && std::abs(peak.placement.shift) < ticks_of(kLocalKms)) return Role::foreground;
  }
  const Floats& fitted = nearer.fitted(peak);
  const double end = tick_at(kUltraviolet) + peak.placement.shift;
  double absorbed = 0;
  double total = 0;
  for (Index i = 0; i < length(fitted); ++i) {
    const double power = observation.samples.weight[i] * square(fitted[i]);
    total += power;
    absorbed += fitted[i] < 0 && observation.tick(double(i)) < end ? power : 0;
  }
  return absorbed > kAbsorbedShare * total ? Role::absorber : Role::companion;
}

Scene BlendFinder::find(Inference& alone, const Grid& grid, const Conditions& conditions) {
  const Peak& best = *alone.ranked[0];
  if (model_.priors.second_object == 0 ||
      best.log_mass < alone.posterior.log_featureless + kLeastLogOdds)
    return {&alone};
  const Role role = role_of(alone);
  // Gas is always looked behind, since its strong lines hide the runners-up.
  if (role == Role::companion && !is_promising(alone)) return {&alone};
  // What stands behind gas is the target, secure or not.
  const double wanted = role == Role::companion ? kSecureProbability : 0.5;
  const double probability = run_beside(alone, wanted, grid, conditions, second_);
  if (probability == 0) return {&alone};
  if (role != Role::companion && shift_of_best(second_) > shift_of_best(alone)) {
    if (probability <= 0.5) {
      alone.posterior.doubt(probability);
      return {&alone};
    }
    run_beside(second_, 0.5, grid, conditions, first_);
    return {&second_, probability_of_best(first_) > kSecureProbability ? &first_ : nullptr, role};
  }
  if (probability < kSecureProbability ||
      run_beside(second_, kSecureProbability, grid, conditions, first_) < kSecureProbability)
    return {&alone};
  // The second was found in what the first left, so it means nothing if the first has moved.
  const Peak& again = *first_.ranked[0];
  if (alone.posterior.are_distinct(again.set, again.placement.shift, best)) return {&alone};

  Inference* nearer = &first_;
  Inference* farther = &second_;
  if (shift_of_best(first_) > shift_of_best(second_)) std::swap(nearer, farther);
  const Role nearer_role = role_of(*nearer);
  const bool outshines =
      nearer->ranked[0]->evidence.brightness > farther->ranked[0]->evidence.brightness;
  if (nearer_role == Role::companion && outshines) return {nearer, farther};
  return {farther, nearer, nearer_role};
}

}  // namespace pcaz::detail
