// What the fitter needs of a method.
#pragma once

#include <memory>

#include "sets/ranges.hpp"
#include "spectrum/pixels.hpp"

namespace pcaz::detail {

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
