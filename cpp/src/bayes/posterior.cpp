#include "bayes/posterior.hpp"

namespace pcaz::detail {
namespace {

constexpr double kToleranceKms = 450;
constexpr double kQuasarToleranceKms = 3000;

double share_between(const Peak& peak, double low, double high) {
  const double scale = 1 / (std::sqrt(2.0) * peak.sigma);
  return 0.5 * (std::erf((high - peak.shift) * scale) - std::erf((low - peak.shift) * scale));
}

}  // namespace

double tolerance(const SetModel& model) {
  return dex_of(model.range.set.spectype == "QSO" ? kQuasarToleranceKms : kToleranceKms) / kStepDex;
}

double separation(const SetModel& a, const SetModel& b) {
  return std::max(tolerance(a) + tolerance(b), dex_of(kDistinctKms) / kStepDex);
}

void Posterior::clear() {
  peaks.clear();
  tails_.clear();
  masses_.clear();
  log_null_ = log_tails_ = -kInfinity;
}

void Posterior::add_curve(Index set, const SearchCurve& curve, double slope, double offset) {
  const Floats& values = curve.log_posterior;
  float top = kImpossible;
#pragma omp simd reduction(max : top)
  for (Index s = 0; s < curve.count; ++s) top = values[s] > top ? values[s] : top;
  if (top == kImpossible) return;
  const Index start = length(masses_);
  masses_.resize(start + length(values));
  const float sum =
      kernels().exponentiate(values.data(), top, float(slope), length(values), &masses_[start]);
  tails_.push_back({set, curve.first, curve.count, start, slope * top + offset});
  log_tails_ = log_add(log_tails_, tails_.back().log_scale + std::log(sum));
}

void Posterior::normalise() {
  log_total_ = log_add(log_null_, log_tails_);
  for (const Peak& peak : peaks) log_total_ = log_add(log_total_, peak.log_posterior);
}

void Posterior::sharpen(const Peak& peak, double shift, double error) {
  const Index set = peak.set;
  const double centre = peak.shift;
  const double reach = std::max(2 * peak.sigma, 1.0);
  for (Peak& each : peaks) {
    if (each.set != set || std::abs(each.shift - centre) > reach) continue;
    each.shift = shift;
    each.sigma = std::clamp(error, 0.01, std::max(each.sigma, 0.01));
  }
}

double Posterior::within(double shift, double reach) const {
  double probability = 0;
  for (const Peak& peak : peaks) {
    if (std::abs(peak.shift - shift) > reach + 6 * peak.sigma) continue;
    probability += std::exp(peak.log_posterior - log_total_) *
                   share_between(peak, shift - reach, shift + reach);
  }
  for (const Tail& tail : tails_) {
    const auto binning = double(models_[tail.set].binning);
    const Index begin =
        std::max<Index>(ceil_index((shift - reach - double(tail.first)) / binning), 0);
    const Index end =
        std::min(floor_index((shift + reach - double(tail.first)) / binning) + 1, tail.count);
    if (end <= begin) continue;
    double sum = 0;
    for (Index s = begin; s < end; ++s) sum += masses_[tail.start + s];
    probability += sum * std::exp(tail.log_scale - log_total_);
  }
  return std::min(probability, 1.0);
}

const Peak* Posterior::likeliest(const std::function<bool(const Peak&)>& wanted) const {
  const Peak* best = nullptr;
  double most = -kInfinity;
  for (const Peak& peak : peaks) {
    if (!wanted(peak)) continue;
    const SetModel& model = models_[peak.set];
    // In logs, because the runners-up of a bright spectrum underflow.
    double total = peak.log_posterior;
    bool highest = true;
    for (const Peak& other : peaks) {
      const bool same = &other != &peak && std::abs(other.shift - peak.shift) < tolerance(model) &&
                        models_[other.set].range.set.spectype == model.range.set.spectype;
      if (!same || !wanted(other)) continue;
      total = log_add(total, other.log_posterior);
      highest = highest && other.log_posterior <= peak.log_posterior;
    }
    if (!highest || !(total > most)) continue;
    most = total;
    best = &peak;
  }
  return best;
}

void Posterior::tabulate(Index first, Doubles& out) const {
  // What falls just outside the range belongs to its last bin.
  const auto bin = [&](Index shift) -> double& {
    return out[std::clamp<Index>(shift - first, 0, length(out) - 1)];
  };
  for (const Peak& peak : peaks) {
    const double probability = std::exp(peak.log_posterior - log_total_);
    const double reach = 6 * peak.sigma + 1;
    for (Index s = floor_index(peak.shift - reach); s <= ceil_index(peak.shift + reach); ++s) {
      bin(s) += probability * share_between(peak, double(s) - 0.5, double(s) + 0.5);
    }
  }
  for (const Tail& tail : tails_) {
    const Index binning = models_[tail.set].binning;
    const double scale = std::exp(tail.log_scale - log_total_) / double(binning);
    for (Index i = 0; i < tail.count * binning; ++i) {
      bin(tail.first + i - binning / 2) += scale * masses_[tail.start + i / binning];
    }
  }
}

}  // namespace pcaz::detail
