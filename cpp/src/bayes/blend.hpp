// Two objects in one spectrum.
#pragma once

#include "bayes/inference.hpp"

namespace pcaz::detail {

enum class Role : std::uint8_t { companion, absorber, foreground };

// Which posterior is the target's, and what else shares the spectrum.
struct Scene {
  Inference* target = nullptr;
  const Inference* other = nullptr;  // Null unless a second object is secure.
  Role role = Role::companion;       // The other's
};

// Each object of a pair gets its posterior given the other, and both must be secure.
class BlendFinder {
 public:
  explicit BlendFinder(const Model& model) : model_(model), first_(model), second_(model) {}

  // `alone` has been run on `grid`.
  Scene find(Inference& alone, const Grid& grid, const Conditions& conditions);

 private:
  // Runs `out` on the grid less the features of the best peak of `known`. Returns the probability
  // of its best peak, which is rough if far below `wanted`.
  double run_beside(const Inference& known, double wanted, const Grid& grid,
                    const Conditions& conditions, Inference& out);
  // What the nearer of two is to the one behind it.
  [[nodiscard]] Role role_of(const Inference& nearer) const;

  const Model& model_;
  Inference first_;
  Inference second_;
  Grid remainder_;
};

}  // namespace pcaz::detail
