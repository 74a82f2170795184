// One Swendsen-Wang sweep of a Block, written against a `Lanes` type (see target_*.cpp).
// Everything has internal linkage: each target compiles its own copy with its own instructions.
#pragma once

#include "block.hpp"
#include "../targets/vectors.hpp"

namespace spc {
namespace {

// For a vector of edges, the masks of the lanes whose bond would freeze. Lane l finds its variates
// at `variates + l * kStagger`.
template <int kStagger>
SPC_INLINE Words freezing_lanes(const u32* variates, const float* temperature, Reals coupling) {
    Words mask = {};
    SPC_UNROLL
    for (int lane = kLanes - 1; lane >= 0; --lane) {
        const Reals x = load<Reals>(variates + lane * kStagger);
        mask = mask + mask - (Words)freezes(x, temperature[lane] - Reals{}, coupling);  // true is -1
    }
    return mask;
}

template <class Lanes>
class Sweep {
    using Label = typename Lanes::Label;
    using Labels = typename Lanes::Labels;
    using size_t = std::size_t;
    static constexpr bool kSpinInLabel = sizeof(Label) > 2;

public:
    static void run(const Block& block, Part& part, u32 sweep, Phase phase) {
        const Sweep self(block, part, sweep);
        switch (phase) {
            case kGrow:
                return self.freeze_and_spread_up(), self.spread_down(), self.mend();
            case kBridge:
                return self.cross_bridges();
            case kReach:
                return self.reach_roots();
            case kSettle:
                return self.settle_all();
            case kAlign:
                return self.align<false>();
            case kMeasure:
                return self.align<true>(), self.tally_spins();
        }
    }

private:
    Part& part;
    const Block b;  // private copies, which no store through a pointer can alias
    const Part p;
    const u32 sweep;
    Labels* const labels;

    Sweep(const Block& block, Part& part, u32 sweep)
        : part(part), b(block), p(part), sweep(sweep), labels(static_cast<Labels*>(block.labels)) {}

    bool is_whole() const { return p.end_edge - p.first_edge == b.n_edges; }
    u32 spin_bits() const { return kSpinInLabel ? b.spin_bits : 0; }
    u32 spin_mask() const { return (1u << spin_bits()) - 1; }

    // The points below this number include all that a chunk of edges touches.
    size_t reach(size_t first) const { return (size_t)p.upper[first + kChunk - 1] + 1; }

    void draw_run(u32* out, size_t first_item, Stream stream) const {
        for (u32 c = 0; c < kCountersPerRun; c += kWidth) {
            const Words zero = splat(0u);
            Words x[4] = {lane_numbers() + (u32)(first_item / 4 + c), zero + sweep, zero + b.replica,
                          zero + (u32)stream};
            philox(x, b.seed);
            for (int w = 0; w < 4; ++w) store(out + w * kCountersPerRun + c, x[w]);
        }
    }

    void freeze_chunk(size_t first) const {
        alignas(64) u32 random[kChunk + kRun];
        const size_t n_drawn = kChunk + (b.staggered ? kRun : 0);
        for (size_t i = 0; i < n_drawn; i += kRun) draw_run(random + i, first + i, kBondStream);
        for (size_t i = 0; i < n_drawn; i += kWidth)
            store(random + i, exponential_from<Reals>(load<Words>(random + i)));
        for (size_t i = 0; i < kChunk; i += kWidth) {
            const Reals coupling = load<Reals>(b.coupling + first + i);
            store(random + i, b.staggered ? freezing_lanes<1>(random + i, b.temperature, coupling)
                                          : Lanes::freezing(random + i, b.temperature, coupling));
        }
        for (size_t i = 0; i < kChunk; ++i) b.bonds[first + i] &= (LaneMask)random[i];
    }

    void name_run(size_t first) const {
        alignas(64) u32 spin[2 * kRun];
        const u32 n_drawn = b.staggered ? 2 * kRun : kRun;
        for (u32 i = 0; i < n_drawn; i += kRun) draw_run(spin + i, first + i, kSpinStream);
        for (u32 i = 0; i < n_drawn; i += kWidth)
            store(spin + i, spin_from(load<Words>(spin + i), b.q));
        if constexpr (kSpinInLabel)
            name_with_spins(first, spin);
        else
            Lanes::name(labels + first, b.spins + first * kLanes, first, spin, b.staggered);
    }

    void name_with_spins(size_t first, const u32* spin) const {
        const auto name = [&](u32 i) { return (Label)(first + i) << b.spin_bits; };
        if (!b.staggered) {
            for (u32 i = 0; i < kRun; ++i) labels[first + i] = Lanes::all(name(i) | spin[i]);
            return;
        }
        Label* __restrict own = static_cast<Label*>(b.labels) + first * kLanes;
        for (u32 i = 0; i < kRun; ++i, own += kLanes)
            for (int lane = 0; lane < kLanes; ++lane) own[lane] = name(i) | (spin + i)[lane];
    }

    void pull(u32 to, u32 from, size_t edge) const {
        Lanes::pull(b.bonds + edge, labels[to], labels[from]);
    }

