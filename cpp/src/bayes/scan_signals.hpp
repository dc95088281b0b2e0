// A spectrum as the scan sees it: softened, binned and transformed as each set asks.
#pragma once

#include "bayes/observation.hpp"
#include "numerics/convolver.hpp"

namespace pcaz::detail {

class ScanSignals {
 public:
  enum class Kind : std::uint8_t { weight, weighted_flux };

  // Σ weight, and Σ weight × each spline, in bins a node wide.
  struct Coarse {
    Index width = 0;
    Floats weight;
    Rows splines;  // knots × the bins of each one's three intervals
  };

  void load(const Grid& grid, const Observation& observation);
  // The pixels of one blur, loaded for this convolver.
  Convolver::Scratch& transform(Kind kind, int blur, Index binning, const Convolver& convolver);
  const Coarse& coarse(Index width);

  // The typical one is first. Resolutions within a factor of √2 share a blur, and so transforms.
  std::vector<int> blurs;
  [[nodiscard]] const Spline& spline() const { return *spline_; }

 private:
  struct Signal {
    std::array<Index, 4> key{};
    Convolver::Scratch scratch;
  };

  [[nodiscard]] int blur_of(const Stretch& stretch) const;
  Span<const float> binned(Kind kind, int blur, Index binning);

  const std::vector<Stretch>* stretches_ = nullptr;
  const Spline* spline_ = nullptr;
  Spline softened_;
  Doubles coefficients_;
  Floats weight_;
  Floats weighted_;
  std::vector<Signal> signals_;
  Index loaded_ = 0;
  Rows levels_;                // Each kind of each blur, in bins of every width
  std::vector<Index> widest_;  // The widest that each has so far
  std::array<Coarse, 2> coarse_;
};

}  // namespace pcaz::detail
