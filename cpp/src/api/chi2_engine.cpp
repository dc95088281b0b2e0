// The methods that minimise χ²: ccf, pcaz and weighted.
#include "api/engine.hpp"
#include "chi2/chi2_curve.hpp"
#include "chi2/final_pass.hpp"
#include "numerics/cache.hpp"
#include "spectrum/clean.hpp"
#include "spectrum/continuum.hpp"

namespace pcaz::detail {
namespace {

// Grids start on a multiple of this, so that similar spectra share a plan.
constexpr Index kPlanQuantum = 64;
constexpr std::size_t kCachedPlans = 32;
// In units of the reduced χ². redrock's 9 lets too many noise peaks through.
constexpr double kSecureDeltaChi2 = 25;
constexpr Index kMinimaPerSet = kRunnersUp + 1;

// ccf takes the inputs one at a time. Archetypes stand in for inputs too many to keep.
Basis single_templates(const TemplateSet& set) {
  if (!set.inputs.empty()) return set.inputs;
  if (set.archetypes.empty()) return set.eigentemplates;
  std::map<int, std::vector<float>> groups;
  for (const Archetype& archetype : set.archetypes) {
    std::vector<float>& row = groups[archetype.group];
    row.resize(set.eigentemplates[0].size());
    for (Index j = 0; j < length(set.eigentemplates); ++j) {
      const auto factor = float(archetype.prior * archetype.coefficients[j]);
      for (Index i = 0; i < length(row); ++i) row[i] += factor * set.eigentemplates[j][i];
    }
  }
  Basis rows;
  for (auto& group : groups) rows.push_back(std::move(group.second));
  return rows;
}

class Chi2Engine : public Engine {
 public:
  Chi2Engine(std::vector<SearchRange> ranges, Options given) : options(std::move(given)) {
    for (SearchRange& range : ranges) {
      Basis rows =
          options.method == Method::ccf ? single_templates(range.set) : range.set.eigentemplates;
      require(options.method != Method::weighted || length(rows) <= kMaxComponents,
              kTooManyComponents);
      Matrix overlaps = whole_overlaps(range.set, rows, options.method);
      sets.push_back({std::move(range), std::move(rows), std::move(overlaps)});
    }
  }

  [[nodiscard]] std::unique_ptr<Worker> make_worker() const override;

  // `geometry.pixels` grows to all that the transform has room for.
  std::shared_ptr<const Chi2Curve> plan(Index set, Geometry geometry) const {
    const Index size = Convolver::fft_size(geometry.pixels, geometry.shifts);
    geometry.pixels = size - geometry.shifts + 1;
    return plans_.get({set, geometry.first_shift, size}, [&] {
      return Chi2Curve(sets[set].rows, sets[set].range.set.weights, options.method, geometry);
    });
  }

  Options options;
  std::vector<Chi2Set> sets;

 private:
  Cache<std::tuple<Index, Index, Index>, Chi2Curve> plans_{kCachedPlans};
};

struct Minimum {
  Index set = 0;
  Index shift = 0;
  double gain = 0;  // The χ² that the templates remove, comparable between sets.
  double z = 0;
};

class Chi2Worker : public Worker {
 public:
  explicit Chi2Worker(const Chi2Engine& engine) : engine_(engine) {}

  void fit(const Spectrum& spectrum, Pixels& pixels, Result& result,
           Inspection* inspection) override {
    const Options& options = engine_.options;
    const Recipe& recipe = engine_.sets[0].range.set.recipe;
    pixels.load(spectrum, options);
    cleaner_.run(pixels, options.clean.value_or(recipe.clean) ? Cleaning::all : Cleaning::none,
                 options.sky_bands ? *options.sky_bands : recipe.sky_bands);
    gridded_for_ = nullptr;
    minima_.clear();
    totals_.clear();
    for (Index set = 0; set < length(engine_.sets); ++set) search(set, pixels, inspection);
    if (minima_.empty()) {
      throw Unfittable{zwarn::little_coverage,
                       "the spectrum and the templates share no features at these redshifts"};
    }
    if (inspection != nullptr) level(inspection->curves);
    keep_distinct_minima();
    for (const Minimum& minimum : minima_) report(minimum, pixels, result, inspection);
    const double reduced = std::max(result.chi2 / double(pixels.count_used()), 1.0);
    if (result.deltachi2 < kSecureDeltaChi2 * reduced) result.zwarn |= zwarn::small_delta_chi2;
  }

 private:
  void make_grid(const TemplateSet& set, const Pixels& pixels) {
    if (gridded_for_ != nullptr && gridded_for_->step_dex == set.step_dex &&
        gridded_for_->recipe.median_pixels == set.recipe.median_pixels) {
      return;
    }
    rebinner_.conserve_flux(pixels, set.step_dex, grid_);
    filter_.subtract(set.recipe, grid_, continuum_);
    const Index padding = grid_.first % kPlanQuantum;
    grid_.first -= padding;
    grid_.flux.insert(grid_.flux.begin(), padding, 0.0F);
    grid_.ivar.insert(grid_.ivar.begin(), padding, 0.0F);
    continuum_.insert(continuum_.begin(), padding, float(continuum_[0]));
    gridded_for_ = &set;
  }

