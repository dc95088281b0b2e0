#include "bayes/inference.hpp"

namespace pcaz::detail {
namespace {

// The prior of blank sky, or of an object with no features.
constexpr double kFeaturelessPrior = 0.01;
// A model matches a feature if it removes this share of its χ².
constexpr double kMatchedShare = 0.4;
// A feature placed at random meets one of a template's lines over about this many of its σ.
constexpr double kMatchingSigmas = 10;
constexpr double kStrayFeatures = 0.1;
constexpr double kLogPerRival = 1.2;
// Most objects are of a known kind, even those with a feature left over.
constexpr double kLogKnownOdds = 1.5;
constexpr double kWidestNarrowKms = 500;
// The red noise that a model of broad features may leave, and the doubt if it leaves more.
constexpr double kMostLeftShare = 0.45;
constexpr double kMostLeftPerValue = 0.8;
constexpr double kDoubtOfRipples = 0.8;
// Below this, a redshift found without a feature is too weak a reason to give the feature up.
constexpr double kConvincing = 0.2;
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

    Peak peak = meter_.measure(lead, model, observations[pass], grid_->ivar, prior_,
                               hopeful ? std::nullopt : std::optional(null_credits_[pass]));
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
    // featureless model, which gets the full credit, to the set's most tempered peak.
    const double middle = 0.5 * (model.lowest_shift + model.highest_shift);
    const double base =
        log_continuum_ + model.log_density(middle) + std::log(double(model.binning));
    double slope = 1;
    for (const auto& [lead, credit] : measured_) {
      if (lead.set != set) continue;
      const double gain = lead.log_factor - log_continuum_;
      slope = std::clamp(1 - (null_credits_[pass] - credit) / std::max(gain, 1.0), 0.01, slope);
      const Index reach = kScanReach * scan_stride(model, observations[pass]) / model.binning;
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
  // Broad bumps are too easily matched by chance.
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

void Inference::run(const Grid& grid, const Pixels& pixels,
                    const std::optional<RedshiftPrior>& prior, bool allow_artefacts) {
  prior_ = prior;
  grid_ = &grid;
  for (const bool trust_strongest : {false, true}) {
    observations[0].prepare(grid, pixels, trust_strongest);
    run_passes(allow_artefacts);
    restore_real_lines();
    // A huge line with nothing beside it suits no template until it sets the scale of the errors.
    if (best->pass == 0 || !artefacts[0].is_emission || is_convincing(*best)) break;
  }
  poor_fit = false;
  doubt_unknown_objects();
}

void Inference::subtract_best(Grid& grid) {
  Observation& observation = observations[best->pass];
  grid.flux = meter_.residual_of(*best, models_[best->set], observation);
  observation.samples.spline.add(observation.samples.continuum.data(), 1, grid.flux.data());
}

void Inference::run_passes(bool allow_artefacts) {
  const Grid& grid = *grid_;
  posterior.clear();
  meter_.start();
  double log_weight = 0;
  for (Index pass = 0; pass < kMostPasses; ++pass) {
    Observation& observation = observations[pass];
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
    observations[pass + 1].prepare_without(observation, grid, feature.begin, feature.end);
  }
  if (posterior.peaks.back().pass > 0) allow_unusual_lines();
  posterior.normalise();
  best = posterior.likeliest([](const Peak& /*peak*/) { return true; });
}

}  // namespace pcaz::detail
