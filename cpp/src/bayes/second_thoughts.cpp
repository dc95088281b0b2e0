// The part of Inference that checks the best peak against the strong features, one by one.
#include "bayes/inference.hpp"

namespace pcaz::detail {
namespace {

// A model matches a feature if it removes this share of its χ².
constexpr double kMatchedShare = 0.4;
// A feature placed at random meets one of a template's lines over about this many of its σ.
constexpr double kMatchingSigmas = 10;
// How many unmatched features a known object has, and the log-odds against each further one.
constexpr double kStrayFeatures = 0.1;
constexpr double kLogPerRival = 1.2;
// Most objects are of a known kind, even those with a feature left over.
constexpr double kLogKnownOdds = 1.5;
// The σ beyond which bumps are too easily matched by chance to count as lines.
constexpr double kWidestNarrowKms = 500;
// The red noise that a model of broad features may leave, and the doubt if it leaves more.
constexpr double kMostLeftShare = 0.45;
constexpr double kMostLeftPerValue = 0.8;
constexpr double kDoubtOfRipples = 0.8;
// Below this, a redshift found without a feature is too weak a reason to give the feature up.
constexpr double kConvincing = 0.2;

}  // namespace

// The best of many bad models is no detection. Where a model leaves strong features unexplained,
// those that it does match may be chance. It is then judged by how unlikely its matches are.
void Inference::doubt_unknown_objects() {
  Observation& observation = observations[best->pass];
  // Broad templates can follow part of any ripple. Most of it, far above the noise, must go.
  const double left = best->credit;
  if (models_[best->set].range.set.spectype == "QSO" &&
      left > kMostLeftShare * null_credits_[best->pass] &&
      left > kMostLeftPerValue * scales_.count()) {
    posterior.doubt(kDoubtOfRipples);
    poor_fit = true;
    return;
  }
  const Floats& residual = meter_.residual_of(*best, models_[best->set], observation);
  if (finder_.strongest(observation, observation.samples.weight, residual, 0).log_factor < 0)
    return;
  double elsewhere = best->log_posterior - log_nulls_[best->pass];
  matched_.clear();
  unmatched_.clear();
  for (const Feature& feature : finder_.find_all(observation)) {
    const double explained = explained_chi2(feature, observation.samples, residual);
    elsewhere -= 0.5 * explained;
    (explained > kMatchedShare * feature.snr2 ? matched_ : unmatched_).push_back(feature);
  }
  if (unmatched_.empty()) return;
  double log_odds = kLogKnownOdds + std::max(elsewhere, 0.0);
  for (const Feature& feature : matched_) {
    // A quasar's broad line is no more of a coincidence for having narrow absorbers beside it.
    const auto rivals =
        double(std::count_if(unmatched_.begin(), unmatched_.end(), [&](const Feature& other) {
          return other.is_emission == feature.is_emission &&
                 std::abs(std::log(other.sigma / feature.sigma)) < 1;
        }));
    log_odds -= std::log(rivals + kStrayFeatures);
    // Some redshift always matches the first, but each unmatched one like it counts against that.
    const double places = double(length(residual)) / (kMatchingSigmas * feature.sigma);
    log_odds += &feature == matched_.data() ? -kLogPerRival * rivals : std::log(places);
  }
  const double probability = std::exp(-log_add(log_odds, 0));
  posterior.doubt(probability);
  poor_fit = probability > 0.5;
}

// Lines of unusual ratios or shapes suit no archetype, and would be cheaper as artefacts. But
// artefacts do not fall where a template has lines, so the best peak may take them as they come.
void Inference::allow_unusual_lines() {
  Peak& peak = *std::max_element(
      posterior.peaks.begin(), posterior.peaks.end(), [](const Peak& a, const Peak& b) {
        return std::tie(b.pass, a.log_posterior) < std::tie(a.pass, b.log_posterior);
      });
  const SetModel& model = models_[peak.set];
  Observation& observation = observations[0];
  const Floats& residual = meter_.residual_of(peak, model, observation);
  double log_posterior = log_nulls_[0] - null_credits_[0] - std::log(kFeaturelessPrior) +
                         model.log_density(peak.shift) + log_prior_factor(prior_, peak.shift);
  const double widest = std::max(dex_of(kWidestNarrowKms) / kStepDex, observation.fwhm);
  Index seen = 0;
  Index matched = 0;
  for (const Feature& feature : finder_.find_all(observation)) {
    log_posterior += feature.log_factor;
    const bool is_line =
        feature.sigma < widest && feature.is_emission &&
        explained_chi2(feature, observation.samples, residual) > 0.5 * kMatchedShare * feature.snr2;
    if (!is_line && seen < 2) return;
    if (is_line) {
      log_posterior += std::log(double(length(residual)) / (kMatchingSigmas * feature.sigma));
    }
    seen += 1;
    matched += is_line ? 1 : 0;
  }
  if (matched >= 2) peak.log_posterior = log_add(peak.log_posterior, log_posterior);
}

bool Inference::is_convincing(const Peak& peak) const {
  return posterior.within(peak.shift, tolerance(models_[peak.set])) > kConvincing;
}

// An artefact's free shape can beat a template at a real line. The line stays in the fit if the
// same redshift explains it, or if nothing convincing turned up without it.
void Inference::restore_real_lines() {
  const Peak* winner = best;
  const double reach = tolerance(models_[winner->set]);
  const bool convincing = is_convincing(*winner);
  for (Index pass = winner->pass - 1; pass >= 0; --pass) {
    const Feature& feature = artefacts[pass];
    const Peak* peak = posterior.likeliest([&](const Peak& each) {
      const bool same = each.set == winner->set && std::abs(each.shift - winner->shift) < reach;
      return each.pass == pass && (same || (!convincing && feature.is_emission));
    });
    if (peak == nullptr) continue;
    Observation& observation = observations[pass];
    const Floats& residual = meter_.residual_of(*peak, models_[peak->set], observation);
    if (explained_chi2(feature, observation.samples, residual) >
        0.5 * kMatchedShare * feature.snr2) {
      best = peak;
    }
  }
}

}  // namespace pcaz::detail
