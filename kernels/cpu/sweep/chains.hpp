// Owns a Block's memory, runs its sweeps and keeps its counts. One thread calls one Chains.
#pragma once

#include <algorithm>
#include <functional>
#include <limits>
#include <vector>

#include "../targets/target.hpp"
#include "parts.hpp"

namespace spc {

class Chains {
    using size_t = std::size_t;

public:
    // `shape` has the graph, temperatures and keys. `spins` is [lane][point].
    // Each of the `n_parts` gets a thread.
    Chains(const Target& target, const Block& shape, int n_lanes, const u8* spins, int count_bits,
           size_t n_parts = 1)
        : team(n_parts),
          parts(team, shape, n_parts),
          sweeper(shape.n_points <= 1 << 16 ? target.small : target.large),
          block(shape),
          n_lanes(n_lanes),
          count_bits(std::max(count_bits, kRecentPlanes)),
          labels((shape.n_points + kChunk) * kLanes * sweeper.label_bytes),
          lane_spins((shape.n_points + kChunk) * kLanes),
          bonds(shape.n_edges),
          recent(shape.n_edges * kRecentPlanes),
          counts(shape.n_edges * this->count_bits) {
        block.labels = labels.data();
        block.spins = lane_spins.data();
        block.bonds = bonds.data();
        block.recent = recent.data();
        std::fill(block.temperature + n_lanes, block.temperature + kLanes,
                  std::numeric_limits<float>::infinity());
        if (std::all_of(spins, spins + n_lanes * block.n_points, [](u8 spin) { return !spin; })) {
            std::fill(bonds.begin(), bonds.end(), (LaneMask)~0);  // the ordered start
            return;
        }
        team.each(block.n_points, [&](size_t i) {
            for (int lane = 0; lane < n_lanes; ++lane)
                lane_spins[i * kLanes + lane] = spins[lane * block.n_points + i];
        });
        team.each(block.n_edges, [&](size_t e) {
            const u8* x = &lane_spins[(size_t)block.lower[e] * kLanes];
            const u8* y = &lane_spins[(size_t)block.upper[e] * kLanes];
            u32 aligned = 0;
            for (int lane = 0; lane < kLanes; ++lane) aligned |= (u32)(x[lane] == y[lane]) << lane;
            bonds[e] = (LaneMask)aligned;
        });
    }

    void discard(u32 first_sweep, u32 n_sweeps) {
        for (u32 s = 0; s < n_sweeps; ++s) sweep(first_sweep + s, kAlign);
    }

    // `populations` is [sweep][lane][rank] and `energies` is [sweep][lane].
    void measure(u32 first_sweep, u32 n_sweeps, u32 n_ranks, u32* populations, u64* energies) {
        std::vector<u32> column(block.q);
        for (u32 s = 0; s < n_sweeps; ++s) {
            sweep(first_sweep + s, kMeasure);
            if (++n_recent == (1 << kRecentPlanes) - 1) carry_recent();
            for (int lane = 0; lane < n_lanes; ++lane) {
                u64 energy = 0;
                std::fill(column.begin(), column.end(), 0);
                for (const Part& part : parts.all) {
                    energy += part.energy[lane];
                    for (u32 spin = 0; spin < block.q; ++spin)
                        column[spin] += part.tally[spin * kLanes + lane];
                }
                std::partial_sort(column.begin(), column.begin() + n_ranks, column.end(),
                                  std::greater<>());
                populations = std::copy_n(column.begin(), n_ranks, populations);
                *energies++ = energy;
            }
        }
    }

    void read_spins(int lane, u8* out) const {
        for (size_t i = 0; i < block.n_points; ++i) out[i] = lane_spins[i * kLanes + lane];
    }

    template <class Count>
    void add_counts(int lane, Count* out, size_t n_edges) {
        if (n_recent) carry_recent();
        each_chunk([&](size_t first) {
            Count sums[kChunk] = {};
            for (int p = 0; p < count_bits; ++p) {
                const LaneMask* plane = &counts[first * count_bits + p * kChunk];
                for (size_t i = 0; i < kChunk; ++i) sums[i] |= (Count)((plane[i] >> lane) & 1) << p;
            }
            for (size_t i = 0; i < std::min(kChunk, n_edges - std::min(first, n_edges)); ++i)
                out[first + i] += sums[i];
        });
    }

    size_t n_points() const { return block.n_points; }
    size_t n_edges() const { return block.n_edges; }
    int lanes() const { return n_lanes; }
    u32 q() const { return block.q; }

private:
    void sweep(u32 number, Phase last) {
        const auto together = [&](Phase phase) {
            team.spans(parts.all.size(), 1,
                       [&](size_t k, size_t) { sweeper.run(block, parts.all[k], number, phase); });
        };
        together(kGrow);
        if (parts.all.size() > 1) {
            for (Part& part : parts.all) sweeper.run(block, part, number, kBridge);
            together(kReach), together(kSettle);
        }
        together(last);
    }

    template <class Work>
    void each_chunk(Work work) {
        team.spans(block.n_edges, Parts::kFewestEdges, [&](size_t first, size_t end) {
            for (; first < end; first += kChunk) work(first);
        });
    }

    // Counts are bit-sliced, a plane of lane masks per binary digit. Sweeps touch only the few
    // recent planes, which stay in cache, and this adder moves them into the full counter.
    void carry_recent() {
        each_chunk([&](size_t first) {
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
        });
        n_recent = 0;
    }

    Team team;
    Parts parts;
    const Sweeper sweeper;
    Block block;
    int n_lanes, count_bits, n_recent = 0;
    Buffer<u8> labels, lane_spins;
    Buffer<LaneMask> bonds;
    Buffer<LaneMask> recent, counts;
};

}  // namespace spc
