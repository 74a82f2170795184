// The random steps of a sweep: freezing bonds, and drawing a new spin for each point.
#pragma once

#include "../targets/vectors.hpp"
#include "block.hpp"

namespace spc {
namespace {

// Writes the random words of a chunk of items. Several counters go through the rounds together,
// which hides the latency of their multiplications.
SPC_INLINE void draw_chunk(const Block& block, u32 sweep, Stream stream, std::size_t first, u32* out) {
    constexpr u32 kTogether = kWidth == 16 ? 4 : 2;
    for (u32 counter = 0; counter < kChunk / 4; counter += kTogether * kWidth) {
        Words words[kTogether][4];
        SPC_UNROLL
        for (u32 k = 0; k < kTogether; ++k) {
            words[k][0] = lane_numbers() + (u32)(first / 4 + counter + k * kWidth);
            words[k][1] = splat(sweep);
            words[k][2] = splat(block.replica);
            words[k][3] = splat(stream);
        }
        SPC_UNROLL
        for (u32 round = 0; round < kPhiloxRounds; ++round) {
            SPC_UNROLL
            for (u32 k = 0; k < kTogether; ++k) philox_round(words[k], block.seed, round);
        }
        SPC_UNROLL
        for (u32 k = 0; k < kTogether; ++k) {
            const u32 own = counter + k * kWidth;
            u32* const run = out + own / kCountersPerRun * kRun + own % kCountersPerRun;
            SPC_UNROLL
            for (u32 w = 0; w < 4; ++w) store(run + w * kCountersPerRun, words[k][w]);
        }
    }
}

// Writes `convert` of the random words of a chunk of items. Staggered lanes read past the chunk.
template <class Convert>
SPC_INLINE void draw_converted(const Block& block, u32 sweep, Stream stream, std::size_t first,
                               u32* out, Convert convert) {
    const std::size_t n_used = block.staggered ? kChunk + kWideLanes : kChunk;
    for (std::size_t i = 0; i < n_used; i += kChunk)
        draw_chunk(block, sweep, stream, first + i, out + i);
    for (std::size_t i = 0; i < n_used; i += kWidth) store(out + i, convert(load<Words>(out + i)));
}

// Returns, for a vector of edges, the masks of the lanes that would freeze, if lane l reads its
// variates l items ahead.
template <int kLanes>
SPC_INLINE Words freeze_staggered(const u32* variates, Reals couplings, const float* temperature) {
    Words masks = {};
    for (int lane = kLanes - 1; lane >= 0; --lane) {
        const Reals own = load<Reals>(variates + lane);
        masks = 2 * masks - (Words)freezes(own, temperature[lane] - Reals{}, couplings);  // true is -1
    }
    return masks;
}

// Turns the aligned lanes of a chunk of edges into frozen lanes.
template <class Lanes>
SPC_NOINLINE void freeze_chunk(const Block& block, u32 sweep, std::size_t first) {
    alignas(64) u32 variates[2 * kChunk], masks[kChunk];
    draw_converted(block, sweep, kBondStream, first, variates, exponential_from<Reals, Words>);
    const float* const couplings = block.coupling + first;
    auto* __restrict bonds = static_cast<typename Lanes::Mask*>(block.bonds) + first;
    if (block.staggered) {
        for (std::size_t i = 0; i < kChunk; i += kWidth)
            store(masks + i, freeze_staggered<Lanes::kLanes>(variates + i, load<Reals>(couplings + i),
                                                             block.temperature));
    } else {
        alignas(64) float temperature[kWideLanes];  // a copy, which the stores cannot alias
        store(temperature, block.temperature);
#pragma GCC unroll 4
        for (std::size_t i = 0; i < kChunk; i += kWidth) {
            if constexpr (sizeof(typename Lanes::Label) > 2) {
                __builtin_prefetch(couplings + 4 * kChunk + i);
                __builtin_prefetch(bonds + 4 * kChunk + i);
            }
            const Reals own = load<Reals>(variates + i);
            const Words count = Lanes::count_freezing(own, load<Reals>(couplings + i), temperature);
            store(masks + i, lowest_bits(count));
        }
    }
    for (std::size_t i = 0; i < kChunk; ++i) bonds[i] &= masks[i];
}

// Gives each point of a chunk the spin that its cluster will take if the point is its lowest.
template <class Lanes>
SPC_NOINLINE void draw_spins(const Block& block, u32 sweep, std::size_t first) {
    using Spins = typename Lanes::Spins;
    alignas(64) u32 drawn[2 * kChunk];
    draw_converted(block, sweep, kSpinStream, first, drawn,
                   [q = block.q](Words random) { return spin_from(random, q); });
    Spins* const spins = reinterpret_cast<Spins*>(block.spins) + first;
    if (!block.staggered) {
        for (std::size_t i = 0; i < kChunk; ++i) spins[i] = Spins{} + (u8)drawn[i];
        return;
    }
    u8 bytes[kChunk + kWideLanes];
    for (std::size_t i = 0; i < sizeof bytes; ++i) bytes[i] = (u8)drawn[i];
    for (std::size_t i = 0; i < kChunk; ++i) spins[i] = load<Spins>(bytes + i);
}

}  // namespace
}  // namespace spc
