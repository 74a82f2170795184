// The operations of a sweep on one point's lanes, for processors without mask registers.
// lanes_avx512.hpp has the same interface.
#pragma once

#include "block.hpp"
#include "masks.hpp"

namespace spc {
namespace {

template <int kCount, class LabelType>
struct BlendedLanes {
    static constexpr int kLanes = kCount;
    using Label = LabelType;
    using Mask = MaskOf<kLanes>;
    using Spins = VectorOf<u8, kLanes>;

    using Vector = VectorOf<Label, SPC_VECTOR_BYTES>;
    static constexpr int kElements = SPC_VECTOR_BYTES / sizeof(Label), kVectors = kLanes / kElements;
    struct Labels {
        Vector vectors[kVectors];
    };
    struct Sums {
        Words vectors[kLanes / kWidth];
    };

    SPC_INLINE Labels fill(Label label) {
        Labels labels;
        for (Vector& vector : labels.vectors) vector = Vector{} + label;
        return labels;
    }

    // Returns `own`, lowered to `other` in the lanes of the mask.
    SPC_INLINE Labels lower_where(const Mask* mask, Labels own, const Labels& other) {
        SPC_UNROLL
        for (int v = 0; v < kVectors; ++v) {
            const Vector offer = other.vectors[v] | spread_clear_bits<Label>(mask, v);
            own.vectors[v] = offer < own.vectors[v] ? offer : own.vectors[v];
        }
        return own;
    }

    // Returns `own`, with the spins of `other` in the lanes of the mask.
    SPC_INLINE Spins copy_where(const Mask* mask, Spins own, Spins other) {
        return spread_clear_bytes(*mask) ? own : other;
    }

    SPC_INLINE void store_equal(Mask* out, const Labels& x, const Labels& y) {
        u32 bits = 0;
        if constexpr (sizeof(Label) == 2 && kVectors == 2) {
            bits = to_bits(compare(x.vectors[0], y.vectors[0]), compare(x.vectors[1], y.vectors[1]));
        } else {
            SPC_UNROLL
            for (int v = 0; v < kVectors; ++v)
                bits |= to_bits(compare(x.vectors[v], y.vectors[v])) << v * kElements;
        }
        *out = (Mask)bits;
    }

    SPC_INLINE void store_equal(Mask* out, Spins x, Spins y) { *out = (Mask)to_bits(compare(x, y)); }

    // Stores the lanes of the mask in which x and y differ.
    SPC_INLINE void store_unequal(Mask* out, const Mask* mask, const Labels& x, const Labels& y) {
        Mask equal;
        store_equal(&equal, x, y);
        *out = *mask & ~equal;
    }

    // Adds `cost` to the sums of the lanes that the mask leaves out.
    SPC_INLINE void add_where_clear(const Mask* mask, Sums& sums, u32 cost) {
        SPC_UNROLL
        for (u32 v = 0; v < kLanes / kWidth; ++v)
            sums.vectors[v] += spread_clear_bits<u32>(mask, v) & cost;
    }

    // Returns a bit for each of 32 masks, which is set if that mask is not empty.
    SPC_INLINE u32 find_occupied(const Mask* masks) {
        using Masks = VectorOf<Mask, SPC_VECTOR_BYTES>;
        constexpr int kStep = sizeof(Masks) / sizeof(Mask);
        u32 empty = 0;
        SPC_UNROLL
        for (int i = 0; i < 32; i += kStep)
            empty |= to_bits(compare(load<Masks>(masks + i), Masks{})) << i;
        return ~empty;
    }

    // Returns, for a vector of edges, how many lanes would freeze. Temperatures rise with the lane.
    SPC_INLINE Words count_freezing(Reals variates, Reals couplings, const float* temperature) {
        Ints count = {};  // a comparison that holds gives -1
#if SPC_VECTOR_BYTES == 32
        // A binary search finds the group of four lanes in which the bond opens.
        const auto in_group = [&](int place, Ints group) {
            const float* t = temperature + place;
            const Reals table = {t[0], t[4], t[8], t[12], t[16], t[20], t[24], t[28]};
            return (Reals)_mm256_permutevar8x32_ps(table, (__m256i)group);
        };
        Ints group = {};
        SPC_UNROLL
        for (int step = kLanes / 8; step; step /= 2)
            group += freezes(variates, in_group(3, group + (step - 1)), couplings) & step;
        count = 4 * group;
        SPC_UNROLL
        for (int place = 0; place < 4; ++place)
            count -= freezes(variates, in_group(place, group), couplings);
#else
        SPC_UNROLL
        for (int lane = 0; lane < kLanes; ++lane)
            count -= freezes(variates, temperature[lane] - Reals{}, couplings);
#endif
        return (Words)count;
    }
};

}  // namespace
}  // namespace spc
