#include "measure/emission.hpp"

namespace pcaz::detail {
namespace {

// What is expected of a family, in km/s.
struct Habits {
  double offset;
  double offset_error;
  double sigma;
  double wide_sigma;  // Well above the usual
  double least_sigma;
  double most_sigma;
};
constexpr Habits kNebula{0, 30, 90, 300, 0, 600};
constexpr Habits kNarrowInQuasar{0, 200, 200, 400, 0, 600};
constexpr Habits kLymanAlpha{150, 300, 200, 600, 0, 1500};
constexpr Habits kBroad{0, 600, 1500, 4000, 500, 8000};

// The instrument's variance may be too high by this share.
constexpr double kSlack = 0.5;
constexpr double kReachSigmas = 4.5;
// A line with less of itself on the pixels is not fitted; or not reported.
constexpr double kLeastFitted = 0.02;
constexpr double kLeastCovered = 0.5;
constexpr double kSqrtHalf = 0.7071067811865476;

bool belongs(LineKind kind, Emission::Family family, Nucleus nucleus) {
  const bool is_optical = kind == LineKind::forbidden || kind == LineKind::permitted;
  if (family == Emission::broad) {
    return nucleus == Nucleus::quasar
               ? kind != LineKind::forbidden
               : nucleus == Nucleus::in_galaxy && kind == LineKind::permitted;
  }
  if (nucleus == Nucleus::quasar) return family == Emission::narrow && is_optical;
  return (family == Emission::lyman_alpha) == (kind == LineKind::lyman_alpha);
}

Range joined(Range a, Range b) {
  if (a.begin == a.end) return b;
  if (b.begin == b.end) return a;
  return {std::min(a.begin, b.begin), std::max(a.end, b.end)};
}

}  // namespace

void Emission::start(const RestSpectrum& spectrum, Nucleus nucleus, double offset_error) {
  spectrum_ = &spectrum;
  const double sharpest = *std::min_element(spectrum.blur.begin(), spectrum.blur.end());
  for (const Family family : {narrow, lyman_alpha, broad}) {
    const Habits& habits = family == broad              ? kBroad
                           : family == lyman_alpha      ? kLymanAlpha
                           : nucleus == Nucleus::quasar ? kNarrowInQuasar
                                                        : kNebula;
    Motion& motion = motions_[family] = {};
    motion.slack = kSlack * sharpest;
    motion.least_sigma = habits.least_sigma;
    motion.most_sigma = habits.most_sigma;
    motion.offset = habits.offset;
    motion.log_width = 0.5 * std::log(square(habits.sigma) + motion.slack);
    motion.usual_offset = {motion.offset, std::hypot(habits.offset_error, offset_error)};
    const double wide = 0.5 * std::log(square(habits.wide_sigma) + 1.5 * motion.slack);
    motion.usual_log_width = {motion.log_width, 0.7 * (wide - motion.log_width)};
    for (Index k = 0; k < kLineCount; ++k) {
      motion.lines[k].is_fitted = belongs(kLines[k].kind, family, nucleus);
    }
  }
}

Range Emission::reach(const Motion& motion, double wavelength) const {
  if (wavelength == 0) return {};
  const double centre = position_of(wavelength) + motion.offset;
  const double half =
      kReachSigmas * std::sqrt(motion.variance() + spectrum_->blur[spectrum_->near(centre)]);
  return spectrum_->between(centre - half, centre + half);
}

Range Emission::reach(const Motion& motion, const Line& line) const {
  return joined(reach(motion, line.wavelength), reach(motion, line.partner));
}

double Emission::draw(const Motion& motion, const Component& line, double wavelength,
                      double strength, LeastSquares& fit) const {
  const auto [begin, end] = reach(motion, wavelength);
  if (begin == end) return 0;
  const double centre = position_of(wavelength) + motion.offset;
  const double own = motion.variance();
  double coverage = 0;
  for (Index i = begin; i < end; ++i) {
    const double x = spectrum_->position[i] - centre;
    const double width = spectrum_->width[i];
    const double variance = own + spectrum_->blur[i];
    const double inverse = 1 / variance;
    double value = 0;
    if (variance > square(0.8 * width)) {
      value = std::exp(-0.5 * x * x * inverse) * std::sqrt(inverse / (2 * kPi));
    } else {
      const double unbinned = std::max(variance - square(width) / 12, square(0.1 * width));
      const double scale = kSqrtHalf / std::sqrt(unbinned);
      value = (std::erf((x + width / 2) * scale) - std::erf((x - width / 2) * scale)) / (2 * width);
    }
    coverage += value * width;
    if (line.column == kNoColumn) continue;
    fit.at(line.column, i) += strength * value;
    if (motion.column == kNoColumn) continue;
    const double height = line.flux * strength * value * inverse;
    fit.at(motion.column, i) += height * x;
    fit.at(motion.column + 1, i) += height * (x * x * inverse - 1) * (own + motion.slack);
  }
  return coverage;
}

void Emission::add_family(Motion& motion, bool can_move, LeastSquares& fit) const {
  Range whole;
  motion.column = kNoColumn;
  for (Index k = 0; k < kLineCount; ++k) {
    Component& each = motion.lines[k];
    if (!each.is_fitted) continue;
    const Line& line = kLines[k];
    // The first time, a dry run finds the lines that the pixels miss.
    if (each.column == kNoColumn) {
      each.is_fitted = draw(motion, each, line.wavelength, 0, fit) > kLeastFitted ||
                       draw(motion, each, line.partner, 0, fit) > kLeastFitted;
      if (!each.is_fitted) continue;
    }
    const Range range = reach(motion, line);
    each.column = fit.add(range);
    whole = joined(whole, range);
  }
  if (whole.begin == whole.end) return;
  if (can_move) {
    const auto prior = [](Estimate usual, double now) {
      return Estimate{usual.value - now, usual.error};
    };
    motion.column = fit.add(whole, prior(motion.usual_offset, motion.offset));
    fit.add(whole, prior(motion.usual_log_width, motion.log_width));
  }
  for (Index k = 0; k < kLineCount; ++k) {
    Component& each = motion.lines[k];
    if (!each.is_fitted) continue;
    const Line& line = kLines[k];
    // A km/s spans more Å at the redder line of a doublet.
    const double strength = line.partner > 0 ? line.ratio * line.wavelength / line.partner : 0;
    each.coverage = {draw(motion, each, line.wavelength, 1, fit),
                     draw(motion, each, line.partner, strength, fit)};
  }
}

// The continuum drops at Lyα more sharply than its spline can.
void Emission::add_forest(LeastSquares& fit) const {
  const double edge = position_of(kLines[0].wavelength);
  const double sigma = std::sqrt(spectrum_->blur[spectrum_->near(edge)]);
  if (spectrum_->position.front() > edge - sigma || spectrum_->position.back() < edge + sigma)
    return;
  const Range range = spectrum_->between(-kInfinity, edge + kReachSigmas * sigma);
  const Index column = fit.add(range);
  for (Index i = range.begin; i < range.end; ++i) {
    const double x = (spectrum_->position[i] - edge) / sigma;
    fit.at(column, i) = x < -kReachSigmas ? 1 : 0.5 * std::erfc(x * kSqrtHalf);
  }
}

void Emission::add_columns(bool can_move, LeastSquares& fit) {
  for (Motion& motion : motions_) add_family(motion, can_move, fit);
  add_forest(fit);
}

bool Emission::update(const LeastSquares& fit) {
  bool is_done = true;
  for (Motion& motion : motions_) {
    for (Component& each : motion.lines) {
      // The columns for the motion were drawn with no flux.
      if (each.is_fitted && each.flux == 0) is_done = false;
      each.flux = fit.coefficient(each.column);
    }
    if (motion.column == kNoColumn) continue;
    const double width = std::sqrt(std::exp(2 * motion.log_width) + motion.slack);
    const double move = std::clamp(fit.coefficient(motion.column), -width, width);
    const auto limit = [&](double sigma, double slack) {
      return 0.5 * std::log(square(sigma) + slack);
    };
    const double log_width = std::clamp(
        motion.log_width + std::clamp(fit.coefficient(motion.column + 1), -0.5, 0.5),
        limit(motion.least_sigma, 0.1 * motion.slack), limit(motion.most_sigma, motion.slack));
    // A linear step of this size is exact enough.
    is_done =
        is_done && std::abs(move) < 0.05 * width && std::abs(log_width - motion.log_width) < 0.05;
    motion.offset += move;
    motion.log_width = log_width;
  }
  return is_done;
}

Estimate Emission::flux(Index line, LeastSquares& fit) const {
  const auto term = [&](Family family) {
    return LeastSquares::Term{motions_[family].lines[line].column, 1};
  };
  return fit.sum({term(narrow), term(lyman_alpha), term(broad)});
}

Estimate Emission::flux(Index line, Family family, LeastSquares& fit) const {
  const Index column = motions_[family].lines[line].column;
  return column == kNoColumn ? Estimate{} : fit.sum({{column, 1}});
}

double Emission::flux_in(const Doubles& values, Index line, const LeastSquares& fit) const {
  const Index column = motions_[narrow].lines[line].column;
  return column == kNoColumn ? 0 : fit.likeness(column, values);
}

bool Emission::is_covered(Index line, bool partner) const {
  // A broad wing may reach the pixels when the narrow core does not.
  double least = kInfinity;
  for (const Motion& motion : motions_) {
    const Component& each = motion.lines[line];
    if (each.is_fitted) least = std::min(least, each.coverage[partner ? 1 : 0]);
  }
  return least > kLeastCovered && least < kInfinity;
}

Estimate Emission::sigma(Family family, double noise, LeastSquares& fit) const {
  constexpr double kLeastSnr = 5;
  const Estimate unknown{std::nan(""), std::nan("")};
  const Motion& motion = motions_[family];
  if (motion.column == kNoColumn) return unknown;
  bool is_seen = false;
  for (Index k = 0; k < kLineCount && !is_seen; ++k) {
    const Estimate each = flux(k, family, fit);
    is_seen = each.value > kLeastSnr * noise * each.error;
  }
  const double log_error = fit.sum({{motion.column + 1, 1}}).error;
  const double variance = motion.variance();
  const double error = 2 * (variance + motion.slack) * log_error * noise;
  const double sigma = std::sqrt(std::max(variance, 0.0));
  const bool is_free = sigma > 1.01 * motion.least_sigma && sigma < 0.99 * motion.most_sigma;
  if (!is_seen || !is_free || variance < 2 * error ||
      log_error > 0.5 * motion.usual_log_width.error) {
    return unknown;
  }
  return {sigma, error / (2 * sigma)};
}

}  // namespace pcaz::detail
