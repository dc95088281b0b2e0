#include "bayes/inference.hpp"

namespace pcaz::detail {
namespace {

// All of a set's archetypes can gain this many times what its scouts did...
constexpr double kFirstLeadReach = 1.6;
constexpr double kLaterLeadReach = 1.25;
// ...and a lead that would even then be this far below the best is left to the search's estimate.
constexpr double kLeadMargin = 5;
constexpr Index kMostLeads = 12;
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
