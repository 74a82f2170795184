// Owns a Block's memory, runs its sweeps and keeps its counts. One thread calls one Chains.
#pragma once

#include <algorithm>
#include <limits>
#include <utility>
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
          sweeper(target.sweeper_for(shape.n_points, n_lanes)),
          parts(team, shape, sweeper.width, n_parts),
          block(shape),
          n_lanes(n_lanes),
          count_bits(std::max(count_bits, kRecentPlanes)),
          halves(sweeper.width / 16),
          labels((shape.n_points + kChunk) * sweeper.width * sweeper.label_bytes, Unset()),
          lane_spins((shape.n_points + kChunk) * sweeper.width),
          hooked((shape.n_points + kChunk) * halves),
          bonds(shape.n_edges * halves),
          recent(shape.n_edges * halves * kRecentPlanes),
          counts(shape.n_edges * halves * this->count_bits) {
        block.labels = labels.data();
        block.spins = lane_spins.data();
        block.hooked = hooked.data();
        block.bonds = bonds.data();
        block.recent = recent.data();
        block.counts = counts.data();
        block.count_bits = this->count_bits;
        std::fill(block.temperature + n_lanes, block.temperature + kWideLanes,
                  std::numeric_limits<float>::infinity());
        start_from(spins);
    }

    void discard(u32 first_sweep, u32 n_sweeps) {
        for (u32 s = 0; s < n_sweeps; ++s) sweep(first_sweep + s, kSettle);
    }

    // `populations` is [sweep][lane][rank] and `energies` is [sweep][lane].
    void measure(u32 first_sweep, u32 n_sweeps, u32 n_ranks, u32* populations, u64* energies) {
        for (size_t s = 0; s < n_sweeps; ++s) {
            sweep(first_sweep + s, kMeasure);
            record(n_ranks, populations + s * n_lanes * n_ranks, energies + s * n_lanes);
            if (++n_recent == (1 << kRecentPlanes) - 1) carry_recent();
        }
    }

    // Frees what only further sweeps would need, before the counts are written out.
    void finish() { labels = Buffer<u8>(0); }
    bool is_finished() const { return !labels.size(); }

    void read_spins(int lane, u8* out) const {
        for (size_t i = 0; i < block.n_points; ++i) out[i] = lane_spins[i * sweeper.width + lane];
    }

    // Writes the lowest point of each point's cluster in the last sweep.
    void read_clusters(int lane, u32* out) const {
        const auto read = [&](const auto* cells) {
            for (size_t i = 0; i < block.n_points; ++i) out[i] = cells[i * sweeper.width + lane];
        };
        sweeper.label_bytes == 2 ? read((const u16*)labels.data()) : read((const u32*)labels.data());
    }

    template <class Count>
    void add_counts(int lane, Count* out, size_t n_edges) {
        const Planes planes = gather_planes();
        each_chunk(n_edges, [&](size_t first, size_t n) {
            Count own[kChunk];
            read_counts(planes, first, lane, own);
            for (size_t i = 0; i < n; ++i) out[first + i] += own[i];
        });
    }

    // Writes, for each edge, `base` plus its counts times the weights of their lanes.
    void weigh_counts(const double* weights, double base, double* out, size_t n_edges) {
        const Planes planes = gather_planes();
        each_chunk(n_edges, [&](size_t first, size_t n) {
            double sums[kChunk];
            std::fill_n(sums, kChunk, base);
            for (int lane = 0; lane < n_lanes; ++lane) {
                if (planes.count <= 16)
                    add_weighted<u16>(planes, first, lane, weights[lane], sums);
                else
                    add_weighted<u32>(planes, first, lane, weights[lane], sums);
            }
            std::copy_n(sums, n, out + first);
        });
    }

    size_t n_points() const { return block.n_points; }
    size_t n_edges() const { return block.n_edges; }
    int lanes() const { return n_lanes; }
    u32 q() const { return block.q; }

