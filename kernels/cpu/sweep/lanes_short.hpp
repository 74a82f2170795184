// AVX2 lanes of 16-bit labels, for up to 65,536 points. Sixteen fit one register, which halves the
// work of spreading, but leaves no room for a spin in the label.
#pragma once

#include "lanes_generic.hpp"

namespace spc {
namespace {

// `Base` is the lanes of 32 bits, and supplies what does not touch labels.
template <class Base>
struct ShortLanes : Base {
    using Label = u16;
    typedef Label Labels __attribute__((vector_size(32)));
    typedef Label Half __attribute__((vector_size(16)));
    typedef u8 Spins __attribute__((vector_size(kLanes)));

    static Labels all(Label label) { return Labels{} + label; }

    // Makes each point of a run its own cluster, with the spin that was drawn for it.
    static void name(Labels* labels, u8* spins, std::size_t first, const u32* drawn, bool staggered) {
        u8 bytes[2 * kRun];
        for (u32 i = 0; i < (staggered ? 2 * kRun : kRun); ++i) bytes[i] = (u8)drawn[i];
        for (u32 i = 0; i < kRun; ++i) {
            labels[i] = all((Label)(first + i));
            store(spins + i * kLanes, staggered ? load<Spins>(bytes + i) : Spins{} + bytes[i]);
        }
    }

    static void pull(const LaneMask* mask, Labels& to, const Labels& from) {
        const Labels bit = all(1) << Labels{0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15};
        const Labels own = to, other = from | (Labels)((all(*mask) & bit) == 0);
        to = other < own ? other : own;
    }

    static void equal(LaneMask* out, Labels x, Labels y) {
        const __m256i same = (__m256i)(x == y);
        *out = (LaneMask)_mm_movemask_epi8(
            _mm_packs_epi16(_mm256_castsi256_si128(same), _mm256_extracti128_si256(same, 1)));
    }

    // Gives a point the label and the spin of its parent in each lane.
    static void settle(Label* labels, u8* spins, std::size_t point) {
        Half roots[2] = {};
        Spins taken = {};
        SPC_UNROLL
        for (int lane = 0; lane < kLanes; ++lane) {
            const std::size_t row = (std::size_t)labels[point * kLanes + lane] * kLanes;
            roots[lane / 8][lane % 8] = (labels + lane)[row];
            taken[lane] = (spins + lane)[row];
        }
        // One store, so that a later load of the whole row is forwarded from it.
        store(labels + point * kLanes, _mm256_set_m128i((__m128i)roots[1], (__m128i)roots[0]));
        store(spins + point * kLanes, taken);
    }

    // Writes the lanes with equal spins, and adds `cost` to their sums.
    static void align(LaneMask* out, const u8* spins, std::size_t i, std::size_t j,
                      typename Base::Sums& sums, u32 cost) {
        const auto same = (__m128i)(load<Spins>(spins + i * kLanes) == load<Spins>(spins + j * kLanes));
        *out = (LaneMask)_mm_movemask_epi8(same);
        const __m256i both = _mm256_broadcastsi128_si256(same);
        SPC_UNROLL
        for (u32 p = 0; p < 2; ++p) {
            const Words source = (lane_numbers() + p * kWidth) * 0x01010101u;
            sums.part[p] += (Words)_mm256_shuffle_epi8(both, (__m256i)source) & cost;
        }
    }
};

}  // namespace
}  // namespace spc
