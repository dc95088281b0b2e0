// What the fitter needs of a method.
#pragma once

#include <memory>

#include "pixels.hpp"

namespace pcaz::detail {

// Candidates closer than this are the same redshift.
inline constexpr double kDistinctKms = 1000;
inline constexpr Index kRunnersUp = 3;

// A template set, and the redshifts at which this fitter tries it.
struct SearchRange {
  TemplateSet set;
  double z_min = 0;
  double z_max = 0;
  // The same over all sets of its class. Only a fit against these is at a limit.
  double class_z_min = 0;
  double class_z_max = 0;
  double prior = 1;  // Of this range. All add up to one.
};

// The integral of a set's prior over ln(1 + z) between two redshifts, unnormalised.
double prior_integral(const TemplateSet& set, double z_min, double z_max);

// The sets that the options leave, cut to their number of components.
std::vector<SearchRange> select_ranges(Templates templates, const Options& options);

// One thread's buffers for one method.
class Worker {
 public:
  virtual ~Worker() = default;
  // `inspection` may be null. Throws Unfittable.
  virtual void fit(const Spectrum& spectrum, Pixels& pixels, Result& result,
                   Inspection* inspection) = 0;
};

// One method's plans, which all threads share.
class Engine {
 public:
  virtual ~Engine() = default;
  [[nodiscard]] virtual std::unique_ptr<Worker> make_worker() const = 0;
  [[nodiscard]] virtual Doubles posterior_redshifts() const { return {}; }
};

std::unique_ptr<Engine> make_chi2_engine(std::vector<SearchRange> ranges, const Options& options);
std::unique_ptr<Engine> make_bayes_engine(std::vector<SearchRange> ranges, const Options& options);

}  // namespace pcaz::detail
