// The linear part of the likelihood: every archetype of one set, and their mixtures, at one shift.
#pragma once

#include "bayes/archetypes.hpp"
#include "bayes/mixture.hpp"
#include "bayes/observation.hpp"

namespace pcaz::detail {

using Coefficients = std::array<double, kMaxComponents>;

// Where a set is laid over the spectrum.
struct Placement {
  double shift = 0;
  int broadening = 0;  // Blurs beyond the instrument's
  Detail detail = Detail::full;

  // Grid pixel i meets column i + offset of the set's banks.
  [[nodiscard]] double offset(const SetModel& model, const Observation& observation) const {
    return (observation.tick(0) - double(model.first) - shift) / double(observation.step());
  }
};

struct Evidence {
  double log_factor = 0;        // Over no object, with the free reading
  Index archetype = 0;          // The likeliest of the set's
  Coefficients coefficients{};  // Of the best mixture, for the banks' rows
  double brightness = 0;        // That mixture's weighted mean flux
  // That mixture's products with the flux and with itself: of its features, and then in all.
  double c = 0;
  double q = 0;
  double whole_q = 0;

  // Replaces the first two by those of finer samples, and refits the mixture's amplitude. Returns
  // the factor by which that has changed.
  double correct(double fine_c, double fine_q);
};

class EvidenceMeter {
 public:
  // `samples` are the observation's own, or the same spectrum's on other pixels.
  Evidence measure(const SetModel& model, Placement placement, const Observation& observation,
                   Samples& samples, Index most_members, const Priors& priors);

 private:
  void sample(const SetModel& model, Placement placement, const Observation& observation,
              Samples& samples);
  void whiten_features(const Family& family);
  // `origin` is the tick at which the set starts.
  void find_continua(const Family& family, double origin, const Observation& observation,
                     const Nuisance& nuisance);
  double weigh(const Family& family, Index row);
  void mix(const Reading& reading, Index row, Index first, Index most_members,
           const Priors& priors);

  Projection projection_;
  Mixture mixture_;
  Rows vectors_;  // A column per archetype: its whitened features, continuum and prior.
  Floats target_;
  Rows continua_;  // knots × archetypes
  Rows factors_;
  Rows products_;
  Doubles whitened_right_;
  Floats q_features_;
  Floats c_features_;
  Floats q_prior_;
  Rows c_;  // A row per reading that is not ruled out
  Rows q_;
  Rows log_factors_;
};

}  // namespace pcaz::detail
