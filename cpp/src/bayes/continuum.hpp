// How the spline's coefficients follow an archetype's continuum.
#pragma once

#include "bayes/nuisance.hpp"
#include "numerics/scan_kernels.hpp"

namespace pcaz::detail {

// ln ∫ exp(ac − a²(q − q_prior)/2) p(a) da, where p is a half-normal of precision q_prior. That
// is exp(s²/2) 2Φ(s) √(q_prior/q), with s = c/√q.
double log_over_amplitude(double c, double q, double q_prior);

// One account of how the data's continuum may depart from a model's: by noise plus a smooth
// Gaussian process. A model whose spline coefficients are τ has the log-likelihood
// log_weight + targetᵀv − |v|²/2, with v = whitener × τ.
struct Reading {
  Rows whitener;
  Floats target;
  double log_weight = 0;
};

// The continuum is evidence if it is calibrated and poison if not, so all readings are weighed.
// Likelihoods are relative to that of the free reading with no model.
class Continuum {
 public:
  // `feature_power` is the (S/N)² of the strong features, and `is_alone` says that
  // the continuum may be that of one object.
  void update(const Samples& samples, double spacing_dex, double feature_power, bool is_alone,
              const Priors& priors);

  // For models whose coefficients are the columns of `tau`: targetᵀv and |v|², with a row for each
  // reading that is not ruled out.
  void weigh(RowView tau, Index columns, Rows& c, Rows& q) const;
  // The log-likelihood of no continuum at all
  [[nodiscard]] double log_dark() const { return readings[first_reading].log_weight; }

  std::array<Reading, kReadings> readings;  // Calibrated, bent by a smooth response, and free
  Index first_reading = 0;                  // Those before it are ruled out.
  double log_featureless = 0;               // The log-likelihood of a power law
  double log_unknown = 0;                   // The same if it is not calibrated
  Floats support;                           // Σ weight × spline, per coefficient
  double prior_power = 1;                   // The (S/N)² of a model at 1σ of its amplitude's prior

 private:
  // The covariance of coefficients i and j is
  // (offset² + smooth² ρ(i − j) + knot² δ) sizeᵢ sizeⱼ, with ρ a Gaussian of σ = length_dex.
  struct Process {
    double offset;
    double smooth;
    double length_dex;
    double knot;
  };

  void measure_noise(const Nuisance& nuisance);
  void weigh_power_laws();
  void add_bend(double error, double mean_error);
  void add(const Process& process, const Doubles& size);
  // Returns the continuum's χ² under `covariance_` and the noise, and clears the former.
  double factorise(const double* continuum, Reading& reading);

  double spacing_dex_ = 0;
  Doubles level_;
  Doubles slope_;
  Doubles rough_level_;
  Doubles noise_level_;
  Doubles correlation_;
  Matrix noise_;
  Matrix covariance_;
  Matrix inverse_;
  Doubles with_mean_;
  Rows laws_;
  Rows c_;
  Rows q_;
};

}  // namespace pcaz::detail