    void freeze_and_spread_up() const {
        size_t named = p.first_point;
        for (size_t first = p.first_edge; first < p.end_edge; first += kChunk) {
            freeze_chunk(first);
            for (; named < reach(first); named += kRun) name_run(named);
#pragma GCC unroll 4
            for (size_t e = first; e < first + kChunk; ++e) pull(p.upper[e], p.lower[e], e);
        }
        for (; named < p.end_point; named += kRun) name_run(named);
    }

    void spread_down() const {
#pragma GCC unroll 4
        for (size_t e = p.end_edge; e > p.first_edge; --e) pull(p.lower[e - 1], p.upper[e - 1], e - 1);
    }

    // Labels are now a forest in each lane, with parents below their children. Frozen edges that
    // still join two labels go to a scalar union-find.
    void mend() const {
        for (size_t first = p.first_edge; first < p.end_edge; first += kChunk) mend_chunk(first);
    }

    void mend_chunk(size_t first) const {
        alignas(64) LaneMask split[kChunk];
#pragma GCC unroll 4
        for (size_t i = 0; i < kChunk; ++i)
            Lanes::equal(split + i, labels[p.lower[first + i]], labels[p.upper[first + i]]);
        for (size_t i = 0; i < kChunk; ++i) split[i] = ~split[i] & b.bonds[first + i];
        // Listing the work first keeps unpredictable branches out of the search for it.
        u32 work[kChunk * kLanes + 1];  // (edge in chunk << 16) | lanes left
        size_t n_work = 0;
        for (u32 i = 0; i < kChunk; i += 64)
            for (u64 bits = Lanes::occupied(split + i); bits; bits &= bits - 1) {
                const u32 edge = i + __builtin_ctzll(bits);
                work[n_work++] = edge << 16 | split[edge];
            }
        Label* const flat = static_cast<Label*>(b.labels);
        for (size_t w = 0; w < n_work; ++w) {
            const u32 item = work[w], rest = item & (item - 1);
            work[n_work] = rest;
            n_work += (LaneMask)rest != 0;
            const size_t e = first + (item >> 16);
            unite(flat + __builtin_ctz(item), b.lower[e], b.upper[e]);
        }
    }

    void unite(Label* lane, size_t i, size_t j) const {
        const auto parent = [&](Label label) -> Label& {
            return lane[(size_t)(label >> spin_bits()) * kLanes];
        };
        const Label from_i = lane[i * kLanes], from_j = lane[j * kLanes];
        Label x = parent(parent(from_i)), y = parent(parent(from_j));
        while ((parent(x) ^ x) | (parent(y) ^ y)) {
            x = parent(x) = parent(parent(x));
            y = parent(y) = parent(parent(y));
        }
        const Label root = x < y ? x : y;
        parent(x) = parent(y) = parent(from_i) = parent(from_j) = root;
    }

    void cross_bridges() const {
        Label* const flat = static_cast<Label*>(b.labels);
        for (size_t k = 0; k < p.n_bridges; ++k) {
            const size_t e = p.bridges[k], ahead = p.bridges[k + 4 < p.n_bridges ? k + 4 : k];
            __builtin_prefetch(labels + b.lower[ahead]), __builtin_prefetch(labels + b.upper[ahead]);
            for (u32 lanes = b.bonds[e]; lanes; lanes &= lanes - 1)
                unite(flat + __builtin_ctz(lanes), b.lower[e], b.upper[e]);
        }
    }

    // Points each label that leads out of the part at its root. Other parts shorten the same paths
    // meanwhile, which changes no root.
    void reach_roots() const {
        Label* const flat = static_cast<Label*>(b.labels);
        const Label lowest = (Label)(p.first_point << spin_bits());
        for (size_t i = p.first_point; p.first_point && i < p.end_point; ++i) {
            Label* const own = flat + i * kLanes;
            Label least = own[0];
            for (int lane = 0; lane < kLanes; ++lane) least = own[lane] < least ? own[lane] : least;
            for (int lane = 0; least < lowest && lane < kLanes; ++lane) {
                Label label = own[lane], before;
                if (label >= lowest) continue;
                do
                    before = label,
                    label = __atomic_load_n(flat + (size_t)(label >> spin_bits()) * kLanes + lane,
                                            __ATOMIC_RELAXED);
                while (label != before);
                __atomic_store_n(own + lane, label, __ATOMIC_RELAXED);
            }
        }
    }

    // A whole block settles its points as `align` comes to them, while they are in cache.
    void settle_all() const {
        size_t settled = p.first_point;
        settle_points(settled, p.end_point);
    }

    // Parents come first, so one step takes a point to its root.
    void settle_points(size_t& next, size_t end) const {
        if constexpr (kSpinInLabel)
            settle_with_spins(next, end);
        else
            for (; next < end; ++next) Lanes::settle(static_cast<Label*>(b.labels), b.spins, next);
    }

