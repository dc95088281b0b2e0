#include "bayes/scan_plan.hpp"

#include "numerics/bins.hpp"

namespace pcaz::detail {
namespace {

// The means of `row` in `count` bins, the first of which starts at its column `begin`.
void average(const float* row, Index columns, Index begin, Index width, Index count, Floats& out) {
  out.assign(count, 0.0F);
  const Index first = std::clamp<Index>(ceil_div(-begin, width), 0, count);
  const Index n = std::min(columns, begin + count * width) - (begin + first * width);
  if (n <= 0) return;
  sum_bins(row + begin + first * width, n, width, &out[first]);
  for (float& value : out) value *= 1 / float(width);
}

// Every row is first cropped so that the last of the shifts meets its first column.
Convolver cropped(Index size, Index shifts, Index groups) {
  return {{size - shifts + 1, 1 - shifts, shifts}, groups};
}

Index q_shifts(const ScanCurve& curve) { return ceil_div(curve.count - 1, kStepsPerQ) + 1; }

}  // namespace

Index ScanPlan::size_for(Index pixels, const ScanCurve& curve) {
  return kStepsPerQ * Convolver::fft_size(ceil_div(pixels, kStepsPerQ) + 1, q_shifts(curve));
}

ScanPlan::ScanPlan(const SetModel& model, const Observation& observation, int blur, Index size,
                   const ScanCurve& curve, Index span)
    : groups(model.family(Detail::groups).size()),
      nodes(ceil_div(curve.count, span) + 1),
      rows(cropped(size, curve.count, groups)),
      squares(cropped(size / kStepsPerQ, q_shifts(curve), groups)),
      bins_(ceil_div(rows.geometry().pixels, span)),
      nodes_per_knot_(observation.conditions->resolution.knot_spacing * observation.step() /
                      (span * curve.step)) {
  const Index binning = curve.step / observation.step();
  const auto bank = model.bank(Detail::groups, observation.step(), blur);
  // In the curve's steps, the spectrum's first pixel meets this column at the first shift.
  const Index start =
      (observation.first * observation.step() - model.first - curve.first) / curve.step;
  means_.resize((bins_ + nodes) * groups + kLanes);
  mean_squares_.resize(means_.size());
  Convolver::Scratch scratch;
  Floats row;
  Floats bins;
  // `row` starts this far before that column.
  const Index lead = std::max(nodes * span, q_shifts(curve) * kStepsPerQ);
  const auto tabulate = [&](Index g, Floats& table) {
    average(row.data(), length(row), lead - nodes * span, span, bins_ + nodes, bins);
    for (Index t = 0; t < length(bins); ++t) table[t * groups + g] = bins[length(bins) - 1 - t];
  };
  for (Index g = 0; g < groups; ++g) {
    average((*bank)[g], bank->columns(), (start - lead) * binning, binning, lead + size + span,
            row);
    rows.set_row(g, {&row[lead + 1 - curve.count], std::size_t(size)}, scratch);
    tabulate(g, means_);
    for (float& value : row) value *= value;
    tabulate(g, mean_squares_);
    average(row.data(), length(row), lead - (q_shifts(curve) - 1) * kStepsPerQ, kStepsPerQ,
            squares.size(), bins);
    squares.set_row(g, bins, scratch);
  }

  knots_ = ceil_div(bins_, nodes_per_knot_) + 2;
  const Index count = (knots_ - 1) * nodes_per_knot_ + nodes;
  continua_.resize(count * groups + kLanes);
  for (Index t = 0; t < count; ++t) {
    const Rows& table = model.family(Detail::groups).continua;
    const auto [node, along] = node_at(
        table, observation.knot(knots_ - 1) - curve.shift(double(t * span)) - double(model.first));
    for (Index g = 0; g < groups; ++g) {
      continua_[t * groups + g] = table[node][g] + along * (table[node + 1][g] - table[node][g]);
    }
  }
}

}  // namespace pcaz::detail
