// Pins every public name, its type and the order of members, which brace initialisers rely on.
// Add to it freely: a change that needs anything else here would break users' programs.
#include <doctest/doctest.h>

#include <algorithm>
#include <type_traits>

#include "pcaz/fits.hpp"
#include "pcaz/pcaz.hpp"

namespace api {

using namespace pcaz;
using std::optional, std::size_t, std::string, std::vector;
using Doubles = vector<double>;
using Floats = vector<float>;
using Values = Span<const double>;

// Whether an object has members of these types, in this order.
template <class... Types, class... Members>
bool has(const Members&... members) {
  static_assert((std::is_same_v<Types, Members> && ...));
  const vector<const void*> addresses{&members...};
  return std::is_sorted(addresses.begin(), addresses.end(), std::less<>());
}

template <class Function>
bool exists(Function function) {
  return function != nullptr;
}

static_assert(std::is_base_of_v<std::runtime_error, Error>);
static_assert(std::is_base_of_v<Error, UsageError> && std::is_base_of_v<Error, FileError>);
static_assert(std::is_same_v<Templates, vector<TemplateSet>>);
static_assert(std::is_constructible_v<Fitter, Templates, Options>);
static_assert(std::is_constructible_v<Correlator, vector<Floats>, size_t, int, size_t, Method,
                                      Span<const float>>);
static_assert(std::is_copy_constructible_v<Fitter> && std::is_copy_constructible_v<Correlator>);
static_assert(int(Method::bayes) == 0 && int(Method::weighted) == 1 && int(Method::pcaz) == 2 &&
              int(Method::ccf) == 3);

TEST_SUITE("api") {
  TEST_CASE("inputs") {
    const Segment g;
    CHECK(has<Values, Values, Values, Values, double, bool>(
        g.wavelength, g.flux, g.ivar, g.resolution, g.velocity_kms, g.atmosphere));
    const RedshiftPrior p;
    CHECK(has<double, double>(p.z, p.sigma));
    const Spectrum s;
    CHECK(
        has<vector<Segment>, std::int64_t, optional<RedshiftPrior>>(s.segments, s.zwarn, s.prior));
    const Response r;
    CHECK(has<Doubles, Doubles>(r.wavelength, r.response));
    const Options o;
    CHECK(o.method == Method::bayes);
    CHECK(has<Method, optional<int>, vector<string>, std::map<string, double>, optional<double>,
              optional<double>, optional<double>, optional<vector<Band>>, Response, optional<bool>,
              bool, optional<int>>(o.method, o.components, o.classes, o.class_priors, o.z_min,
                                   o.z_max, o.resolution, o.sky_bands, o.response, o.clean,
                                   o.posterior, o.threads));
  }

  TEST_CASE("priors, models and S/N") {
    const RedshiftDistribution d;
    CHECK(has<Doubles, Doubles>(d.z, d.density));
    const Segment g;
    CHECK(has<bool, Span<double>>(g.atmosphere, g.model));
    const Spectrum s;
    CHECK(has<optional<RedshiftPrior>, RedshiftDistribution>(s.prior, s.prior_pz));
    const Options o;
    CHECK(has<optional<int>, std::map<string, RedshiftDistribution>>(o.threads, o.prior_nz));
    const Result r;
    CHECK(has<double, double>(r.z2_prob, r.snr));
    CHECK(exists<RedshiftDistribution (*)(Values, Values)>(estimate_nz));
  }

  TEST_CASE("measurements") {
    const Options o;
    CHECK(has<std::map<string, RedshiftDistribution>, bool>(o.prior_nz, o.measure));
    const Result r;
    CHECK(has<double, Measurements>(r.snr, r.measurements));
    const LineMeasurement l;
    CHECK(has<double, double, double>(l.flux, l.flux_err, l.ew));
    const Measurements m;
    CHECK(has<vector<LineMeasurement>, double, double, double, double, double, double, double,
              double>(m.lines, m.narrow_sigma, m.narrow_sigma_err, m.broad_sigma, m.broad_sigma_err,
                      m.vdisp, m.vdisp_err, m.dn4000, m.dn4000_err));
    CHECK(exists<vector<string> (*)()>(measured_lines));
  }

  TEST_CASE("templates") {
    const Band b;
    CHECK(has<double, double>(b.low, b.high));
    const Recipe r;
    CHECK(has<int, vector<Band>, bool>(r.median_pixels, r.sky_bands, r.clean));
    const Archetype a;
    CHECK(has<Floats, Floats, double, int, string>(a.coefficients, a.continuum, a.prior, a.group,
                                                   a.subtype));
    const TemplateSet s;
    CHECK(has<string, string, double, int, vector<Floats>, Floats, vector<Floats>,
              vector<Archetype>, Recipe, double, double, double, double, double, double, double>(
        s.name, s.spectype, s.step_dex, s.first_pixel, s.eigentemplates, s.weights, s.inputs,
        s.archetypes, s.recipe, s.resolution, s.z_min, s.z_max, s.prior, s.search_step_kms,
        s.scatter_kms, s.prior_slope));
  }

  TEST_CASE("outputs") {
    using std::int32_t, std::int64_t;
    const Candidate c;
    CHECK(has<double, double, double, string, string>(c.z, c.zprob, c.deltachi2, c.spectype,
                                                      c.subtype));
    const Result r;
    CHECK(has<double, double, int64_t, double, string, string, double, int64_t, double, Doubles,
              string, vector<Candidate>, int32_t, int64_t, string, Floats>(
        r.z, r.zerr, r.zwarn, r.zprob, r.spectype, r.subtype, r.chi2, r.npixels, r.deltachi2,
        r.coeff, r.template_set, r.alt, r.cleaned, r.nmasked, r.message, r.pz));
    CHECK(has<Floats, double, double, string, double>(r.pz, r.zwindow, r.z2, r.z2_spectype,
                                                      r.z2_prob));
    const Curve v;
    CHECK(has<string, string, Doubles, Doubles>(v.template_set, v.spectype, v.z, v.chi2));
    const Inspection i;
    CHECK(has<Result, Doubles, Doubles, Doubles, vector<int32_t>, vector<Doubles>, vector<Curve>>(
        i.result, i.wavelength, i.flux, i.ivar, i.cleaned, i.models, i.curves));
  }

  TEST_CASE("bits") {
    const auto count_from = [](int bit, const vector<std::int64_t>& flags) {
      for (const std::int64_t flag : flags) CHECK(flag == std::int64_t{1} << bit++);
    };
    using namespace zwarn;
    using namespace cleaned;
    count_from(0,
               {sky, little_coverage, small_delta_chi2, negative_model, many_outliers, z_fitlimit,
                negative_emission, unplugged, bad_target, nodata, bad_minfit, poordata});
    count_from(24, {low_probability, poor_fit, unreadable});
    count_from(
        0, {edge, dead, spike, sky_line, telluric, artefact, errors_estimated, errors_rescaled});
    count_from(8, {foreground});
  }

  TEST_CASE("functions") {
    using Poll = std::function<void()>;
    CHECK(exists<Templates (*)(const string&)>(load_templates));
    CHECK(exists<Result (*)(const Templates&, Values, Values, Values, const Options&)>(fit));
    CHECK(exists<Result (Fitter::*)(const Spectrum&) const>(&Fitter::fit));
    CHECK(
        exists<vector<Result> (Fitter::*)(Span<const Spectrum>, const Poll&) const>(&Fitter::fit));
    CHECK(exists<Inspection (Fitter::*)(const Spectrum&) const>(&Fitter::inspect));
    CHECK(exists<Doubles (Fitter::*)() const>(&Fitter::redshifts));
    CHECK(exists<void (Correlator::*)(Span<const float>, Span<const float>, Span<float>,
                                      Span<float>) const>(&Correlator::correlate));
    const Correlator correlator({{1, 2}}, 3, 0, 4);
    CHECK(vector{correlator.components(), correlator.pixels(), correlator.shifts()} ==
          vector<size_t>{1, 3, 4});
    CHECK(correlator.fft_size() >= 6);
  }

  TEST_CASE("span") {
    Floats values{1, 2, 3};
    const Span<float> all = values;
    all[1] = 5;
    CHECK(Floats(all.begin(), all.end()) == Floats{1, 5, 3});
    CHECK(Span<const float>(all.data(), 2).size() == 2);
    CHECK(Span<float>().empty());
  }
}

}  // namespace api