  void search(Index index, const Pixels& pixels, Inspection* inspection) {
    const SearchRange& range = engine_.sets[index].range;
    const TemplateSet& set = range.set;
    make_grid(set, pixels);
    const Index first = floor_index(shift_of(range.z_min, set.step_dex));
    const Index shifts = ceil_index(shift_of(range.z_max, set.step_dex)) - first + 1;
    const Geometry geometry{length(grid_.flux), first + set.first_pixel - grid_.first, shifts};
    if (geometry.first_shift >= geometry.pixels ||
        geometry.first_shift + shifts + length(set.eigentemplates[0]) <= 1) {
      return;
    }
    chi2_.resize(shifts);
    engine_.plan(index, geometry)
        ->evaluate(grid_.flux, grid_.ivar.data(), chi2_.data(), nullptr, scratch_);

    const bool weighted = engine_.options.method == Method::weighted;
    float total = 0;
    kernels().products({grid_.flux.data(), 0, 1}, {grid_.flux.data(), 0, 1},
                       weighted ? grid_.ivar.data() : nullptr, geometry.pixels, false, &total);
    if (inspection != nullptr) {
      const double pixel = set.step_dex / engine_.sets[0].range.set.step_dex;
      const double unit = weighted ? pixels.chi2_unit : square(pixels.flux_unit) * pixel;
      totals_.push_back(total * unit);
      Curve& curve = inspection->curves.emplace_back(Curve{set.name, set.spectype, {}, {}});
      for (Index s = 0; s < shifts; ++s) {
        curve.z.push_back(redshift_of(double(first + s), set.step_dex));
        curve.chi2.push_back(chi2_[s] * unit);
      }
    }

    const Index begin = length(minima_);
    for (Index s = 0; s < shifts; ++s) {
      if (s > 0 && chi2_[s - 1] <= chi2_[s]) continue;
      if (s + 1 < shifts && chi2_[s + 1] < chi2_[s]) continue;
      // Anything less is the transform's round-off.
      if (!(total - chi2_[s] > 1e-6F * total)) continue;
      const double gain = (total - chi2_[s]) * (weighted ? 1 : set.step_dex);
      minima_.push_back({index, first + s, gain, redshift_of(double(first + s), set.step_dex)});
    }
    keep_distinct_minima(begin);
  }

  // Sets with other pixels or continua start from different χ², and are ranked by what they gain.
  void level(std::vector<Curve>& curves) const {
    const double highest = *std::max_element(totals_.begin(), totals_.end());
    for (Index k = 0; k < length(curves); ++k) {
      for (double& chi2 : curves[k].chi2) chi2 += highest - totals_[k];
    }
  }

  void keep_distinct_minima(Index begin = 0) {
    Index kept = begin;
    for (; kept < std::min(begin + kMinimaPerSet, length(minima_)); ++kept) {
      const auto best =
          std::max_element(minima_.begin() + kept, minima_.end(),
                           [](const Minimum& a, const Minimum& b) { return a.gain < b.gain; });
      std::iter_swap(minima_.begin() + kept, best);
      const double z = minima_[kept].z;
      const auto near = [&](const Minimum& other) {
        return std::abs(other.z - z) / (1 + z) * kLightKms < kDistinctKms;
      };
      minima_.erase(std::remove_if(minima_.begin() + kept + 1, minima_.end(), near), minima_.end());
    }
    minima_.resize(kept);
  }

  void report(const Minimum& minimum, const Pixels& pixels, Result& result,
              Inspection* inspection) {
    const Chi2Set& searched = engine_.sets[minimum.set];
    const SearchRange& range = searched.range;
    make_grid(range.set, pixels);
    final_.run(searched, engine_.options.method, minimum.shift, grid_, continuum_, pixels);
    if (inspection != nullptr) inspection->models.push_back(final_.reconstruction(pixels));
    if (&minimum != minima_.data()) {
      const double delta = final_.chi2 - result.chi2;
      result.alt.push_back({final_.z, std::nan(""), delta, range.set.spectype, final_.subtype});
      result.deltachi2 = std::fmin(result.deltachi2, delta);
      return;
    }
    result.z = final_.z;
    result.zerr = final_.zerr;
    result.chi2 = final_.chi2;
    result.zwarn = final_.zwarn;
    result.spectype = range.set.spectype;
    result.subtype = final_.subtype;
    result.template_set = range.set.name;
    for (const double b : final_.coefficients) result.coeff.push_back(b * pixels.flux_unit);
  }

  const Chi2Engine& engine_;
  Cleaner cleaner_;
  Rebinner rebinner_;
  ContinuumFilter filter_;
  FinalPass final_;
  Chi2Curve::Scratch scratch_;
  const TemplateSet* gridded_for_ = nullptr;
  Grid grid_;
  Floats continuum_;
  Floats chi2_;
  Doubles totals_;  // For each curve, the χ² of no model
  std::vector<Minimum> minima_;
};

std::unique_ptr<Worker> Chi2Engine::make_worker() const {
  return std::make_unique<Chi2Worker>(*this);
}

}  // namespace

std::unique_ptr<Engine> make_chi2_engine(std::vector<SearchRange> ranges, const Options& options) {
  return std::make_unique<Chi2Engine>(std::move(ranges), options);
}

}  // namespace pcaz::detail
