#include "bayes/scan_signals.hpp"

#include "numerics/widely.hpp"

namespace pcaz::detail {
namespace {

// A feature is softened to about this S/N, over this many times its width.
constexpr double kFeatureSnr = 6.5;
constexpr double kFeatureSpread = 1.7;
constexpr Index kWidestBin = 64;

}  // namespace

int ScanSignals::blur_of(const Stretch& stretch) const {
  return blurs[0] + 3 * int(floor_div(stretch.blur - blurs[0] + 1, 3));
}

void ScanSignals::load(const Grid& grid, const Observation& observation) {
  const Resolution& resolution = observation.conditions->resolution;
  weight_ = observation.samples.weight;
  if (observation.features.empty()) {
    spline_ = &observation.samples.nuisance.spline;
    weighted_ = observation.samples.features;
  } else {
    for (const Feature& feature : observation.features) {
      soften(feature, 1 / kFeatureSnr, kFeatureSpread, weight_);
    }
    spline_ = &softened_;
    weighted_ = grid.flux;
    softened_.place_evenly(length(weight_), resolution.knot_spacing);
    softened_.weigh(weight_.data());
    softened_.subtract_fit(weighted_.data(), coefficients_);
  }
  widely([&] {
    for (Index i = 0; i < length(weight_); ++i) weighted_[i] *= weight_[i];
  });

  stretches_ = &observation.samples.resampler.stretches;
  blurs.assign(1, observation.gridded_blur(resolution.fwhm));
  for (const Stretch& stretch : *stretches_) {
    const int blur = blur_of(stretch);
    if (std::count(blurs.begin(), blurs.end(), blur) == 0) blurs.push_back(blur);
  }
  levels_.reshape(2 * length(blurs), 2 * round_up(length(weight_), kWidestBin));
  widest_.assign(2 * length(blurs), 0);
  loaded_ = 0;
  for (Coarse& each : coarse_) each.width = 0;
}

// A row holds the pixels, then their pairs' sums, then those sums' and so on.
Span<const float> ScanSignals::binned(Kind kind, int blur, Index binning) {
  const Index which =
      2 * (std::find(blurs.begin(), blurs.end(), blur) - blurs.begin()) + Index(kind);
  const Floats& values = kind == Kind::weight ? weight_ : weighted_;
  const Index n = round_up(length(values), kWidestBin);
  const auto level = [&](Index width) { return levels_[which] + 2 * (n - n / width); };
  Index& widest = widest_[which];
  if (widest == 0) {
    std::fill_n(level(1), n, 0.0F);
    for (const Stretch& stretch : *stretches_) {
      if (blur_of(stretch) != blur) continue;
      std::copy_n(&values[stretch.begin], stretch.end - stretch.begin, level(1) + stretch.begin);
    }
    widest = 1;
  }
  for (; widest < binning; widest *= 2) {
    kernels().sum_pairs(level(widest), n / (2 * widest), level(2 * widest));
  }
  return {level(binning), std::size_t(ceil_div(length(values), binning))};
}

Convolver::Scratch& ScanSignals::transform(Kind kind, int blur, Index binning,
                                           const Convolver& convolver) {
  const std::array<Index, 4> key{Index(kind), blur, binning,
                                 convolver.is_direct() ? -1 : convolver.size()};
  for (Index k = 0; k < loaded_; ++k) {
    if (signals_[k].key == key) return signals_[k].scratch;
  }
  if (loaded_ == length(signals_)) signals_.emplace_back();
  Signal& made = signals_[loaded_++];
  made.key = key;
  convolver.load(binned(kind, blur, binning), made.scratch);
  return made.scratch;
}

const ScanSignals::Coarse& ScanSignals::coarse(Index width) {
  Coarse& made = coarse_[coarse_[0].width == 0 || coarse_[0].width == width ? 0 : 1];
  if (made.width == width) return made;
  made.width = width;
  const Index n = length(weight_);
  const Index per_interval = spline_->spacing() / width;
  made.weight.assign(ceil_div(n, width), 0.0F);
  made.splines.zero(spline_->size(), 3 * per_interval);
  for (const auto [begin, end, k, column] : spline_->pieces()) {
    for (Index b = 0; b * width < end - begin; ++b) {
      float sums[3];
      kernels().products({&weight_[begin + b * width], 0, 1},
                         view_of(spline_->basis(), column + b * width), nullptr,
                         std::min(width, end - begin - b * width), false, sums);
      made.weight[k * per_interval + b] = sums[0] + sums[1] + sums[2];
      for (Index a = 0; a < 3; ++a) made.splines[k + a][(2 - a) * per_interval + b] = sums[a];
    }
  }
  return made;
}

}  // namespace pcaz::detail
