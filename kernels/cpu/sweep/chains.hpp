// Owns a Block's memory, runs its sweeps and keeps its counts. One thread uses one Chains.
#pragma once

#include <algorithm>
#include <functional>
#include <limits>
#include <vector>

#include "../runtime/buffer.hpp"
#include "../targets/target.hpp"

namespace spc {

class Chains {
    using size_t = std::size_t;

public:
    // `shape` has the graph, temperatures and keys. `spins` is [lane][point].
    Chains(const Target& target, const Block& shape, int n_lanes, const u8* spins, int count_bits)
        : sweeper(shape.n_points <= 1 << 16 ? target.small : target.large),
          block(shape),
          n_lanes(n_lanes),
          count_bits(std::max(count_bits, kRecentPlanes)),
          labels((shape.n_points + kChunk) * kLanes * sweeper.label_bytes),
          lane_spins((shape.n_points + kChunk) * kLanes),
          bonds(shape.n_edges),
          tally(shape.q * kLanes),
          recent(shape.n_edges * kRecentPlanes),
          counts(shape.n_edges * this->count_bits) {
        block.labels = labels.data();
        block.spins = lane_spins.data();
        block.bonds = bonds.data();
        block.recent = recent.data();
        block.tally = tally.data();
        std::fill(block.temperature + n_lanes, block.temperature + kLanes,
                  std::numeric_limits<float>::infinity());
        for (size_t i = 0; i < block.n_points; ++i)
            for (int lane = 0; lane < n_lanes; ++lane)
                lane_spins[i * kLanes + lane] = spins[lane * block.n_points + i];
        for (size_t e = 0; e < block.n_edges; ++e) {
            const u8* x = &lane_spins[(size_t)block.lower[e] * kLanes];
            const u8* y = &lane_spins[(size_t)block.upper[e] * kLanes];
            u32 aligned = 0;
            for (int lane = 0; lane < kLanes; ++lane) aligned |= (u32)(x[lane] == y[lane]) << lane;
            bonds[e] = (LaneMask)aligned;
        }
    }

    void discard(u32 first_sweep, u32 n_sweeps) {
        for (u32 s = 0; s < n_sweeps; ++s) sweeper.sweep(block, first_sweep + s, false);
    }

    // `populations` is [sweep][lane][rank] and `energies` is [sweep][lane].
    void measure(u32 first_sweep, u32 n_sweeps, u32 n_ranks, u32* populations, u64* energies) {
        std::vector<u32> column(block.q);
        for (u32 s = 0; s < n_sweeps; ++s) {
            sweeper.sweep(block, first_sweep + s, true);
            if (++n_recent == (1 << kRecentPlanes) - 1) carry_recent();
            for (int lane = 0; lane < n_lanes; ++lane) {
                for (u32 spin = 0; spin < block.q; ++spin) column[spin] = tally[spin * kLanes + lane];
                std::partial_sort(column.begin(), column.begin() + n_ranks, column.end(),
                                  std::greater<>());
                populations = std::copy_n(column.begin(), n_ranks, populations);
                *energies++ = block.energy[lane];
            }
        }
    }

    void read_spins(int lane, u8* out) const {
        for (size_t i = 0; i < block.n_points; ++i) out[i] = lane_spins[i * kLanes + lane];
    }

    template <class Count>
    void add_counts(int lane, Count* out, size_t n_edges) {
        if (n_recent) carry_recent();
        for (size_t first = 0; first < n_edges; first += kChunk) {
            Count sums[kChunk] = {};
            for (int p = 0; p < count_bits; ++p) {
                const LaneMask* plane = &counts[first * count_bits + p * kChunk];
                for (size_t i = 0; i < kChunk; ++i) sums[i] |= (Count)((plane[i] >> lane) & 1) << p;
            }
            for (size_t i = 0; i < std::min(kChunk, n_edges - first); ++i) out[first + i] += sums[i];
        }
    }

    size_t n_points() const { return block.n_points; }
    size_t n_edges() const { return block.n_edges; }
    int lanes() const { return n_lanes; }
    u32 q() const { return block.q; }

private:
    // Counts are bit-sliced, a plane of lane masks per binary digit. Sweeps touch only the few
    // recent planes, which stay in cache, and this adder moves them into the full counter.
    void carry_recent() {
        for (size_t first = 0; first < block.n_edges; first += kChunk) {
            LaneMask carry[kChunk] = {}, none[kChunk] = {};
            for (int p = 0; p < count_bits; ++p) {
                LaneMask* __restrict sum = &counts[first * count_bits + p * kChunk];
                LaneMask* __restrict add =
                    p < kRecentPlanes ? &recent[first * kRecentPlanes + p * kChunk] : none;
                for (size_t i = 0; i < kChunk; ++i) {
                    const LaneMask odd = sum[i] ^ add[i], both = sum[i] & add[i];
                    sum[i] = odd ^ carry[i];
                    carry[i] = both | (odd & carry[i]);
                    add[i] = 0;
                }
            }
        }
        n_recent = 0;
    }

    const Sweeper sweeper;
    Block block;
    int n_lanes, count_bits, n_recent = 0;
    Buffer<u8> labels, lane_spins;
    Buffer<LaneMask> bonds;
    Buffer<u32> tally;
    Buffer<LaneMask> recent, counts;
};

}  // namespace spc
