#include "bayes/tall_lines.hpp"

#include "numerics/widely.hpp"

namespace pcaz::detail {
namespace {

constexpr Index kLinesPerArchetype = 5;
constexpr Index kMostTallLines = 12;
constexpr Index kLineReach = 150;
constexpr Index kBlock = 64;

void merge(const TallLine& line, std::vector<TallLine>& lines) {
  const auto same = std::find_if(lines.begin(), lines.end(), [&](const TallLine& other) {
    return std::abs(other.tick - line.tick) < 2 * (other.sigma + line.sigma);
  });
  if (same == lines.end()) return lines.push_back(line);
  same->share += line.share;
  const double part = line.weight / (same->weight += line.weight);
  same->tick += part * (line.tick - same->tick);
  same->sigma += part * (line.sigma - same->sigma);
}

// The highest value in each block of [begin, end). Returns the lowest of all.
float find_tops(const float* spectrum, Index begin, Index end, Floats& tops) {
  return widely([&] {
    float least = 0;
    for (Index b = begin / kBlock; b * kBlock < end; ++b) {
      float most = 0;
#pragma omp simd reduction(max : most) reduction(min : least)
      for (Index i = b * kBlock; i < (b + 1) * kBlock; ++i) {
        most = spectrum[i] > most ? spectrum[i] : most;
        least = spectrum[i] < least ? spectrum[i] : least;
      }
      tops[b] = most;
    }
    return least;
  });
}

// It erases each line that it finds.
void add_lines_of(float* spectrum, Index ticks, Index first, double prior,
                  std::vector<TallLine>& lines) {
  Floats tops(ticks / kBlock);
  const float depth = -find_tops(spectrum, 0, ticks, tops);
  for (Index rank = 0; rank < kLinesPerArchetype; ++rank) {
    const float* block =
        spectrum + (std::max_element(tops.begin(), tops.end()) - tops.begin()) * kBlock;
    const Index top = std::max_element(block, block + kBlock) - spectrum;
    const double height = spectrum[top];
    if (height <= depth) return;
    Index blue = top;
    Index red = top;
    while (blue > 0 && spectrum[blue - 1] >= 0.5 * height) --blue;
    while (red < ticks && spectrum[red] >= 0.5 * height) ++red;
    const auto width = double(red - blue);
    // A weaker line is seldom the strongest that is seen.
    const double share = prior / (rank < 3 ? 1 : 10);
    merge({double(first + blue) + 0.5 * (width - 1), width / kFwhmPerSigma, share,
           share * square(height * height * width)},
          lines);
    // Its neighbours go with it, since they would make the same match.
    const Index reach = kLineReach + 2 * (red - blue);
    const Index begin = std::max<Index>(top - reach, 0);
    const Index end = std::min(top + reach, ticks);
    std::fill(spectrum + begin, spectrum + end, 0.0F);
    find_tops(spectrum, begin, end, tops);
  }
}

}  // namespace

std::vector<TallLine> list_tall_lines(const Rows& rows, Index first, const Rows& coefficients,
                                      const Floats& log_priors) {
  constexpr Index kAtOnce = 4;
  std::vector<TallLine> lines;
  Rows factors;
  Rows spectra;
  spectra.reshape(kAtOnce, rows.columns());
  for (Index begin = 0; begin < length(log_priors); begin += kAtOnce) {
    factors.reshape(std::min(kAtOnce, length(log_priors) - begin), rows.rows());
    for (Index k = 0; k < factors.rows(); ++k) {
      for (Index j = 0; j < rows.rows(); ++j) factors[k][j] = coefficients[j][begin + k];
    }
    kernels().multiply(view_of(factors), view_of(rows), rows.columns(), span_of(spectra));
    for (Index k = 0; k < factors.rows(); ++k) {
      add_lines_of(spectra[k], rows.columns(), first, std::exp(log_priors[begin + k]), lines);
    }
  }
  std::sort(lines.begin(), lines.end(),
            [](const TallLine& a, const TallLine& b) { return a.share > b.share; });
  lines.resize(std::min(length(lines), kMostTallLines));
  return lines;
}

}  // namespace pcaz::detail
