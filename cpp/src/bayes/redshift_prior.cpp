#include "bayes/redshift_prior.hpp"

#include "bayes/archetypes.hpp"

namespace pcaz::detail {
namespace {

// A prior is no sharper than the scan's steps, which could otherwise miss it.
constexpr double kLeastSigmaTicks = 3;
constexpr double kLeastHalfWidthTicks = 5;
// This share of a class keeps the templates' prior, so that a rare redshift can still win.
constexpr double kUnexpectedShare = 0.1;

// The set's own prior in the tick about `shift`.
double mass_at(const SetModel& set, Index shift) {
  return set.prior_between(double(shift) - 0.5, double(shift) + 0.5);
}

void apply_to_class(const RedshiftDistribution& nz, const std::vector<SetModel*>& sets) {
  const SearchRange& range = sets[0]->range;
  const Index first = std::lround(shift_of(range.class_z_min, kTickDex));
  const Index count = std::lround(shift_of(range.class_z_max, kTickDex)) - first + 1;
  Cumulative cumulative;
  cumulative.assign(nz);
  Doubles own(count, 0.0);
  Doubles wanted(count, 0.0);
  double own_total = 0;
  double wanted_total = 0;
  for (Index i = 0; i < count; ++i) {
    for (const SetModel* set : sets) own[i] += mass_at(*set, first + i);
    if (own[i] > 0) wanted[i] = cumulative.density(double(first + i));
    own_total += own[i];
    wanted_total += wanted[i];
  }
  if (!(wanted_total > 0)) {
    throw UsageError("n(z) is zero at every redshift that is searched for " + range.set.spectype);
  }
  for (SetModel* set : sets) {
    SurveyPrior survey{std::lround(set->lowest_shift), {}, {0.0}};
    for (Index shift = survey.first; shift <= std::lround(set->highest_shift); ++shift) {
      const Index i = shift - first;
      // The range covers only part of the tick at each end, so those take their neighbours' ratio.
      const Index inner = count > 2 ? std::clamp<Index>(i, 1, count - 2) : i;
      const double ratio =
          own[inner] > 0 ? wanted[inner] / wanted_total * own_total / own[inner] : 0;
      const double factor = kUnexpectedShare + (1 - kUnexpectedShare) * ratio;
      survey.log_factors.push_back(float(std::log(factor)));
      survey.below.push_back(survey.below.back() + factor * mass_at(*set, shift));
    }
    set->survey = std::move(survey);
  }
}

}  // namespace

void Cumulative::assign(const RedshiftDistribution& given) {
  z_ = given.z;
  density_ = given.density;
  if (z_.empty()) return;
  const double peak = *std::max_element(density_.begin(), density_.end());
  for (double& value : density_) value /= peak;
  below_.assign(z_.size(), 0.0);
  for (Index i = 1; i < length(z_); ++i) {
    below_[i] = below_[i - 1] + 0.5 * (density_[i - 1] + density_[i]) * (z_[i] - z_[i - 1]);
  }
}

double Cumulative::below(double z) const {
  if (z <= z_.front()) return 0;
  if (z >= z_.back()) return below_.back();
  const Index i = std::upper_bound(z_.begin(), z_.end(), z) - z_.begin() - 1;
  const double t = (z - z_[i]) / (z_[i + 1] - z_[i]);
  return below_[i] + (z - z_[i]) * (density_[i] + 0.5 * t * (density_[i + 1] - density_[i]));
}

double Cumulative::density(double shift) const {
  const double z = redshift_of(shift, kTickDex);
  const double reach = kLeastHalfWidthTicks * kTickDex * kLn10 * (1 + z);
  const double inside = std::max(below(z + reach) - below(z - reach), 0.0);
  return inside / (below_.back() * 2 * kLeastHalfWidthTicks);
}

void ObjectPrior::assign(const Spectrum& spectrum) {
  gaussian_ = spectrum.prior;
  table_.assign(spectrum.prior_pz);
}

double ObjectPrior::log_factor(double shift, double wrong) const {
  // The densities are per ln(1 + z), which spans about 1 in a survey.
  const auto hedged = [&](double density) { return std::log(wrong + (1 - wrong) * density); };
  double sum = table_.empty() ? 0 : hedged(table_.density(shift) / (kTickDex * kLn10));
  if (gaussian_) {
    const double z = redshift_of(shift, kTickDex);
    const double width =
        std::hypot(gaussian_->sigma, kLeastSigmaTicks * kTickDex * kLn10 * (1 + z));
    sum += hedged(normal_density(z - gaussian_->z, width) * (1 + z));
  }
  return sum;
}

double SurveyPrior::between(double low, double high) const {
  const auto at = [&](double shift) {
    return below[std::clamp<Index>(std::lround(shift + 0.5) - first, 0, length(below) - 1)];
  };
  return std::max(at(high) - at(low - 0.5), 0.0);
}

void apply_nz(const std::map<std::string, RedshiftDistribution>& by_class, SetModels& sets) {
  for (const auto& [name, nz] : by_class) {
    std::vector<SetModel*> members;
    for (SetModel& set : sets) {
      if (set.object_class.name == name) members.push_back(&set);
    }
    if (!members.empty()) apply_to_class(nz, members);
  }
}

}  // namespace pcaz::detail
