// The operations of a sweep on one point's lanes, with AVX-512's mask registers.
// lanes_blended.hpp has the same interface, and says what each function does.
#pragma once

#include "../targets/vectors.hpp"
#include "block.hpp"

namespace spc {
namespace {

template <int kCount, class LabelType>
struct Avx512Lanes {
    static constexpr int kLanes = kCount;
    using Label = LabelType;
    using Mask = MaskOf<kLanes>;
    using Spins = VectorOf<u8, kLanes>;

    // Short labels fill one register, or half of one. Long labels take a register per 16 lanes.
    static constexpr bool kIsShort = sizeof(Label) == 2;
    static constexpr int kVectors = kIsShort ? 1 : kLanes / 16;
    using Vector = VectorOf<Label, kLanes * sizeof(Label) / kVectors>;
    struct Labels {
        Vector vectors[kVectors];
    };
    struct Sums {
        Words vectors[kLanes / 16];
    };

    SPC_INLINE __mmask16 load_half(const Mask* mask, int half) {
        return _load_mask16((u16*)mask + half);
    }

    SPC_INLINE Labels fill(Label label) {
        Labels labels;
        for (Vector& vector : labels.vectors) vector = Vector{} + label;
        return labels;
    }

    SPC_INLINE Labels lower_where(const Mask* mask, Labels own, const Labels& other) {
        SPC_UNROLL
        for (int v = 0; v < kVectors; ++v) {
            const Vector x = own.vectors[v], y = other.vectors[v];
            if constexpr (!kIsShort)
                own.vectors[v] = (Vector)_mm512_mask_min_epu32((__m512i)x, load_half(mask, v),
                                                               (__m512i)x, (__m512i)y);
            else if constexpr (kLanes == 32)
                own.vectors[v] =
                    (Vector)_mm512_mask_min_epu16((__m512i)x, *mask, (__m512i)x, (__m512i)y);
            else
                own.vectors[v] =
                    (Vector)_mm256_mask_min_epu16((__m256i)x, *mask, (__m256i)x, (__m256i)y);
        }
        return own;
    }

    SPC_INLINE Spins copy_where(const Mask* mask, Spins own, Spins other) {
        if constexpr (kLanes == 32)
            return (Spins)_mm256_mask_mov_epi8((__m256i)own, *mask, (__m256i)other);
        else
            return (Spins)_mm_mask_mov_epi8((__m128i)own, *mask, (__m128i)other);
    }

    SPC_INLINE void store_equal(Mask* out, const Labels& x, const Labels& y) {
        const Mask all = (Mask)~0u;
        store_comparison<_MM_CMPINT_EQ>(out, &all, x, y);
    }

    SPC_INLINE void store_equal(Mask* out, Spins x, Spins y) {
        if constexpr (kLanes == 32)
            *out = _mm256_cmpeq_epu8_mask((__m256i)x, (__m256i)y);
        else
            *out = _mm_cmpeq_epu8_mask((__m128i)x, (__m128i)y);
    }

    SPC_INLINE void store_unequal(Mask* out, const Mask* mask, const Labels& x, const Labels& y) {
        store_comparison<_MM_CMPINT_NE>(out, mask, x, y);
    }

    SPC_INLINE void add_where_clear(const Mask* mask, Sums& sums, u32 cost) {
        SPC_UNROLL
        for (int v = 0; v < kLanes / 16; ++v) {
            const __m512i costs = _mm512_set1_epi32((int)cost);
            sums.vectors[v] += (Words)_mm512_mask_mov_epi32(costs, load_half(mask, v), __m512i{});
        }
    }

    SPC_INLINE u32 find_occupied(const Mask* masks) {
        const __m512i first = load<__m512i>(masks);
        if constexpr (kLanes == 16) return _mm512_test_epi16_mask(first, first);
        const __m512i second = load<__m512i>(masks + 16);
        return _mm512_test_epi32_mask(first, first) | (u32)_mm512_test_epi32_mask(second, second) << 16;
    }

    // A binary search finds the first lane that stays open.
    SPC_INLINE Words count_freezing(Reals variates, Reals couplings, const float* temperature) {
        const __m512 low = _mm512_loadu_ps(temperature), high = _mm512_loadu_ps(temperature + 16);
        Words count = {};
        const auto advance = [&](u32 step) {
            const Reals probe = _mm512_permutex2var_ps(low, (__m512i)(count + (step - 1)), high);
            count = freezes(variates, probe, couplings) ? count + step : count;
        };
        SPC_UNROLL
        for (u32 step = kLanes / 2; step; step /= 2) advance(step);
        advance(1);
        return count;
    }

private:
    template <int kRelation>
    SPC_INLINE void store_comparison(Mask* out, const Mask* mask, const Labels& x, const Labels& y) {
        SPC_UNROLL
        for (int v = 0; v < kVectors; ++v) {
            const Vector a = x.vectors[v], b = y.vectors[v];
            if constexpr (!kIsShort) {
                const __mmask16 holds =
                    _mm512_mask_cmp_epu32_mask(load_half(mask, v), (__m512i)a, (__m512i)b, kRelation);
                // GCC would otherwise join the two halves in a general register, which is slower.
                asm("kmovw %1, %0" : "=m"(((u16*)out)[v]) : "k"(holds));
            } else if constexpr (kLanes == 32) {
                *out = _mm512_mask_cmp_epu16_mask(*mask, (__m512i)a, (__m512i)b, kRelation);
            } else {
                *out = _mm256_mask_cmp_epu16_mask(*mask, (__m256i)a, (__m256i)b, kRelation);
            }
        }
    }
};

}  // namespace
}  // namespace spc
