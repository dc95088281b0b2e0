#pragma once

#include "bayes/mixture.hpp"
#include "bayes/model.hpp"
#include "bayes/projection.hpp"

namespace pcaz::detail {

using Coefficients = std::array<double, kMaxComponents>;

// Every archetype of one set, and their mixtures, against the samples at one shift.
class Evidence {
 public:
  // `samples` are the observation's own, or the same spectrum's on other pixels.
  void evaluate(const SetModel& model, double shift, const Observation& observation,
                Samples& samples, Index most_members);

  double log_factor = 0;            // The Bayes factor over a featureless spectrum.
  double log_continuum_factor = 0;  // The same for the templates' continua without their features.
  Index archetype = 0;              // The likeliest one.
  Coefficients coefficients{};      // Of the best mixture, for the bank's rows.
  Projection projection;

 private:
  struct Trial {
    Rows vectors;  // A column per archetype: its whitened features, continuum and prior.
    Floats target;
    Floats c;
    Floats q;
    Floats log_factors;
  };

  void whiten_features(const SetModel& model);
  void find_continua(const SetModel& model, double shift, const Observation& observation);
  double weigh(const SetModel& model, const Reading& reading, Trial& trial);

  std::array<Trial, 2> trials_;
  Mixture mixture_;
  Rows features_;
  Rows continua_;
  Doubles whitened_right_;
  Floats factors_;
  Floats row_;
  Floats q_features_;
  Floats c_features_;
  Floats q_prior_;
};

}  // namespace pcaz::detail
