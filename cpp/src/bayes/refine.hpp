// A peak's fit on the spectrum's own pixels: its centre, error, χ² and reconstruction.
#pragma once

#include "bayes/peak.hpp"

namespace pcaz::detail {

struct Refined {
  double shift = 0;
  double error = 0;  // In ticks, as is the shift
  double chi2 = 0;   // With the stated errors
  Coefficients coefficients{};
  Detail detail = Detail::full;
};

class Refiner {
 public:
  // The `ignored` features are other sources', and must not pull on the fit.
  void prepare(const Pixels& pixels, const Observation& observation, const Features& ignored,
               const Priors& priors);
  // The centre stays within `reach` of the peak's. With none, only the amplitude is refitted.
  Refined refine(const Peak& peak, const SetModel& model, double reach,
                 const Observation& observation, const Pixels& pixels, const Priors& priors);
  // The last fit, in the caller's units.
  [[nodiscard]] Doubles reconstruction(const Pixels& pixels) const;

 private:
  [[nodiscard]] double residual_variance(Index pixels_per_bin) const;
  [[nodiscard]] double chi2(const Pixels& pixels) const;
  double distance_to_centroid(const SetModel& model, Placement placement,
                              const Coefficients& coefficients, const Observation& observation,
                              double variance);
  [[nodiscard]] Step weigh_bands(const SetModel& model, double shift,
                                 const Observation& observation, double variance) const;

  Samples samples_;
  EvidenceMeter evidence_;
  LocalFit local_;
  Floats flux_;
  std::vector<Index> ends_;  // Of the arms
  Floats residual_;
  Doubles continuum_;
};

}  // namespace pcaz::detail
