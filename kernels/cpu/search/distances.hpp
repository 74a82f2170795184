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

u32 leaf_to_point(const double* leaf, const double* point, std::size_t stride, std::size_t dimensions,
                  bool manhattan, double limit, double* out) {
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

// The last element of `before`, and all but the last of `own`.
SPC_INLINE Ints shifted_up(Ints before, Ints own) {
#if SPC_VECTOR_BYTES == 64
    return (Ints)_mm512_alignr_epi32((__m512i)own, (__m512i)before, 15);
#elif SPC_VECTOR_BYTES == 32
    return (Ints)_mm256_alignr_epi8((__m256i)own,
                                    _mm256_permute2x128_si256((__m256i)before, (__m256i)own, 0x21), 12);
#else
    return Ints{before[3], own[0], own[1], own[2]};
#endif
}

// Keys are not negative, so they compare as integers.
template <std::size_t kVectors>
void shortlist_in_registers(const float* offered, u32 chosen, int first, float* keys, int* places) {
    Ints key[kVectors], place[kVectors];
    for (std::size_t v = 0; v < kVectors; ++v)
        key[v] = load<Ints>(keys + v * kWidth), place[v] = load<Ints>(places + v * kWidth);
    for (; chosen; chosen &= chosen - 1) {
        const int o = __builtin_ctz(chosen);
        const Ints new_key = load<int>(offered + o) - Ints{}, new_place = first + o - Ints{};
        SPC_UNROLL
        for (std::size_t back = 1; back <= kVectors; ++back) {
            const std::size_t v = kVectors - back;
            const Ints below = shifted_up(v ? key[v - !!v] : Ints{}, key[v]);
            const Ints moved = new_key < below ? shifted_up(place[v - !!v], place[v]) : new_place;
            place[v] = new_key < key[v] ? moved : place[v];
            const Ints larger = new_key < below ? below : new_key;
            key[v] = larger < key[v] ? larger : key[v];
        }
    }
    for (std::size_t v = 0; v < kVectors; ++v)
        store(keys + v * kWidth, key[v]), store(places + v * kWidth, place[v]);
}

void shortlist(const double* measures, u32 chosen, double scale, int first, std::size_t width,
               float* keys, int* places) {
    float offered[kLeaf];
    for (std::size_t o = 0; o < kLeaf; ++o) offered[o] = (float)(measures[o] * scale);
    (width <= 16   ? shortlist_in_registers<16 / kWidth>
     : width <= 24 ? shortlist_in_registers<(23 + kWidth) / kWidth>
     : width <= 32 ? shortlist_in_registers<32 / kWidth>
                   : shortlist_in_registers<kShortlist / kWidth>)(offered, chosen, first, keys, places);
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

// It only falls, so a value that another thread has just outdated does no harm.
SPC_INLINE float limit_of(const Smallest& lists, std::size_t point) {
    float limit;
    __atomic_load(lists.scores + (point + 1) * lists.k - 1, &limit, __ATOMIC_RELAXED);
    return limit;
}

SPC_INLINE float offer(const Smallest& lists, std::size_t point, int other, float score) {
    float* kept = lists.scores + point * lists.k;
    while (__atomic_exchange_n(lists.locks + point, 1, __ATOMIC_ACQUIRE)) {
    }
    if (score < kept[lists.k - 1]) insert(score, other, lists.k, lists.index + point * lists.k, kept);
    const float limit = kept[lists.k - 1];
    __atomic_store_n(lists.locks + point, 0, __ATOMIC_RELEASE);
    return limit;
}

void keep_smallest(const Tile& tile, const Smallest& lists) {
    constexpr std::size_t kSpan = 1024;
    for (std::size_t left = 0; left < tile.n_columns; left += kSpan) {
        const std::size_t n = tile.n_columns - left < kSpan ? tile.n_columns - left : kSpan;
        const int* columns = tile.columns + left;
        float limits[kSpan];
        for (std::size_t c = 0; c < n; ++c)
            limits[c] = tile.both_ways ? limit_of(lists, columns[c]) : -__builtin_inff();
        for (std::size_t r = 0; r < tile.n_rows; ++r) {
            const float* row = tile.scores + r * tile.n_columns + left;
            const int point = tile.first_row + (int)r;
            float limit = limit_of(lists, point);
            for (std::size_t first = 0; first < n; first += 64) {
                u64 for_row = 0, for_column = 0;
                std::size_t c = 0;
                if (first + 64 <= n) {
                    SPC_UNROLL
                    for (; c < 64; c += kWidth) {
                        const Reals scores = load<Reals>(row + first + c);
                        for_row |= (u64)sign_bits(scores < limit) << c;
                        for_column |= (u64)sign_bits(scores < load<Reals>(limits + first + c)) << c;
                    }
                }
                for (; c < 64 && first + c < n; ++c) {
                    for_row |= (u64)(row[first + c] < limit) << c;
                    for_column |= (u64)(row[first + c] < limits[first + c]) << c;
                }
                for (; for_row; for_row &= for_row - 1)
                    if (c = first + __builtin_ctzll(for_row); row[c] < limit)
                        limit = offer(lists, point, columns[c], row[c]);
                for (; for_column; for_column &= for_column - 1)
                    c = first + __builtin_ctzll(for_column),
                    limits[c] = offer(lists, columns[c], point, row[c]);
            }
        }
    }
}

}  // namespace
}  // namespace spc
