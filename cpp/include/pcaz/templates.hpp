#pragma once

#include <string>
#include <vector>

namespace pcaz {

/// A range of observed vacuum wavelengths, in Å.
struct Band {
  double low = 0;
  double high = 0;
};

/// How a set's inputs were prepared, and so how spectra are prepared for it.
struct Recipe {
  /// The width of the running median that was subtracted, in pixels. Zero means a smooth spline.
  int median_pixels = 0;
  std::vector<Band> sky_bands{};  ///< Interpolated across.
  bool clean = true;              ///< Whether the methods other than bayes clean by default.
};

/// A typical object: a direction in coefficient space, with the continuum that goes with it.
struct Archetype {
  std::vector<float> coefficients{};  ///< One per eigentemplate.
  std::vector<float> continuum{};     ///< Evenly spaced from the set's first pixel to its last.
  double prior = 1;                   ///< Relative to the set's other archetypes.
  int group = 0;                      ///< The search over all shifts uses each group's mean.
  std::string subtype{};
};

/// Eigentemplates of one class over one range of redshift.
/// Pixel i of each row lies at log10(rest wavelength / Å) = (first_pixel + i) * step_dex.
struct TemplateSet {
  std::string name{};
  std::string spectype = "GALAXY";  ///< GALAXY, QSO or STAR.
  double step_dex = 1e-4;
  int first_pixel = 0;
  std::vector<std::vector<float>> eigentemplates{};  ///< Continuum-subtracted, strongest first.
  std::vector<float> weights{};                      ///< Rest-frame w per pixel; empty means 1.
  std::vector<std::vector<float>> inputs{};          ///< For ccf; if empty, archetypes stand in.
  std::vector<Archetype> archetypes{};               ///< For bayes.
  Recipe recipe{};
  double resolution = 2000;  ///< λ/FWHM of the rows.
  double z_min = -0.005;
  double z_max = 7;
  double prior = 1;              ///< Relative to the other sets.
  double search_step_kms = 140;  ///< About the width of the narrowest feature.
  double scatter_kms = 0;        ///< How far features stray from systemic; added to ZERR.
  double prior_slope = 0;        ///< The prior per ln(1 + z) goes as (1 + z) to this power.
};

using Templates = std::vector<TemplateSet>;

}  // namespace pcaz
