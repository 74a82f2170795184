// Sixteen lanes as several native vectors, for targets without mask registers.
#pragma once

#include "sweep.hpp"

namespace spc {
namespace {

// Row m is all ones in the elements whose bit of m is clear.
template <class Label, int kElements>
struct ClearBits {
    alignas(64) Label rows[1 << kElements][kElements] = {};
    constexpr ClearBits() {
        for (int mask = 0; mask < 1 << kElements; ++mask)
            for (int i = 0; i < kElements; ++i) rows[mask][i] = mask >> i & 1 ? 0 : ~Label{0};
    }
};

template <class LabelType, class Part>
struct GenericLanes {
    using Label = LabelType;
    static constexpr int kElements = sizeof(Part) / sizeof(Label), kParts = kLanes / kElements;
    static constexpr ClearBits<Label, kElements> kClear{};
    static constexpr bool kNarrow = sizeof(Label) == 4;

    struct Labels {
        Part part[kParts];
    };
    struct Sums {
        Words part[kLanes / kWidth];
    };

    static u32 bits_of(Part flags) {
        if constexpr (kNarrow) return sign_bits((Ints)flags);
        u32 bits = 0;
        for (int i = 0; i < kElements; ++i) bits |= (u32)(flags[i] & 1) << i;
        return bits;
    }

    static Labels all(Label label) {
        Labels out;
        for (Part& part : out.part) part = Part{} + label;
        return out;
    }

    static Words freezing(const u32* variates, const float* temperature, Reals coupling) {
        return freezing_lanes<0>(variates, temperature, coupling);
    }

    static void pull(const LaneMask* mask, Labels& to, const Labels& from) {
        const u32 bits = *mask;
        SPC_UNROLL
        for (int p = 0; p < kParts; ++p) {
            const u32 row = bits >> (p * kElements) & ((1 << kElements) - 1);
            const Part own = to.part[p], other = from.part[p] | load<Part>(kClear.rows[row]);
            to.part[p] = other < own ? other : own;
        }
    }

    static void equal(LaneMask* out, const Labels& x, const Labels& y) {
        u32 bits = 0;
        SPC_UNROLL
        for (int p = 0; p < kParts; ++p)
            bits |= bits_of((Part)(x.part[p] == y.part[p])) << (p * kElements);
        *out = (LaneMask)bits;
    }

    // Writes the lanes with equal spins, and adds `cost` to their sums.
    static void align(LaneMask* out, const Labels& x, const Labels& y, u32 spin_mask, Sums& sums,
                      u32 cost) {
        u32 bits = 0;
        SPC_UNROLL
        for (int p = 0; p < kParts; ++p) {
            const Part same = (Part)(((x.part[p] ^ y.part[p]) & (Label)spin_mask) == 0);
            bits |= bits_of(same) << (p * kElements);
            if constexpr (kNarrow) sums.part[p] += (Words)same & cost;
        }
        if constexpr (!kNarrow)
            for (u32 lane = 0; lane < kLanes; ++lane)
                sums.part[lane / kWidth][lane % kWidth] += (bits >> lane & 1) * cost;
        *out = (LaneMask)bits;
    }

    // Bit i is set where masks[i] is not empty, for 64 masks.
    static u64 occupied(const LaneMask* masks) {
        u64 bits = 0;
        for (int i = 0; i < 64; ++i) bits |= (u64)(masks[i] != 0) << i;
        return bits;
    }
};

using NarrowLanes = GenericLanes<u32, Words>;

}  // namespace
}  // namespace spc