    // Gather instructions are slower than plain loads under the Gather Data Sampling mitigation.
    void settle_with_spins(size_t& next, size_t end) const {
        constexpr size_t kBatch = 32;
        Label* const flat = static_cast<Label*>(b.labels);
        while (next < end) {
            const size_t n = (end - next < kBatch ? end - next : kBatch) * kLanes;
            Label* const own = flat + next * kLanes;
            alignas(64) Label parent[kBatch * kLanes];
            for (size_t i = 0; i < n; ++i) parent[i] = (own[i] >> b.spin_bits) * kLanes;
            for (size_t i = 0; i < n; i += kLanes) {
                SPC_UNROLL
                for (int lane = 0; lane < kLanes; ++lane) {
                    Label root = flat[(size_t)parent[i + lane] + lane];
                    asm("" : "+r"(root));  // keeps the loop scalar
                    own[i + lane] = root;
                    asm("" ::: "memory");
                }
            }
            u8* __restrict spins = b.spins + next * kLanes;
            const u32 mask = spin_mask();
            for (size_t i = 0; i < n; ++i) spins[i] = (u8)(own[i] & mask);
            next += n / kLanes;
        }
    }

    template <bool kMeasures>
    void align() const {
        u64 energy[kLanes] = {};
        size_t settled = is_whole() ? 0 : b.n_points;
        for (size_t first = p.first_edge; first < p.end_edge; first += kChunk) {
            settle_points(settled, reach(first));
            alignas(64) LaneMask together[kChunk];
            alignas(64) u32 cost[kChunk];
            typename Lanes::Sums saved = {};  // 256 costs of at most 2^23 fit 32 bits
            u64 total = 0;
            if (kMeasures) {
                for (size_t i = 0; i < kChunk; i += kWidth)
                    store(cost + i, energy_of(load<Reals>(b.coupling + first + i)));
                for (size_t i = 0; i < kChunk; ++i) total += cost[i];
            }
#pragma GCC unroll 4
            for (size_t i = 0; i < kChunk; ++i) {
                const size_t lower = b.lower[first + i], upper = b.upper[first + i];
                const Labels x = labels[lower], y = labels[upper];
                LaneMask* const aligned = b.bonds + first + i;
                const u32 saving = kMeasures ? cost[i] : 0;
                if constexpr (kSpinInLabel)
                    Lanes::align(aligned, x, y, spin_mask(), saved, saving);
                else
                    Lanes::align(aligned, b.spins, lower, upper, saved, saving);
                if (kMeasures) Lanes::equal(together + i, x, y);
            }
            if (kMeasures) {
                count(first, together);
                u32 sums[kLanes];
                store(sums, saved);
                for (int lane = 0; lane < kLanes; ++lane) energy[lane] += total - sums[lane];
            }
        }
        settle_points(settled, b.n_points);
        for (int lane = 0; lane < kLanes; ++lane) part.energy[lane] = energy[lane];
    }

    void count(size_t first, const LaneMask* __restrict together) const {
        LaneMask* __restrict planes = b.recent + first * kRecentPlanes;
        for (size_t i = 0; i < kChunk; ++i) {
            LaneMask carry = together[i];
            for (int plane = 0; plane < kRecentPlanes; ++plane) {
                const LaneMask bits = planes[plane * kChunk + i];
                planes[plane * kChunk + i] = bits ^ carry;
                carry &= bits;
            }
        }
    }

    void tally_spins() const {
        constexpr size_t kPointsPerVector = sizeof(Bytes) / kLanes, kGroup = 4;
        for (size_t i = 0; i < (size_t)b.q * kLanes; ++i) p.tally[i] = 0;
        const size_t n_points = p.end_point - p.first_point;
        const u8* const own = b.spins + p.first_point * kLanes;
        // Comparing with every spin value beats a scalar histogram only while q is small.
        const size_t vectors = b.q <= 2 * sizeof(Bytes) ? n_points / kPointsPerVector : 0;
        for (size_t first = 0; first < vectors; first += 255) {
            const size_t end = first + 255 < vectors ? first + 255 : vectors;
            for (u32 spin = 0; spin < b.q; spin += kGroup) {
                Bytes hits[kGroup] = {};
                for (size_t v = first; v < end; ++v) {
                    const Bytes spins = load<Bytes>(own + v * sizeof(Bytes));
                    for (u32 g = 0; g < kGroup; ++g) count_equal(hits[g], spins, (u8)(spin + g));
                }
                u8 found[kGroup][kPointsPerVector][kLanes];
                store(found, hits);
                for (u32 g = 0; g < kGroup && spin + g < b.q; ++g) {
                    u32* __restrict row = p.tally + (spin + g) * kLanes;
                    for (size_t v = 0; v < kPointsPerVector; ++v)
                        for (int lane = 0; lane < kLanes; ++lane) row[lane] += found[g][v][lane];
                }
            }
        }
        for (size_t i = vectors * kPointsPerVector * kLanes; i < n_points * kLanes; ++i)
            ++p.tally[own[i] * kLanes + i % kLanes];
    }
};

}  // namespace
}  // namespace spc
