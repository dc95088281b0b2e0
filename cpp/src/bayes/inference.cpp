#include "bayes/inference.hpp"

namespace pcaz::detail {
namespace {

// The prior of blank sky, or of an object with no features.
constexpr double kFeaturelessPrior = 0.01;
// A model matches a feature if it removes this share of its χ².
constexpr double kMatchedShare = 0.4;
// The log-odds that a match forgoes because a line's strength can be adjusted, and that a model
// must overcome because so many redshifts and archetypes were tried.
constexpr double kLogFreeAmplitude = 3;
constexpr double kLogTrials = 9;
// All of a set's archetypes can gain this many times what its scouts did...
constexpr double kFirstLeadReach = 1.6;
constexpr double kLaterLeadReach = 1.25;
// ...and a lead that would even then be this far below the best is left to the search's estimate.
constexpr double kLeadMargin = 5;
constexpr double kMostLeads = 12;
// If the best peak keeps these log-odds without the strongest feature, no further pass is needed.
constexpr double kSecureWithoutFeature = 15;

}  // namespace

void Inference::measure_leads(Index pass, double log_weight) {
  std::sort(leads_.begin(), leads_.end(), [](const Lead& a, const Lead& b) {
    return std::tie(b.log_posterior, a.set, a.rank) < std::tie(a.log_posterior, b.set, b.rank);
  });
  // What a lead would score with no features at all.
  log_continuum_ = 0;
  double highest = -kInfinity;
  Index distinct = 0;
  measured_.clear();
  for (const Lead& lead : leads_) {
    const SetModel& model = models_[lead.set];
    const double gain = std::max(lead.log_factor - log_continuum_, 0.0);
    const double reach = lead.rank == 0 ? kFirstLeadReach : kLaterLeadReach;
    const bool hopeful =
        (lead.rank == 0 || length(measured_) < kMostLeads) &&
        lead.log_posterior + (reach - 1) * gain + null_credits_[pass] + kLeadMargin > highest;
    const bool fresh = std::none_of(measured_.begin(), measured_.end(), [&](const auto& other) {
      return double(std::abs(other.first.shift - lead.shift)) <
             separation(model, models_[other.first.set]);
    });
    if (!hopeful && !(fresh && pass == 0 && distinct <= kRunnersUp)) continue;
    distinct += fresh ? 1 : 0;

    Peak peak = meter_.measure(lead, model, observations[pass], stated_ivar_, prior_, hopeful);
    if (!std::isfinite(peak.log_posterior)) continue;
    measured_.emplace_back(lead, peak.credit);
    highest = std::max(highest, peak.log_posterior);
    log_continuum_ = std::max(log_continuum_, peak.log_continuum_factor);
    peak.pass = pass;
    peak.log_posterior += log_weight;
    posterior.peaks.push_back(peak);
  }
}

void Inference::add_tails(Index pass, double log_weight) {
  for (Index set = 0; set < length(models_); ++set) {
    if (curves[pass][set].count == 0) continue;
    const SetModel& model = models_[set];
    tail_ = curves[pass][set];
    // The search knows nothing of red noise. Its scores are tempered along the line from a
    // featureless model, which gets the full credit, to the set's weakest measured peak.
    const double middle = 0.5 * (model.lowest_shift + model.highest_shift);
    const double base =
        log_continuum_ + model.log_density(middle) + std::log(double(model.binning));
    double slope = 1;
    for (const auto& [lead, credit] : measured_) {
      if (lead.set != set) continue;
      const double gain = lead.log_factor - log_continuum_;
      slope = std::clamp(1 - (null_credits_[pass] - credit) / std::max(gain, 1.0), 0.01, 1.0);
      const Index reach = kScanReach * scan_stride(model) / model.binning;
      const Index s = (lead.shift - tail_.first) / model.binning;
      std::fill(tail_.log_posterior.begin() + std::max<Index>(s - reach, 0),
                tail_.log_posterior.begin() + std::min(s + reach + 1, tail_.count), kImpossible);
    }
    posterior.add_curve(set, tail_, slope, (1 - slope) * base + null_credits_[pass] + log_weight);
  }
}

double Inference::run_pass(Index pass, double log_weight) {
  const Observation& observation = observations[pass];
  scales_.measure(observation.samples.weight, observation.samples.features.data(),
                  observation.finest_scale(), observation.coarsest_scale());
  null_credits_[pass] = scales_.red_noise_credit();
  leads_.clear();
  curves[pass].resize(models_.size());
  search_.start(observation, prior_);
  for (Index set = 0; set < length(models_); ++set) {
    search_.run(set, models_[set], plans_, curves[pass][set], leads_);
  }
  const Index begin = length(posterior.peaks);
  measure_leads(pass, log_weight);
  add_tails(pass, log_weight);
  // Colour alone must never make a redshift secure, so no features may have any template's colour.
  const double log_null = log_continuum_ + null_credits_[pass] + std::log(kFeaturelessPrior);
  log_nulls_[pass] = log_null + log_weight;
  posterior.add_null(log_nulls_[pass]);
  double highest = -kInfinity;
  for (Index k = begin; k < length(posterior.peaks); ++k) {
    highest = std::max(highest, posterior.peaks[k].log_posterior - log_weight);
  }
  return highest - log_null;
}

// The best of many bad models is no detection. Where a model leaves strong features unexplained,
// those that it does match may be chance. It is then judged by how unlikely its matches are.
void Inference::doubt_unknown_objects() {
  Observation& observation = observations[best->pass];
  const Floats& residual = meter_.residual_of(*best, models_[best->set], observation);
  if (finder_.strongest(observation, observation.samples.weight, residual, 0).log_factor < 0)
    return;
  double elsewhere = best->log_posterior - log_nulls_[best->pass];
  double matches = 0;
  bool unmatched = false;
  for (const Feature& feature : finder_.find_all(observation)) {
    const double explained = explained_chi2(feature, observation.samples, residual);
    elsewhere -= 0.5 * explained;
    const bool matched = explained > kMatchedShare * feature.snr2;
    unmatched = unmatched || !matched;
    if (matched) matches -= feature.log_prior + kLogFreeAmplitude;
  }
  if (!unmatched) return;
  const double log_odds = matches + std::max(elsewhere, -kLogTrials);
  const double probability = std::exp(-log_add(log_odds, 0));
  posterior.doubt(probability);
  poor_fit = probability > 0.5;
}

// An artefact's free shape can beat a template at a real line. If the same redshift does explain
// the feature, it stays in the fit.
void Inference::restore_real_lines() {
  const SetModel& model = models_[best->set];
  for (const Peak& peak : posterior.peaks) {
    if (peak.pass >= best->pass) return;
    if (peak.set != best->set || std::abs(peak.shift - best->shift) > tolerance(model)) continue;
    Observation& observation = observations[peak.pass];
    const Feature& feature = artefacts[peak.pass];
    const Floats& residual = meter_.residual_of(peak, model, observation);
    if (explained_chi2(feature, observation.samples, residual) > kMatchedShare * feature.snr2) {
      best = &peak;
    }
  }
}

void Inference::run(Grid& grid, const Pixels& pixels, const std::optional<RedshiftPrior>& prior,
                    bool allow_artefacts) {
  prior_ = prior;
  posterior.clear();
  meter_.start();
  stated_ivar_ = grid.ivar;
  double log_weight = 0;
  for (Index pass = 0; pass < kMostPasses; ++pass) {
    Observation& observation = observations[pass];
    observation.prepare(grid, pixels);
    const double log_odds = run_pass(pass, log_weight);
    if (posterior.peaks.empty()) {
      throw Unfittable{zwarn::little_coverage,
                       "the spectrum and the templates share no features at these redshifts"};
    }
    if (!allow_artefacts || pass + 1 == kMostPasses) break;
    const Samples& samples = observation.samples;
    const Feature feature = finder_.strongest(observation, samples.weight, samples.features, pass);
    if (feature.log_factor < -1 || log_odds - 0.5 * feature.snr2 > kSecureWithoutFeature ||
        4 * (feature.end - feature.begin) > length(grid.weight)) {
      break;
    }
    artefacts[pass] = feature;
    log_weight += feature.log_factor;
    std::fill(grid.weight.begin() + feature.begin, grid.weight.begin() + feature.end, 0.0F);
  }
  posterior.normalise();
  poor_fit = false;
  best = posterior.likeliest([](const Peak& /*peak*/) { return true; });
  doubt_unknown_objects();
  restore_real_lines();
}

}  // namespace pcaz::detail
