#include "bayes/intruders.hpp"

#include "numerics/widely.hpp"

namespace pcaz::detail {
namespace {

// The range of an intruder's log-width, within its kind.
constexpr double kLogWidthRange = 1.5;

constexpr double kUsualPixels = 4000;
constexpr double kSpikeWidth = 0.7;  // Against the instrument's
// The scale of a line of odd strength, in its logarithm, and how much freer its shape is.
constexpr double kOddLogStrength = 0.5;
constexpr double kOddShape = 1.5;
constexpr double kHeavyWidth = 1.2;  // Of Student's t, against a Gaussian of the same scale
// A model that makes a feature this many times likelier than noise does is tied to it.
constexpr double kOverNoise = 5;
// A model with this share of a feature has the line.
constexpr double kOwnShare = 0.2;

// Student's t with four degrees of freedom.
double heavy_density(double x, double variance) {
  const double base = 1 + 0.25 * x * x / variance;
  return 0.375 / (base * base * std::sqrt(base * variance));
}

}  // namespace

// With P a coefficient's variance under G and n its best value, the data alone give it as
// n/(1 − P), with variance P/(1 − P).
void Intruders::update(const Features& features, const PerFeature& inflation,
                       const Samples& samples, const Patterns& patterns,
                       const Resolution& resolution, Index first_pixel, const Priors& priors) {
  patterns_ = patterns;
  priors_ = priors;
  errors_ = {priors.strength_error, priors.centre_error, priors.width_error};
  sites_.resize(features.size());

  const Floats& weight = samples.weight;
  const auto is_used = [](float value) { return value > 0; };
  pixels_ = 1 + double(std::count_if(weight.begin(), weight.end(), is_used));
  const double ends[] = {
      double(std::find_if(weight.begin(), weight.end(), is_used) - weight.begin()),
      double(weight.rend() - std::find_if(weight.rbegin(), weight.rend(), is_used))};
  if (features.empty()) return;
  widely([&] { invert_lower(samples.nuisance.factor(), inverse_); });
  const auto step = double(resolution.step);
  for (Index f = 0; f < length(features); ++f) {
    const Feature& feature = features[f];
    Site& site = sites_[f];
    for (Index a = 0; a < kShapes; ++a) {
      const Index i = kShapes * f + a;
      double variance = 0;
      for (Index k = i; k < inverse_.rows(); ++k) variance += square(inverse_[k][i]);
      site.unshrink[a] = errors_[a] / std::max(1 - variance, 1e-4);
      site.value[a] = samples.coefficients[i][0] * site.unshrink[a];
      site.variance[a] = variance * errors_[a] * site.unshrink[a];
    }
    const double tick = (double(first_pixel) + feature.centre) * step;
    const double fwhm = resolution.fwhm_at(tick);
    const bool narrow = detail::is_narrow(feature, tick, resolution);
    site.kind = (narrow ? 0 : 2) + (feature.height > 0 ? 0 : 1);
    // A weak narrow feature is not lost in the error of a broad line's neighbours.
    site.scatter = std::max(feature.scatter / inflation[f], narrow ? 0.0 : 1.0);
    site.intruder = feature.sigma / kLogWidthRange * priors.intruder_slope *
                    std::pow(feature.snr2 / (feature.scatter * square(priors.feature_snr)),
                             -0.5 * priors.intruder_slope);
    site.leeway =
        kHeavyWidth * feature.sigma * step *
        std::sqrt(square(kOddShape * priors.centre_error) + 2 * feature.scatter / feature.snr2);
    site.faults = priors.sky_residual * (patterns.sky[f] + patterns.telluric[f]);
    if (feature.sigma * step < kSpikeWidth * fwhm / kFwhmPerSigma)
      site.faults += priors.spikes / kUsualPixels;
    for (const double end : ends)
      site.faults +=
          2 * priors.edge_fault * normal_density(feature.centre - end, 2 * feature.sigma + 4);
  }
}

// The deviations are in proportion to the model's strength.
double Intruders::own_density(const Site& site, const Shape& model) const {
  double usual = 1 - priors_.odd_strength;
  for (Index a = 0; a < kShapes; ++a) {
    const double variance = site.variance[a] * site.scatter + square(errors_[a] * model[0]);
    usual *= normal_density(site.value[a] - model[a], std::sqrt(variance));
  }
  const double strength = site.value[0];
  if (!(strength > 0 && model[0] > 1e-3 * strength)) return usual;
  const double ratio = strength / model[0];
  const double noise = site.variance[0] * site.scatter / square(strength);
  double odd = priors_.odd_strength / strength *
               heavy_density(std::log(ratio), square(kOddLogStrength) + noise);
  for (Index a = 1; a < kShapes; ++a) {
    odd *=
        heavy_density(site.value[a] - ratio * model[a],
                      site.variance[a] * site.scatter + square(kOddShape * errors_[a] * strength));
  }
  return usual + odd;
}

// Intruders of a kind are a Poisson process whose rate has a gamma prior, so k of them have the
// weight (r/(r + μ))ʳ (μ/(r + μ))ᵏ Γ(r + k)/Γ(r). The sum over which features they are is that of
// the coefficients of xᵏ in Π(accounted for + x × intruder).
double Intruders::sum_over_intruders(const PerFeature& own, const Expected& expected,
                                     bool foreground, bool absorber) const {
  // The sum for some rates, and the product of r/(r + μ) over the kinds.
  struct Total {
    double sum;
    double none = 1;
  };
  Total usual{1 - expected.messy};
  Total messy{expected.messy};
  const double r = priors_.clumping;
  for (Index kind = 0; kind < kIntruderKinds; ++kind) {
    std::array<double, kMostFeatures + 1> ways{1};
    Index most = 0;
    for (Index f = 0; f < length(sites_); ++f) {
      const Site& site = sites_[f];
      if (site.kind != kind) continue;
      const double listed = site.faults + (foreground ? patterns_.foreground.density[f] : 0) +
                            (absorber ? patterns_.absorber.density[f] : 0);
      const double accounted = own[f] + listed * site.intruder;
      for (Index k = ++most; k > 0; --k) {
        ways[k] = ways[k] * accounted + ways[k - 1] * site.intruder / pixels_;
      }
      ways[0] *= accounted;
    }
    const auto weigh = [&](double rate, Total& total) {
      const double more = rate / (r + rate);
      double weight = 1;
      double sum = 0;
      for (Index k = 0; k <= most; ++k) {
        sum += weight * ways[k];
        weight *= (r + double(k)) * more;
      }
      total = {total.sum * sum, total.none * (1 - more)};
    };
    weigh(expected.rates[kind] * pixels_ / kUsualPixels, usual);
    weigh(priors_.unknown_features, messy);
  }
  return usual.sum * std::pow(usual.none, r) + messy.sum * std::pow(messy.none, r);
}

Attribution Intruders::attribute(const double* deviations, const Expected& expected) const {
  Attribution out;
  PerFeature own{};
  for (Index f = 0; f < length(sites_); ++f) {
    const Site& site = sites_[f];
    Shape model{};
    for (Index a = 0; a < kShapes; ++a) {
      const double deviation = deviations[kShapes * f + a] * site.unshrink[a];
      const double variance = site.variance[a] + square(errors_[a]);
      model[a] = site.value[a] - deviation;
      out.log_factor += 0.5 * (square(deviation) / variance + std::log(2 * kPi * variance));
    }
    own[f] = own_density(site, model);
    const bool stands_out =
        square(site.value[0] / priors_.feature_snr) > site.variance[0] * site.scatter;
    out.is_own[f] = model[0] > kOwnShare * std::abs(site.value[0]) ||
                    (stands_out && own[f] > site.intruder / pixels_);
    const double others = (expected.rates[site.kind] / kUsualPixels + site.faults) * site.intruder;
    if (own[f] > others + kOverNoise * own_density(site, {})) {
      out.leeway = std::min(out.leeway, site.leeway);
    }
  }
  double total = 1e-300;
  for (const bool foreground : {false, true}) {
    for (const bool absorber : {false, true}) {
      const double prior = (foreground ? priors_.foreground * patterns_.foreground.weight : 1) *
                           (absorber ? expected.absorber * patterns_.absorber.weight : 1);
      if (prior == 0) continue;
      const double term = prior * sum_over_intruders(own, expected, foreground, absorber);
      total += term;
      out.foreground += foreground ? term : 0;
      out.absorber += absorber ? term : 0;
    }
  }
  out.foreground /= total;
  out.absorber /= total;
  out.log_factor += std::log(total);
  return out;
}

}  // namespace pcaz::detail
