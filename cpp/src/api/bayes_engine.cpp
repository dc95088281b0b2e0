// The default method: from a spectrum's posterior to its row of results.
#include "api/engine.hpp"
#include "bayes/joins.hpp"
#include "bayes/masks.hpp"
#include "bayes/refine.hpp"
#include "spectrum/clean.hpp"

namespace pcaz::detail {
namespace {

constexpr double kRivalProbability = 0.02;
// A rival with this share of the best probability may overtake it once both are centred.
constexpr double kCloseShare = 0.7;
// A survey's spectra start at a handful of different pixels, and a prism needs a plan per blur.
constexpr std::size_t kCachedPlansPerSet = 16;
// A reduced χ² outside this factor means that the stated errors were well off.
constexpr double kRescaledErrors = 2;
constexpr const char* kAbsorber = "ABSORBER";

class BayesEngine : public Engine {
 public:
  BayesEngine(std::vector<SearchRange> ranges, Options given)
      : options(std::move(given)),
        model{{}, ScanPlans(kCachedPlansPerSet * (ranges.size() + 1)), current_priors()},
        sky_bands(options.sky_bands.value_or(std::vector<Band>{})) {
    for (SearchRange& range : ranges) {
      const ObjectClass& object_class = class_named(range.set.spectype);
      const SetModel& set = model.sets.emplace_back(std::move(range), object_class);
      first_shift = std::min(first_shift, floor_index(set.lowest_shift));
      last_shift = std::max(last_shift, ceil_index(set.highest_shift));
      // All sets are compared on the same pixels.
      const std::vector<Band>& bands = set.range.set.recipe.sky_bands;
      if (!options.sky_bands) sky_bands.insert(sky_bands.end(), bands.begin(), bands.end());
    }
    apply_nz(options.prior_nz, model.sets);
    if (model.priors.join > 0) model.sets.emplace_back(arm_joins(model.priors), kNoObject);
  }

  [[nodiscard]] std::unique_ptr<Worker> make_worker() const override;

  [[nodiscard]] Doubles posterior_redshifts() const override {
    Doubles z;
    for (Index s = first_shift; s <= last_shift; ++s) z.push_back(redshift_of(double(s), kTickDex));
    return z;
  }

  Options options;
  Model model;
  std::vector<Band> sky_bands;
  Index first_shift = std::numeric_limits<Index>::max();
  Index last_shift = std::numeric_limits<Index>::min();
};

class BayesWorker : public Worker {
 public:
  explicit BayesWorker(const BayesEngine& engine)
      : engine_(engine),
        sets_(engine.model.sets),
        clean_(engine.options.clean.value_or(true)),
        alone_(engine.model),
        blends_(engine.model) {}

  void fit(const Spectrum& spectrum, Pixels& pixels, Result& result,
           Inspection* inspection) override {
    observe(spectrum, pixels);
    alone_.run(grid_, conditions_);
    if (alone_.ranked.empty()) {
      throw Unfittable{zwarn::little_coverage,
                       "the spectrum and the templates share no features at these redshifts"};
    }
    const Scene scene = blends_.find(alone_, grid_, conditions_);
    const Posterior& posterior = scene.target->posterior;
    rank_candidates(*scene.target);
    restore_lines(*scene.target, *scene.target->ranked[0], grid_, pixels);
    set_aside_intruders(scene, *scene.target->ranked[0], clean_, pixels, ignored_);
    refine_candidates(*scene.target, pixels, inspection != nullptr);
    report_best(posterior, pixels, result);
    report_runners_up(result);
    report_second(scene, result);
    if (engine_.options.posterior || inspection != nullptr) {
      table_.assign(engine_.last_shift - engine_.first_shift + 1, 0.0);
      posterior.tabulate(engine_.first_shift, table_);
      result.pz.assign(table_.begin(), table_.end());
    }
    if (inspection != nullptr) describe(posterior, *inspection);
  }

 private:
  struct Contender {
    const Peak* peak;
    double probability;
    Refined fit;
    Doubles reconstruction;
  };

  void observe(const Spectrum& spectrum, Pixels& pixels) {
    pixels.load(spectrum, engine_.options);
    cleaner_.run(pixels, clean_ ? Cleaning::for_model : Cleaning::none, engine_.sky_bands);
    conditions_.prior.assign(spectrum);
    conditions_.resolution.measure(pixels);
    conditions_.sky_shift.reset();
    for (const Arm& arm : pixels.arms) {
      const Segment& segment = pixels.segment(arm);
      if (segment.atmosphere) conditions_.sky_shift = ticks_of(segment.velocity_kms);
    }
    const Index step = conditions_.resolution.step;
    rebinner_.keep_information(pixels, kTickDex * double(step), kGridQuantum / step, grid_);
  }

  // The order of the peaks' own masses stands where the probabilities underflow.
  void sort_contenders() {
    for (auto next = contenders_.begin(); next != contenders_.end(); ++next) {
      const auto is_lower = [&](const Contender& each) {
        return each.probability < next->probability - 1e-12;
      };
      std::rotate(std::find_if(contenders_.begin(), next, is_lower), next, next + 1);
    }
  }

  void rank_candidates(const Inference& target) {
    contenders_.clear();
    for (const Peak* peak : target.ranked) {
      contenders_.push_back({peak, target.posterior.probability(*peak), {}, {}});
    }
    sort_contenders();
  }

