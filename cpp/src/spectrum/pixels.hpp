#pragma once

#include <cstdint>

#include "pcaz/fitter.hpp"
#include "spectrum/layout.hpp"

namespace pcaz::detail {

// A spectrum that gets no redshift. The fitter turns this into its row's flag and message.
struct Unfittable {
  std::int64_t zwarn;
  const char* message;
};

// A spectrum on its own pixels, scaled so that float32 holds it whatever its units.
class Pixels {
 public:
  // Masks what is not finite or has no positive ivar, and divides by the response.
  void load(const Spectrum& spectrum, const Options& options);

  void mask(Index begin, Index end, std::int32_t reason);
  void mask_between(std::pair<double, double> wavelengths, std::int32_t reason);
  // Unmasks the spikes for which is_real(pixel, weight) holds.
  template <class IsReal>
  void restore_spikes(const IsReal& is_real) {
    cleaned &= ~cleaned::spike;
    for (const Spike& spike : spikes_) {
      if (!is_real(spike.pixel, spike.weight)) {
        cleaned |= cleaned::spike;
        continue;
      }
      ivar[spike.pixel] = spike.ivar;
      weight[spike.pixel] = spike.weight;
      reasons[spike.pixel] = 0;
    }
  }
  // Shrinks each arm to its unmasked pixels, and drops those left with none.
  void trim();

  // The pixels of `arm` between two wavelengths, as {begin, end}.
  [[nodiscard]] std::pair<Index, Index> between(const Arm& arm, double low, double high) const;
  [[nodiscard]] const Segment& segment(const Arm& arm) const;
  [[nodiscard]] double width_dex(Index i) const { return layout.high[i] - layout.low[i]; }
  // The line-spread function's width as the caller gave it, or zero.
  [[nodiscard]] double stated_fwhm_dex(const Arm& arm, Index i) const;
  // The same, or else that of a spectrum sampled as spectrographs usually are.
  [[nodiscard]] double fwhm_dex(const Arm& arm, Index i) const;
  // Whether its resolution is so low that an object's features fill every few pixels.
  [[nodiscard]] bool is_crowded(const Arm& arm) const;
  [[nodiscard]] Index count_used() const;

  Layout layout;
  std::vector<Arm> arms;
  Floats flux;
  Floats ivar;    // As stated or estimated. Zero where masked.
  Floats weight;  // ivar, rescaled to the scatter that the pixels really have.
  std::vector<std::uint16_t> reasons;
  std::int32_t cleaned = 0;
  double flux_unit = 1;  // The caller's flux is `flux` times this.
  double chi2_unit = 1;  // The caller's χ² is that of `flux` and `ivar` times this.

 private:
  struct Spike {
    Index pixel;
    float ivar;
    float weight;
  };

  double choose_units();
  void divide_by(const Response& response);

  const Spectrum* spectrum_ = nullptr;
  double resolution_ = 0;
  Doubles sample_;
  std::vector<Spike> spikes_;
};

}  // namespace pcaz::detail
