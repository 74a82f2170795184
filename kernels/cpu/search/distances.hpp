// The inner loops of neighbour search. Vectors run across points and sums run in the order of the
// dimensions, so every target gives the same bits.
#pragma once

#include "../targets/target.hpp"
#include "../targets/vectors.hpp"

namespace spc {
namespace {

constexpr std::size_t kDoubles = sizeof(Doubles) / sizeof(double), kLeafVectors = kLeaf / kDoubles;

SPC_INLINE Doubles larger(Doubles a, Doubles b) { return a > b ? a : b; }

SPC_INLINE u32 at_most(Doubles values, Doubles limits) {
#if SPC_VECTOR_BYTES == 64
    return _mm512_cmp_pd_mask(values, limits, _CMP_LE_OQ);
#elif SPC_VECTOR_BYTES == 32
    return _mm256_movemask_pd((Doubles)(values <= limits));
#else
    return (values[0] <= limits[0]) | (values[1] <= limits[1]) << 1;
#endif
}

template <class Term, class Limit>
SPC_INLINE u32 sum_terms(const double* leaf, std::size_t dimensions, double* out, Term term,
                         Limit limit) {
    Doubles sums[kLeafVectors] = {};
    for (std::size_t d = 0; d < dimensions; ++d) {
        SPC_UNROLL
        for (std::size_t v = 0; v < kLeafVectors; ++v)
            sums[v] += term(load<Doubles>(leaf + d * kLeaf + v * kDoubles), d);
    }
    u32 within = 0;
    SPC_UNROLL
    for (std::size_t v = 0; v < kLeafVectors; ++v) {
        store(out + v * kDoubles, sums[v]);
        within |= at_most(sums[v], limit(v)) << (v * kDoubles);
    }
    return within;
}

u32 leaf_to_point(const double* leaf, const double* point, std::size_t stride,
                  std::size_t dimensions, bool manhattan, double limit, double* out) {
    const auto limits = [=](std::size_t) { return limit - Doubles{}; };
    const auto absolute = [=](Doubles x, std::size_t d) {
        return larger(x - point[d * stride], point[d * stride] - x);
    };
    const auto squared = [=](Doubles x, std::size_t d) {
        return (x - point[d * stride]) * (x - point[d * stride]);
    };
    return manhattan ? sum_terms(leaf, dimensions, out, absolute, limits)
                     : sum_terms(leaf, dimensions, out, squared, limits);
}

u32 leaf_to_box(const double* leaf, const double* low, const double* high, std::size_t dimensions,
                bool manhattan, const double* limits, double* out) {
    const auto limit = [=](std::size_t v) { return load<Doubles>(limits + v * kDoubles); };
    const auto gap = [=](Doubles x, std::size_t d) {
        return larger(larger(low[d] - x, x - high[d]), Doubles{});
    };
    const auto squared = [=](Doubles x, std::size_t d) { return gap(x, d) * gap(x, d); };
    return manhattan ? sum_terms(leaf, dimensions, out, gap, limit)
                     : sum_terms(leaf, dimensions, out, squared, limit);
}

// Shifts whole vectors from the end of the list, and the few places below them one by one.
SPC_INLINE void insert(float score, int column, std::size_t k, int* index, float* kept) {
    std::size_t end = k;
    for (; end > kWidth; end -= kWidth) {
        const std::size_t at = end - kWidth;
        const Reals own = load<Reals>(kept + at), below = load<Reals>(kept + at - 1);
        const Ints moves = score < own, shifts = score < below;
        store(kept + at, shifts ? below : moves ? score - Reals{} : own);
        store(index + at, shifts  ? load<Ints>(index + at - 1)
                          : moves ? column - Ints{}
                                  : load<Ints>(index + at));
        if (!shifts[0]) return;
    }
    for (--end; end > 0 && score < kept[end - 1]; --end)
        kept[end] = kept[end - 1], index[end] = index[end - 1];
    kept[end] = score, index[end] = column;
}

void keep_smallest(const float* scores, std::size_t n, int offset, std::size_t k, int* index,
                   float* kept) {
    const auto offer = [=](std::size_t j) {
        if (scores[j] < kept[k - 1]) insert(scores[j], offset + (int)j, k, index, kept);
    };
    std::size_t first = 0;
    for (; first + 64 <= n; first += 64) {
        u64 below = 0;
        SPC_UNROLL
        for (u32 i = 0; i < 64; i += kWidth)
            below |= (u64)sign_bits(load<Reals>(scores + first + i) < kept[k - 1]) << i;
        for (; below; below &= below - 1) offer(first + __builtin_ctzll(below));
    }
    for (; first < n; ++first) offer(first);
}

void keep_smallest_by_column(const float* scores, std::size_t n_rows, std::size_t n_columns,
                             int offset, std::size_t k, int* index, float* kept) {
    for (std::size_t first = 0; first < n_columns; first += 64) {
        const std::size_t n = n_columns - first < 64 ? n_columns - first : 64;
        float limit[64];
        for (std::size_t c = 0; c < n; ++c) limit[c] = kept[(first + c) * k + k - 1];
        for (std::size_t r = 0; r < n_rows; ++r) {
            const float* row = scores + r * n_columns + first;
            u64 below = 0;
            std::size_t c = 0;
            for (; c + kWidth <= n; c += kWidth)
                below |= (u64)sign_bits(load<Reals>(row + c) < load<Reals>(limit + c)) << c;
            for (; c < n; ++c) below |= (u64)(row[c] < limit[c]) << c;
            for (; below; below &= below - 1) {
                c = __builtin_ctzll(below);
                float* list = kept + (first + c) * k;
                insert(row[c], offset + (int)r, k, index + (first + c) * k, list);
                limit[c] = list[k - 1];
            }
        }
    }
}

}  // namespace
}  // namespace spc
