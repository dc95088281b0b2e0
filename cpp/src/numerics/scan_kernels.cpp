#include "numerics/scan_kernels.hpp"

#include "numerics/vectors.hpp"

namespace pcaz::detail::PCAZ_VARIANT {
namespace {

void fit_splines(const SplineRow* rows, Index knots, Index n, RowSpan tau, float* taken,
                 float* power) {
  in_blocks(n, [&](Index i, auto vectors) {
    constexpr Index kCount = decltype(vectors)::value;
    Vec last[2][kCount] = {};
    Vec squares[kCount] = {};
    // One step of a banded substitution.
    const auto substitute = [&](Index v, Vec value, const float* coupling, float inverse) {
      value = (value - coupling[1] * last[1][v] - coupling[0] * last[0][v]) * inverse;
      last[1][v] = last[0][v];
      return last[0][v] = value;
    };
    for (Index k = 0; k < knots; ++k) {
      const SplineRow& row = rows[k];
      Vec sums[kCount] = {};
      const float* bin = row.bins.data + i;
      for (Index b = 0; b < row.bins.count; ++b, bin += row.bins.stride) {
        for (Index v = 0; v < kCount; ++v) sums[v] += row.weights[b] * load(bin + v * kWidth);
      }
      for (Index v = 0; v < kCount; ++v) {
        const Vec value = substitute(v, sums[v], row.before, row.inverse);
        squares[v] += value * value;
        store(tau.data + k * tau.stride + i + v * kWidth, value);
      }
    }
    for (Index v = 0; v < kCount; ++v) {
      store(taken + i + v * kWidth, squares[v]);
      last[0][v] = last[1][v] = squares[v] = Vec{};
    }
    for (Index k = knots - 1; k >= 0; --k) {
      const SplineRow& row = rows[k];
      for (Index v = 0; v < kCount; ++v) {
        float* at = tau.data + k * tau.stride + i + v * kWidth;
        const Vec value =
            substitute(v, load(at), row.after, row.inverse) + load(row.own + i + v * kWidth);
        squares[v] += row.support * value * value;
        store(at, value);
      }
    }
    for (Index v = 0; v < kCount; ++v) store(power + i + v * kWidth, squares[v]);
  });
}

template <Index Readings>
void whiten_by(const Whitener* whiteners, RowView tau, Index n, RowSpan c, RowSpan q) {
  in_blocks(n, [&](Index i, auto vectors) {
    constexpr Index kCount = decltype(vectors)::value;
    Vec products[Readings][kCount] = {};
    Vec squares[Readings][kCount] = {};
    for (Index k = 0; k < tau.count; ++k) {
      Vec sums[Readings][kCount] = {};
      const float* row = tau.data + i;
      for (Index j = 0; j <= k; ++j, row += tau.stride) {
        Vec values[kCount];
        for (Index v = 0; v < kCount; ++v) values[v] = load(row + v * kWidth);
        for (Index r = 0; r < Readings; ++r) {
          const float factor = whiteners[r].rows[k * whiteners[r].stride + j];
          for (Index v = 0; v < kCount; ++v) sums[r][v] += factor * values[v];
        }
      }
#pragma GCC unroll 3
      for (Index r = 0; r < Readings; ++r) {
#pragma GCC unroll 3
        for (Index v = 0; v < kCount; ++v) {
          products[r][v] += whiteners[r].target[k] * sums[r][v];
          squares[r][v] += sums[r][v] * sums[r][v];
        }
      }
    }
    for (Index r = 0; r < Readings; ++r) {
      for (Index v = 0; v < kCount; ++v) {
        store(c.data + r * c.stride + i + v * kWidth, products[r][v]);
        store(q.data + r * q.stride + i + v * kWidth, squares[r][v]);
      }
    }
  });
}

void whiten(const Whitener* whiteners, Index count, RowView tau, Index n, RowSpan c, RowSpan q) {
  (count == 1 ? whiten_by<1> : whiten_by<kReadings>)(whiteners, tau, n, c, q);
}

// The shifts from one node to the next, in vectors no wider than that.
template <Index Span>
struct Interval {
  static constexpr Index kLength = Span < kWidth ? Span : kWidth;
  static constexpr Index kCount = Span / kLength;
  using Values = typename VectorOf<float, kLength>::Type;
  using Bits = typename VectorOf<std::int32_t, kLength>::Type;

