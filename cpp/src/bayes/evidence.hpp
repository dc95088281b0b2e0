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
};

class EvidenceMeter {
 public:
  // `samples` are the observation's own, or the same spectrum's on other pixels.
  Evidence measure(const SetModel& model, Placement placement, const Observation& observation,
                   Samples& samples, Index most_members, const Priors& priors);

 private:
  struct Trial {
    Rows vectors;  // A column per archetype: its whitened features, continuum and prior.
    Floats target;
    Floats c;
    Floats q;
    Floats log_factors;
  };

  void whiten_features(const Family& family);
  // `origin` is the tick at which the set starts.
  void find_continua(const Family& family, double origin, const Observation& observation,
                     const Nuisance& nuisance);
  double weigh(const Family& family, const Reading& reading, Trial& trial);

  Projection projection_;
  std::array<Trial, kReadings> trials_;
  Mixture mixture_;
  Rows features_;  // components × archetypes
  Rows continua_;  // knots × archetypes
  Doubles whitened_right_;
  Floats factors_;
  Floats row_;
  Floats q_features_;
  Floats c_features_;
  Floats q_prior_;
};

}  // namespace pcaz::detail
