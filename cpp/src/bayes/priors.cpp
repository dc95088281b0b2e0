#include "bayes/priors.hpp"

namespace pcaz::detail {

Priors& current_priors() {
  thread_local Priors priors;
  return priors;
}

std::map<std::string, double*> named(Priors& priors) {
  return {
      {"stronger_noise", &priors.stronger_noise},
      {"faulty_noise", &priors.faulty_noise},
      {"free", &priors.free},
      {"bent", &priors.bent},
      {"smooth_error", &priors.smooth_error},
      {"knot_error", &priors.knot_error},
      {"break_error", &priors.break_error},
      {"dark_level", &priors.dark_level},
      {"sky_error", &priors.sky_error},
      {"sky_knot_error", &priors.sky_knot_error},
      {"bend_error", &priors.bend_error},
      {"bent_level_error", &priors.bent_level_error},
      {"response_error", &priors.response_error},
      {"response_knot_error", &priors.response_knot_error},
      {"amplitude", &priors.amplitude},
      {"faint_snr", &priors.faint_snr},
      {"member", &priors.member},
      {"broadened", &priors.broadened},
      {"broader", &priors.broader},
      {"strength_error", &priors.strength_error},
      {"centre_error", &priors.centre_error},
      {"width_error", &priors.width_error},
      {"shape_error", &priors.shape_error},
      {"odd_strength", &priors.odd_strength},
      {"weak_line_error", &priors.weak_line_error},
      {"weak_band_error", &priors.weak_band_error},
      {"lone_line_error", &priors.lone_line_error},
      {"feature_snr", &priors.feature_snr},
      {"intruders", &priors.intruders},
      {"intruder_slope", &priors.intruder_slope},
      {"clumping", &priors.clumping},
      {"messy", &priors.messy},
      {"spikes", &priors.spikes},
      {"edge_fault", &priors.edge_fault},
      {"sky_residual", &priors.sky_residual},
      {"foreground", &priors.foreground},
      {"gas_alone", &priors.gas_alone},
      {"absorber", &priors.absorber},
      {"own_gas", &priors.own_gas},
      {"subtracted", &priors.subtracted},
      {"second_object", &priors.second_object},
      {"featureless", &priors.featureless},
      {"join", &priors.join},
      {"join_snr", &priors.join_snr},
      {"unknown", &priors.unknown},
      {"unknown_features", &priors.unknown_features},
      {"mimic", &priors.mimic},
      {"wrong_prior", &priors.wrong_prior},
  };
}

}  // namespace pcaz::detail