  // A float's bits are nearly its logarithm. The errors of going there and back mostly cancel.
  static constexpr float kBitsPerLog = 8388608 / 0.69314718F;
  static constexpr std::int32_t kBitsOfOne = 127 << 23;
  // ln 2Φ(s) is taken as a step: it matters only where a term is far too weak to win.
  static constexpr float kPositive = 0.69F;
  static constexpr float kNegative = -0.7F;

  static Values read(const float* p) {
    Values v;
    __builtin_memcpy(&v, p, sizeof v);
    return v;
  }

  // Returns the number of terms.
  static Index tabulate(const ScanTerms& terms, Index node, const Values* along, Values* best,
                        Values (*logs)[kCount]) {
    const Index groups = terms.c.count;
    const auto line = [&](const float* at, float scale) {
      const float start = scale * at[0];
      return [start, rise = scale * at[groups] - start](Values t) { return start + rise * t; };
    };
    Index count = 0;
    for (Index g = 0, column = node * groups; g < groups; ++g, ++column) {
      const float* c = terms.c.data + g * terms.c.stride + node * Span;
      const float* q = terms.q.data + g * terms.q.stride + node * Span;
      const auto twice_remaining = line(terms.remaining + column, 2);
      Values twice_left[kCount];
      for (Index v = 0; v < kCount; ++v) {
        const Values value = read(q + v * kLength) * twice_remaining(along[v]);
        twice_left[v] = value > 1e-30F ? value : 1e-30F - Values{};
      }
      for (Index r = 0; r < terms.c_added.count; ++r) {
        const float log_prior = terms.log_priors.data[r * terms.log_priors.stride + column];
        if (log_prior < kNoTerm) continue;
        const auto c_added = line(terms.c_added.data + r * terms.c_added.stride + column, 1);
        const auto twice_added = line(terms.q_added.data + r * terms.q_added.stride + column, 2);
        for (Index v = 0; v < kCount; ++v) {
          const Values sum = read(c + v * kLength) + c_added(along[v]);
          const Values ratio = sum / (twice_left[v] + twice_added(along[v]));
          const Values gain = ratio * sum + (kPositive - kNegative);
          const Values value = (sum > 0 ? gain : Values{}) + (log_prior + kNegative);
          logs[count][v] = value;
          best[v] = value > best[v] ? value : best[v];
        }
        ++count;
      }
    }
    return count;
  }

  static void score(const ScanTerms& terms, Index n, float* out) {
    Values along[kCount];
    for (Index i = 0; i < Span; ++i) along[i / kLength][i % kLength] = float(i) / Span;
    Values logs[kReadings * kMaxComponents][kCount];
    for (Index node = 0; node < n / Span; ++node) {
      Values best[kCount];
      for (Values& each : best) each = -1e30F - Values{};
      const Index count = tabulate(terms, node, along, best, logs);
      Values sums[kCount] = {};
      for (Index t = 0; t < count; ++t) {
        for (Index v = 0; v < kCount; ++v) {
          const Values bits = (logs[t][v] - best[v]) * kBitsPerLog + float(kBitsOfOne);
          constexpr float kLeast = 0.5F * kBitsOfOne;
          sums[v] += bits_as<Values>(
              __builtin_convertvector(bits > kLeast ? bits : kLeast - Values{}, Bits));
        }
      }
      for (Index v = 0; v < kCount; ++v) {
        const Values bits = __builtin_convertvector(bits_as<Bits>(sums[v]) - kBitsOfOne, Values);
        const Values value = best[v] + bits * (1 / kBitsPerLog);
        __builtin_memcpy(out + node * Span + v * kLength, &value, sizeof value);
      }
    }
  }
};

void score(const ScanTerms& terms, Index n, float* out) {
  constexpr decltype(ScanKernels::score) kBySpan[] = {
      Interval<1>::score,  Interval<2>::score,  Interval<4>::score, Interval<8>::score,
      Interval<16>::score, Interval<32>::score, Interval<64>::score};
  kBySpan[__builtin_ctzl(terms.span)](terms, n, out);
}

}  // namespace

extern const ScanKernels scan;
const ScanKernels scan = {fit_splines, whiten, score};

}  // namespace pcaz::detail::PCAZ_VARIANT
