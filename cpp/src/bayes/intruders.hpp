// The likelihood of the strong features: each is a line of the model's, or an intruder.
#pragma once

#include <bitset>

#include "bayes/nuisance.hpp"
#include "bayes/patterns.hpp"
#include "sets/classes.hpp"

namespace pcaz::detail {

// What a hypothesis expects besides its own lines.
struct Expected {
  IntruderRates rates{};
  double messy = 0;  // The chance that they are instead as many as an unknown object's features
  double absorber = 0;
};

// What a model makes of the strong features.
struct Attribution {
  // ln of their likelihood, less that of the Gaussian which stood in for it in the linear fit.
  double log_factor = 0;
  std::bitset<kMostFeatures> is_own;  // The model has a fair share of it.
  double foreground = 0;              // The probabilities of the patterns
  double absorber = 0;
  // The σ, in ticks, to which the features that are probably its own hold its shift
  double leeway = kInfinity;
};

class Intruders {
 public:
  // `inflation` is the factor by which the templates' error has raised each feature's variance.
  void update(const Features& features, const PerFeature& inflation, const Samples& samples,
              const Patterns& patterns, const Resolution& resolution, Index first_pixel,
              const Priors& priors);

  // `deviations` are the nuisance's coefficients in the model's residual.
  [[nodiscard]] Attribution attribute(const double* deviations, const Expected& expected) const;
  [[nodiscard]] bool is_narrow(Index feature) const { return sites_[feature].kind < 2; }

 private:
  using Shape = std::array<double, kShapes>;

  // A feature's shapes as the data alone give them, in units of its height.
  struct Site {
    Shape value;
    Shape variance;
    Shape unshrink;  // From a coefficient of the nuisance to these units
    double scatter;
    Index kind;
    double intruder;  // The density of an intruder's shapes, given one per grid pixel
    double faults;    // Spikes and residuals of the sky expected per grid pixel
    double leeway = 0;
  };

  [[nodiscard]] double own_density(const Site& site, const Shape& model) const;
  [[nodiscard]] double sum_over_intruders(const PerFeature& own, const Expected& expected,
                                          bool foreground, bool absorber) const;

  std::vector<Site> sites_;
  Patterns patterns_;
  Priors priors_;
  Shape errors_{};
  double pixels_ = 1;
  Matrix inverse_;
};

}  // namespace pcaz::detail
