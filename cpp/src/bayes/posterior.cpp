#include "bayes/posterior.hpp"

namespace pcaz::detail {
namespace {

double share_between(const Peak& peak, double low, double high) {
  const double scale = 1 / (std::sqrt(2.0) * peak.sigma);
  const double centre = peak.placement.shift;
  return 0.5 * (std::erf((high - centre) * scale) - std::erf((low - centre) * scale));
}

}  // namespace

void Posterior::normalise() {
  log_total_ = log_add(log_featureless, log_unknown);
  for (const Peak& peak : peaks) {
    if (!peak.is_sketch) log_total_ = log_add(log_total_, peak.log_mass);
  }
  places_.clear();
  masses_.clear();
  for (const ScanCurve& curve : curves) {
    const float* values = curve.values.data();
    float top = kImpossible;
#pragma omp simd reduction(max : top)
    for (Index s = 0; s < curve.count; ++s) top = values[s] > top ? values[s] : top;
    const Index start = length(masses_);
    places_.push_back({start, top});
    if (curve.count == 0) continue;
    masses_.resize(start + length(curve.values));
    const float sum = kernels().exponentiate(values, top, length(curve.values), &masses_[start]);
    log_total_ = log_add(log_total_, top + std::log(sum));
  }
}

double Posterior::window(Index set) const {
  return std::max(ticks_of(models_[set].object_class.window_kms), 0.5 * fwhm);
}

bool Posterior::are_distinct(Index set, double shift, const Peak& other) const {
  return std::abs(shift - other.placement.shift) >=
         std::max(window(set) + window(other.set), ticks_of(kDistinctKms));
}

double Posterior::probability(const Peak& peak, double shift) const {
  const double low = shift - window(peak.set);
  const double high = shift + window(peak.set);
  double total = 0;
  for (const Peak& each : peaks) {
    if (each.is_sketch || !models_[each.set].is_object()) continue;
    total += std::exp(each.log_mass - log_total_) * share_between(each, low, high);
  }
  for (Index set = 0; set < length(curves); ++set) {
    if (!models_[set].is_object()) continue;
    const ScanCurve& curve = curves[set];  // In steps, from the lower edge of the first.
    const double from = (low - double(curve.first)) / double(curve.step) + 0.5;
    const double to = (high - double(curve.first)) / double(curve.step) + 0.5;
    double sum = 0;
    for (Index s = std::max<Index>(floor_index(from), 0); s < std::min(ceil_index(to), curve.count);
         ++s) {
      sum += masses_[places_[set].start + s] * (std::min(to, s + 1.0) - std::max(from, s + 0.0));
    }
    total += sum * std::exp(places_[set].log_scale - log_total_);
  }
  return std::min(total, 1.0);
}

void Posterior::rank(Index count, std::vector<const Peak*>& ranked) const {
  const auto is_free = [&](const Peak& peak) {
    return models_[peak.set].is_object() &&
           std::all_of(ranked.begin(), ranked.end(), [&](const Peak* taken) {
             return are_distinct(peak.set, peak.placement.shift, *taken);
           });
  };
  // In logs, because the runners-up of a bright spectrum underflow.
  const auto log_mass_about = [&](const Peak& peak) {
    double total = peak.log_mass;
    for (const Peak& other : peaks) {
      if (&other == &peak || &models_[other.set].object_class != &models_[peak.set].object_class ||
          std::abs(other.placement.shift - peak.placement.shift) > window(peak.set)) {
        continue;
      }
      if (other.log_mass > peak.log_mass) return -kInfinity;
      total = log_add(total, other.log_mass);
    }
    return total;
  };
  for (ranked.clear(); length(ranked) < count;) {
    const Peak* best = nullptr;
    double most = -kInfinity;
    for (const Peak& peak : peaks) {
      const double mass = is_free(peak) ? log_mass_about(peak) : -kInfinity;
      if (!(mass > most)) continue;
      most = mass;
      best = &peak;
    }
    if (best == nullptr) return;
    ranked.push_back(best);
  }
}

void Posterior::tabulate(Index first, Doubles& out) const {
  // What falls just outside the range belongs to its last bin.
  const auto bin = [&](Index shift) -> double& {
    return out[std::clamp<Index>(shift - first, 0, length(out) - 1)];
  };
  for (const Peak& peak : peaks) {
    if (peak.is_sketch || !models_[peak.set].is_object()) continue;
    const double mass = std::exp(peak.log_mass - log_total_);
    const double reach = 6 * peak.sigma + 1;
    const double centre = peak.placement.shift;
    for (Index s = floor_index(centre - reach); s <= ceil_index(centre + reach); ++s) {
      bin(s) += mass * share_between(peak, double(s) - 0.5, double(s) + 0.5);
    }
  }
  for (Index set = 0; set < length(curves); ++set) {
    if (!models_[set].is_object()) continue;
    const ScanCurve& curve = curves[set];
    const double scale = std::exp(places_[set].log_scale - log_total_) / double(curve.step);
    for (Index i = 0; i < curve.count * curve.step; ++i) {
      bin(curve.first + i - curve.step / 2) += scale * masses_[places_[set].start + i / curve.step];
    }
  }
}

Doubles Posterior::log_curve(Index set) const {
  const ScanCurve& curve = curves[set];
  Doubles values(curve.values.begin(), curve.values.begin() + curve.count);
  const double half = 0.5 * double(curve.step);
  for (Index s = 0; s < curve.count; ++s) {
    const double shift = curve.shift(double(s));
    for (const Peak& peak : peaks) {
      if (peak.is_sketch || peak.set != set ||
          std::abs(shift - peak.placement.shift) > half + 6 * peak.sigma)
        continue;
      const double share = share_between(peak, shift - half, shift + half);
      values[s] = log_add(values[s], peak.log_mass + std::log(share));
    }
    values[s] -= log_total_;
  }
  return values;
}

}  // namespace pcaz::detail
