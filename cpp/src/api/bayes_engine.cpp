// The default method: from a spectrum's posterior to its row of results.
#include "bayes/inference.hpp"
#include "bayes/refine.hpp"
#include "spectrum/clean.hpp"

namespace pcaz::detail {
namespace {

// Above this, redshifts are right more than 99 times in 100, since most are far above it.
constexpr double kSecureProbability = 0.97;
// A runner-up this likely is a rival, and is refined as the best one is.
constexpr double kRivalProbability = 0.02;
// Errors in redshift have longer tails than a Gaussian, so a peak is kept this much wider.
constexpr double kErrorTails = 1.5;
// Below this S/N, noise reshapes a peak, and the width that the scan found is the better guide.
constexpr double kGaussianSnr = 12;
// A star's misfit is no white noise, so an object behind it must be more certain than usual.
constexpr double kSecureBlend = 0.9999;
// Per set. A survey's spectra start at a handful of different pixels.
constexpr std::size_t kCachedPlansPerSet = 12;
// A reduced χ² outside this factor means that the stated errors were well off.
constexpr double kRescaledErrors = 2;

class BayesEngine : public Engine {
 public:
  BayesEngine(std::vector<SearchRange> ranges, Options given)
      : options(std::move(given)), plans(kCachedPlansPerSet * ranges.size()) {
    for (SearchRange& range : ranges) {
      const SetModel& model = models.emplace_back(std::move(range));
      first_shift = std::min(first_shift, floor_index(model.lowest_shift));
      last_shift = std::max(last_shift, ceil_index(model.highest_shift));
    }
  }

  [[nodiscard]] std::unique_ptr<Worker> make_worker() const override;

  [[nodiscard]] Doubles posterior_redshifts() const override {
    Doubles z;
    for (Index s = first_shift; s <= last_shift; ++s) z.push_back(redshift_of(double(s), kStepDex));
    return z;
  }

  Options options;
  SetModels models;
  SearchPlans plans;
  Index first_shift = std::numeric_limits<Index>::max();
  Index last_shift = std::numeric_limits<Index>::min();
};

class BayesWorker : public Worker {
 public:
  explicit BayesWorker(const BayesEngine& engine)
      : engine_(engine),
        inference_(engine.models, engine.plans),
        behind_(engine.models, engine.plans) {}

  void fit(const Spectrum& spectrum, Pixels& pixels, Result& result,
           Inspection* inspection) override {
    const Options& options = engine_.options;
    const bool clean = options.clean.value_or(true);
    pixels.load(spectrum, options);
    cleaner_.run(
        pixels, clean,
        options.sky_bands ? *options.sky_bands : engine_.models[0].range.set.recipe.sky_bands);
    rebinner_.keep_information(pixels, kStepDex, kNodeSpacing, grid_);
    inference_.run(grid_, pixels, spectrum.prior, clean);

    if (clean && engine_.models[inference_.best->set].range.set.spectype == "STAR") {
      look_behind_star(pixels, result);
    }
    rank_peaks();
    const Peak& best = *ranked_[0];
    mask_artefacts(best.pass, pixels);
    refiner_.prepare(pixels, inference_.observations[best.pass]);
    for (const Peak* peak : ranked_) report(*peak, pixels, result, inspection);
    if (result.zprob < kSecureProbability) result.zwarn |= zwarn::low_probability;
    if (inference_.poor_fit) result.zwarn |= zwarn::poor_fit;
    if (options.posterior || inspection != nullptr) {
      table_.assign(engine_.last_shift - engine_.first_shift + 1, 0.0);
      inference_.posterior.tabulate(engine_.first_shift, table_);
      result.pz.assign(table_.begin(), table_.end());
    }
    if (inspection != nullptr) add_curves(best.pass, *inspection);
  }

 private:
  // A star in the same fibre outshines the galaxy that was the target.
  void look_behind_star(const Pixels& pixels, Result& result) {
    remainder_ = grid_;
    inference_.subtract_best(remainder_);
    behind_.run(remainder_, pixels, std::nullopt, true);
    const Peak& other = *behind_.best;
    const SetModel& model = engine_.models[other.set];
    const bool distinct = std::abs(other.shift - inference_.best->shift) > separation(model, model);
    if (!distinct || behind_.posterior.within(other.shift, tolerance(model)) < kSecureBlend) return;
    inference_.posterior.doubt(0.5);
    result.zwarn |= zwarn::small_delta_chi2;
    result.message = "the star is blended with a " + model.range.set.spectype +
                     " at z = " + std::to_string(redshift_of(other.shift, kStepDex)).substr(0, 6);
  }

