// The model's priors, as docs/method.md names them. bench/priors.py fits them, and
// bench/ablation.py turns them off. Those that differ by class are in sets/classes.hpp.
#pragma once

#include <map>
#include <string>

namespace pcaz::detail {

struct Priors {
  // Noise. At each scale it is white, stronger by some factor, or heavy-tailed.
  double stronger_noise = 0.25;  // The share of scales
  double faulty_noise = 0.15;    // The same

  // The continuum, as shares of the flux.
  double free = 0.1;               // The share of spectra whose continuum tells nothing
  double bent = 0.02;              // and of those with a smooth response. The rest are calibrated.
  double smooth_error = 0.13;      // Calibrated: dust, apertures and the archetype's own error
  double knot_error = 0.03;        // The same, independent at each knot
  double break_error = 0.15;       // and there as a share of the change from knot to knot
  double dark_level = 0.15;        // The least flux that these are shares of, against the mean
  double sky_error = 0.12;         // Imperfect sky subtraction, as a share of a pixel's noise
  double sky_knot_error = 0.07;    // The same, independent at each knot
  double bend_error = 0.5;         // Bent: a smooth response
  double bent_level_error = 0.25;  // and its mean
  double response_error = 0.8;     // Free: any response
  double response_knot_error = 0.1;

  // Archetypes.
  double amplitude = 1.3;  // The half-normal's σ, against the spectrum's own r.m.s. flux
  double faint_snr = 40;   // and the S/N that it reaches where there is only noise
  double member = 0.135;   // The odds of one more archetype in a mixture
  double broadened = 0.6;  // The odds that the width is √2 times the instrument's
  double broader = 0.8;    // and of each further such factor

  // How a strong feature deviates from the model's.
  double strength_error = 0.2;    // As a share of its strength
  double centre_error = 0.2;      // In its σ
  double width_error = 0.25;      // In ln σ
  double shape_error = 0.05;      // In any other way, as a share of its strength
  double odd_strength = 0.2;      // The share that have heavier tails
  double weak_line_error = 0.02;  // Anywhere, as a share of the second strongest line
  double weak_band_error = 0.08;  // The same if that is broad, since Fe II comes with it
  double lone_line_error = 0.03;  // or of a huge one

  // Features that are not the object's, per spectrum of 4000 pixels.
  double feature_snr = 4.5;   // Weaker ones count as noise.
  double intruders = 0.01;    // Of each kind
  double intruder_slope = 2;  // Those above an S/N fall as this power of it.
  double clumping = 0.3;      // The shape of their rate's gamma distribution
  double messy = 0.005;       // The share of spectra with as many as an unknown object has
  double spikes = 0.5;        // Narrower than a line can be
  double edge_fault = 0.03;   // At each end
  double sky_residual = 0.3;
  double foreground = 0.002;
  double gas_alone = 0.01;  // That gas, with nothing behind it
  double absorber = 0.3;
  double own_gas = 0.1;  // An absorber at a galaxy's own redshift
  double subtracted =
      0.02;  // Lines below zero are an absorber's only if the continuum was removed.
  double second_object = 0.04;

  // None of these.
  double featureless = 0.01;
  double join = 0.02;   // Nothing but a step where two arms join
  double join_snr = 6;  // Stronger features of one are rarer, as intruders are.
  double unknown = 0.01;
  double unknown_features = 2;  // Of each kind
  double mimic = 4;  // The odds that it is one, where a model of broad features leaves most of them

  // A redshift that the user supplies is sometimes wildly wrong.
  double wrong_prior = 0.02;
};

// What fitters that this thread makes will use. Only the benchmarks change it.
Priors& current_priors();
std::map<std::string, double*> named(Priors& priors);

}  // namespace pcaz::detail