private:
    void start_from(const u8* spins) {
        if (std::all_of(spins, spins + n_lanes * block.n_points, [](u8 spin) { return !spin; })) {
            std::fill(bonds.begin(), bonds.end(), 0xFFFF);  // the ordered start
            return;
        }
        const size_t width = sweeper.width;
        team.each(block.n_points, [&](size_t i) {
            for (int lane = 0; lane < n_lanes; ++lane)
                lane_spins[i * width + lane] = spins[lane * block.n_points + i];
        });
        team.each(block.n_edges, [&](size_t e) {
            for (size_t half = 0; half < halves; ++half) {
                const u8* x = &lane_spins[block.lower[e] * width + 16 * half];
                const u8* y = &lane_spins[block.upper[e] * width + 16 * half];
                u32 aligned = 0;
                for (int lane = 0; lane < 16; ++lane) aligned |= (u32)(x[lane] == y[lane]) << lane;
                bonds[e * halves + half] = (u16)aligned;
            }
        });
    }

    void run_together(u32 sweep, Phase phase) {
        team.spans(parts.all.size(), 1,
                   [&](size_t k, size_t) { sweeper.run(block, parts.all[k], sweep, phase); });
    }

    void sweep(u32 number, Phase last) {
        run_together(number, kGrow);
        if (parts.all.size() > 1) {
            for (Part& part : parts.all) sweeper.run(block, part, number, kBridge);
            run_together(number, kShare);
        }
        run_together(number, last);
    }

    // Writes each lane's `n_ranks` highest numbers of one spin, and its energy.
    void record(u32 n_ranks, u32* populations, u64* energies) {
        const size_t width = sweeper.width;
        Part& total = parts.all[0];
        for (size_t k = 1; k < parts.all.size(); ++k) {
            for (size_t i = 0; i < block.q * width; ++i) total.tally[i] += parts.all[k].tally[i];
            for (int lane = 0; lane < n_lanes; ++lane) total.energy[lane] += parts.all[k].energy[lane];
        }
        for (int lane = 0; lane < n_lanes; ++lane) {
            energies[lane] = total.energy[lane];
            for (u32 rank = 0; rank < n_ranks; ++rank) {
                u64 best = 0;  // the number << 32 | its place, so that no comparison branches
                for (size_t i = lane; i < block.q * width; i += width)
                    best = std::max(best, (u64)total.tally[i] << 32 | i);
                *populations++ = std::exchange(total.tally[(u32)best], 0);
            }
        }
    }

    // Calls work(first edge, number of edges) for each chunk of the first `n_edges`.
    template <class Work>
    void each_chunk(size_t n_edges, Work work) {
        team.spans(n_edges, Parts::kFewestEdges, [&](size_t first, size_t end) {
            for (; first < end; first += kChunk) work(first, std::min(kChunk, end - first));
        });
    }

    void carry_recent() {
        run_together(0, kCarry);
        n_recent = 0;
        has_carried = true;
    }

    struct Planes {
        const u16* masks;
        int count;
    };

    // Returns the planes that hold all counts. After only a few sweeps, those are the recent ones.
    Planes gather_planes() {
        if (!has_carried) return {recent.data(), kRecentPlanes};
        if (n_recent) carry_recent();
        return {counts.data(), count_bits};
    }

    // Writes one lane's counts for the chunk of edges from `first`.
    template <class Count>
    void read_counts(Planes planes, size_t first, int lane, Count* __restrict out) const {
        const auto read = [&](auto* masks) {
            std::fill_n(out, kChunk, 0);
            for (int p = 0; p < planes.count; ++p) {
                const auto* plane = masks + first * planes.count + p * kChunk;
                for (size_t i = 0; i < kChunk; ++i) out[i] |= (Count)((plane[i] >> lane) & 1) << p;
            }
        };
        halves == 1 ? read(planes.masks) : read((const u32*)planes.masks);
    }

    template <class Count>
    void add_weighted(Planes planes, size_t first, int lane, double weight,
                      double* __restrict sums) const {
        Count own[kChunk];
        read_counts(planes, first, lane, own);
        for (size_t i = 0; i < kChunk; ++i) sums[i] += weight * own[i];
    }

    Team team;
    const Sweeper sweeper;
    Parts parts;
    Block block;
    int n_lanes, count_bits, n_recent = 0;
    bool has_carried = false;
    size_t halves;  // masks are stored as 16-bit halves, of which they have one or two
    Buffer<u8> labels, lane_spins;
    Buffer<u16> hooked, bonds, recent, counts;
};

}  // namespace spc