  void rank_peaks() {
    const auto distinct = [&](const Peak& peak) {
      return std::none_of(ranked_.begin(), ranked_.end(), [&](const Peak* other) {
        return std::abs(other->shift - peak.shift) <
               separation(engine_.models[peak.set], engine_.models[other->set]);
      });
    };
    ranked_.assign(1, inference_.best);
    while (length(ranked_) <= kRunnersUp) {
      const Peak* next = inference_.posterior.likeliest(distinct);
      if (next == nullptr) break;
      ranked_.push_back(next);
    }
  }

  void mask_artefacts(Index count, Pixels& pixels) const {
    const auto wavelength = [&](Index edge) {
      return std::pow(10.0, (double(grid_.first + edge) - 0.5) * kStepDex);
    };
    for (Index k = 0; k < count; ++k) {
      const Feature& artefact = inference_.artefacts[k];
      for (const Arm& arm : pixels.arms) {
        const auto [begin, end] =
            pixels.between(arm, wavelength(artefact.begin), wavelength(artefact.end));
        pixels.mask(begin, end, cleaned::artefact);
      }
    }
  }

  void report(const Peak& peak, Pixels& pixels, Result& result, Inspection* inspection) {
    const SetModel& model = engine_.models[peak.set];
    const TemplateSet& set = model.range.set;
    const Peak& best = *ranked_[0];
    Posterior& posterior = inference_.posterior;
    const bool rival = posterior.within(peak.shift, tolerance(model)) > kRivalProbability;
    if (&peak == &best || rival || inspection != nullptr) {
      refiner_.refine(peak, model, inference_.observations[best.pass]);
    }
    if (&peak == &best || rival) {
      const bool gaussian = refiner_.snr > kGaussianSnr;
      posterior.sharpen(peak, refiner_.shift,
                        gaussian ? kErrorTails * refiner_.shift_error : peak.sigma);
    }
    const double probability = posterior.within(peak.shift, tolerance(model));
    if (inspection != nullptr) inspection->models.push_back(refiner_.reconstruction(pixels));
    const std::string& subtype = set.archetypes[peak.archetype].subtype;
    if (&peak != &best) {
      const double delta = (peak.chi2 - best.chi2) * pixels.chi2_unit;
      const double z = redshift_of(peak.shift, kStepDex);
      result.alt.push_back({z, probability, delta, set.spectype, subtype});
      if (result.alt.size() == 1) result.deltachi2 = delta;
      if (rival && result.zprob < kSecureProbability) result.zwarn |= zwarn::small_delta_chi2;
      return;
    }
    result.z = redshift_of(refiner_.shift, kStepDex);
    result.zerr = (1 + result.z) *
                  std::hypot(refiner_.shift_error * kStepDex * kLn10, set.scatter_kms / kLightKms);
    result.zprob = probability;
    result.spectype = set.spectype;
    result.subtype = subtype;
    result.template_set = set.name;
    result.chi2 = refiner_.chi2(pixels);
    result.coeff.resize(model.components());
    for (Index j = 0; j < model.components(); ++j) {
      result.coeff[j] = refiner_.coefficients[j] * model.row_scales[j] * pixels.flux_unit;
    }
    if (refiner_.shift < shift_of(model.range.class_z_min, kStepDex) + 0.5 ||
        refiner_.shift > shift_of(model.range.class_z_max, kStepDex) - 0.5) {
      result.zwarn |= zwarn::z_fitlimit;
    }
    const double reduced = result.chi2 / double(pixels.count_used());
    if (engine_.options.clean.value_or(true) &&
        std::abs(std::log(reduced)) > std::log(kRescaledErrors)) {
      pixels.cleaned |= cleaned::errors_rescaled;
    }
  }

  void add_curves(Index pass, Inspection& inspection) const {
    for (Index set = 0; set < length(engine_.models); ++set) {
      const SetModel& model = engine_.models[set];
      const SearchCurve& searched = inference_.curves[pass][set];
      if (searched.count == 0) continue;
      Curve& curve = inspection.curves.emplace_back();
      curve.template_set = model.range.set.name;
      curve.spectype = model.range.set.spectype;
      for (Index s = 0; s < searched.count; ++s) {
        curve.z.push_back(redshift_of(double(searched.first + s * model.binning), kStepDex));
        curve.chi2.push_back(-2.0 * searched.log_posterior[s]);
      }
    }
  }

  const BayesEngine& engine_;
  Cleaner cleaner_;
  Rebinner rebinner_;
  Inference inference_;
  Inference behind_;  // Of what a star leaves.
  Grid remainder_;
  Refiner refiner_;
  Grid grid_;
  std::vector<const Peak*> ranked_;
  Doubles table_;
};

std::unique_ptr<Worker> BayesEngine::make_worker() const {
  return std::make_unique<BayesWorker>(*this);
}

}  // namespace

std::unique_ptr<Engine> make_bayes_engine(std::vector<SearchRange> ranges, const Options& options) {
  return std::make_unique<BayesEngine>(std::move(ranges), options);
}

}  // namespace pcaz::detail