  void refine_candidates(const Inference& target, Pixels& pixels, bool reconstruct) {
    const Priors& priors = engine_.model.priors;
    const double close = std::max(kCloseShare * contenders_[0].probability, kRivalProbability);
    refiner_.prepare(pixels, target.observation, ignored_, priors);
    for (Contender& each : contenders_) {
      const Peak& peak = *each.peak;
      const bool could_win = &each == contenders_.data() || each.probability > close;
      const double reach = could_win ? target.posterior.window(peak.set) : 0;
      each.fit = refiner_.refine(peak, sets_[peak.set], reach, target.observation, pixels, priors);
      each.probability = target.posterior.probability(peak, each.fit.shift);
      if (reconstruct) each.reconstruction = refiner_.reconstruction(pixels);
    }
    sort_contenders();
  }

  void report_best(const Posterior& posterior, Pixels& pixels, Result& result) const {
    const auto& [peak, probability, fit, reconstruction] = contenders_[0];
    const SetModel& model = sets_[peak->set];
    const TemplateSet& set = model.range.set;
    result.z = redshift_of(fit.shift, kTickDex);
    result.zerr = (1 + result.z) * std::hypot(kms_of(fit.error), set.scatter_kms) / kLightKms;
    result.zprob = probability;
    result.zwindow = std::round(kms_of(posterior.window(peak->set)));
    result.spectype = set.spectype;
    result.subtype = set.archetypes[peak->evidence.archetype].subtype;
    result.template_set = set.name;
    result.chi2 = fit.chi2;
    model.expand(fit.detail, fit.coefficients.data(), pixels.flux_unit, result.coeff);
    if (!(probability >= kSecureProbability)) result.zwarn |= zwarn::low_probability;
    if (posterior.unknown_probability() > 0.5) result.zwarn |= zwarn::poor_fit;
    if (fit.shift < shift_of(model.range.class_z_min, kTickDex) + 0.5 ||
        fit.shift > shift_of(model.range.class_z_max, kTickDex) - 0.5) {
      result.zwarn |= zwarn::z_fitlimit;
    }
    const double reduced = result.chi2 / double(pixels.count_used());
    if (clean_ && std::abs(std::log(reduced)) > std::log(kRescaledErrors)) {
      pixels.cleaned |= cleaned::errors_rescaled;
    }
  }

  void report_runners_up(Result& result) const {
    for (auto each = contenders_.begin() + 1; each != contenders_.end(); ++each) {
      const TemplateSet& set = sets_[each->peak->set].range.set;
      result.alt.push_back({redshift_of(each->fit.shift, kTickDex), each->probability,
                            each->fit.chi2 - result.chi2, set.spectype,
                            set.archetypes[each->peak->evidence.archetype].subtype});
    }
    if (result.alt.empty()) return;
    result.deltachi2 = result.alt[0].deltachi2;
    if (result.alt[0].zprob > kRivalProbability && result.zprob < kSecureProbability) {
      result.zwarn |= zwarn::small_delta_chi2;
    }
  }

  void report_second(const Scene& scene, Result& result) const {
    const Peak& best = *contenders_[0].peak;
    if (scene.other != nullptr && scene.role != Role::foreground) {
      const Peak& other = *scene.other->ranked[0];
      result.z2 = redshift_of(other.placement.shift, kTickDex);
      result.z2_spectype =
          scene.role == Role::absorber ? kAbsorber : sets_[other.set].range.set.spectype;
      result.z2_prob = scene.other->posterior.probability(other);
      if (!sets_[best.set].object_class.is_local) return;
      // The target was more likely what the star outshines.
      result.zwarn |= zwarn::small_delta_chi2;
      result.message = "the star is blended with a " + result.z2_spectype +
                       " at z = " + std::to_string(result.z2).substr(0, 6);
      return;
    }
    const Pattern& absorber = scene.target->observation.patterns.absorber;
    const double probability = result.zprob * best.attribution.absorber * absorber.share;
    const double in_front = contenders_[0].fit.shift - scene.target->posterior.window(best.set);
    if (probability < kSecureProbability || absorber.shift > in_front) return;
    result.z2 = redshift_of(absorber.shift, kTickDex);
    result.z2_spectype = kAbsorber;
    result.z2_prob = probability;
  }

  void describe(const Posterior& posterior, Inspection& inspection) {
    for (Contender& each : contenders_) inspection.models.push_back(std::move(each.reconstruction));
    for (Index set = 0; set < length(sets_); ++set) {
      if (posterior.curves[set].count == 0 || !sets_[set].is_object()) continue;
      const TemplateSet& named = sets_[set].range.set;
      Curve& curve = inspection.curves.emplace_back(Curve{named.name, named.spectype, {}, {}});
      const Doubles values = posterior.log_curve(set);
      for (Index s = 0; s < length(values); ++s) {
        if (values[s] < 0.5 * kImpossible) continue;
        curve.z.push_back(redshift_of(posterior.curves[set].shift(double(s)), kTickDex));
        curve.chi2.push_back(-2 * values[s]);
      }
    }
  }

  const BayesEngine& engine_;
  const SetModels& sets_;
  bool clean_;
  Cleaner cleaner_;
  Rebinner rebinner_;
  Conditions conditions_;
  Grid grid_;
  Inference alone_;
  BlendFinder blends_;
  Refiner refiner_;
  std::vector<Contender> contenders_;
  Features ignored_;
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
