// The scalar part of a sweep: a union-find for the few bonds that the vector pass leaves unresolved.
//
// In each lane the labels form a forest, in which a parent is lower than its child. A union changes
// only the labels of seeds, which are the points with no frozen bond to a lower point.
#pragma once

#include "../targets/vectors.hpp"
#include "block.hpp"

namespace spc {
namespace {

template <class Lanes>
class Unions {
    using Label = typename Lanes::Label;
    using Mask = typename Lanes::Mask;
    using size_t = std::size_t;
    static constexpr size_t kLanes = Lanes::kLanes;

public:
    Unions(const Block& block, const Part& part)
        : labels(static_cast<Label*>(block.labels)),
          spins(block.spins),
          hooked(static_cast<Mask*>(block.hooked)),
          lower(block.lower),
          upper(block.upper),
          work(part.work) {}

    // Unites the ends of each edge from `first` up to `end`, in the lanes of its mask.
    SPC_NOINLINE_METHOD void unite_conflicts(const Mask* masks, size_t first, size_t end) const {
        const Unions self = *this;  // a copy, which no store through a pointer can alias
        for (; first < end; first += kBatch, masks += kBatch)
            self.unite_listed(self.list_bits(masks, first, least(end - first, kBatch)));
    }

    // Unites the ends of each of `n` edges, in the lanes of its mask.
    SPC_NOINLINE_METHOD void unite_bridges(const u32* edges, const u32* masks, size_t n) const {
        const Unions self = *this;
        for (size_t first = 0; first < n; first += kBatch) {
            size_t n_listed = 0;
            for (size_t k = first; k < least(n, first + kBatch); ++k) {
                self.work[n_listed] = (u64)edges[k] << 32 | masks[k];
                n_listed += masks[k] != 0;
            }
            self.unite_listed(self.split_masks(n_listed));
        }
    }

    // Gives the hooked seeds from `first` up to `end` the label and the spin of their roots.
    SPC_NOINLINE_METHOD void resolve_seeds(size_t first, size_t end) const {
        const Unions self = *this;
        for (; first < end; first += kBatch) {
            const size_t n_points = least(end - first, kBatch);
            const size_t n_listed = self.list_bits(self.hooked + first, first, n_points);
            for (size_t k = 0; k < n_listed; ++k)
                self.resolve(self.work[k] >> 32, lane_of(self.work[k]));
            __builtin_memset(self.hooked + first, 0, n_points * sizeof(Mask));
        }
    }

    // Gives any point the label and the spin of its root. Other threads may shorten the same paths
    // meanwhile, which changes no root.
    SPC_INLINE_METHOD void resolve(size_t point, size_t lane) const {
        const Forest forest = {labels + lane};
        const auto read_parent = [=](size_t i) {
            return __atomic_load_n(&forest.parent(i), __ATOMIC_RELAXED);
        };
        Label root = read_parent(read_parent(point));
        while (__builtin_expect(read_parent(root) != root, 0)) root = read_parent(root);
        __atomic_store_n(&forest.parent(point), root, __ATOMIC_RELAXED);
        spins[point * kLanes + lane] = spins[root * kLanes + lane];
    }

private:
    static constexpr size_t kStreams = 4;

    // An entry of `work` is an item << 32 | a mask, and stands for the lowest lane of the mask.
    static size_t lane_of(u64 entry) { return __builtin_ctzll(entry); }

    // The labels of one lane.
    struct Forest {
        Label* lane;

        Label& parent(size_t point) const { return lane[point * kLanes]; }
        Label grandparent(size_t point) const { return parent(parent(point)); }
    };

    // Lists each set bit of `n` masks in `work`, and returns their number. Which bits are set is
    // unpredictable, so nothing here branches on a single one.
    SPC_INLINE_METHOD size_t list_bits(const Mask* masks, size_t first_item, size_t n) const {
        u32 occupied[kBatch + 32];
        size_t n_occupied = 0;
        for (u32 i = 0; i < n; i += 32) {
            u32 bits = Lanes::find_occupied(masks + i) & (n - i < 32 ? (1u << (n - i)) - 1 : ~0u);
            u32* out = occupied + n_occupied;
            n_occupied += __builtin_popcount(bits);
            do {
                SPC_UNROLL
                for (int k = 0; k < 8; ++k) {
                    *out++ = i + lowest_set_bit(bits);
                    bits &= bits - 1;
                }
            } while (bits);
        }
        for (size_t k = 0; k < n_occupied; ++k)
            work[k] = (u64)(first_item + occupied[k]) << 32 | masks[occupied[k]];
        return split_masks(n_occupied);
    }

    // Appends an entry for each further bit of the first `n` entries, and returns their number then.
    SPC_INLINE_METHOD size_t split_masks(size_t n) const {
        for (size_t k = 0; k < n; ++k) {
            const u64 rest = work[k] & (work[k] - 1);
            work[n] = rest;
            n += (u32)rest != 0;
        }
        return n;
    }

    // A load that follows a store to an unknown address has to wait for it. So the list is cut in
    // streams, which lie far apart, and each round looks up a pair in every stream before it stores.
    SPC_INLINE_METHOD void unite_listed(size_t n) const {
        struct Conflict {
            Label first_seed, second_seed, lane;
        };
        const size_t per_stream = (n + kStreams - 1) / kStreams;
        for (size_t k = n; k < per_stream * kStreams; ++k) work[k] = work[0];
        Conflict* const conflicts = reinterpret_cast<Conflict*>(work + kBatch * kLanes + kStreams);
        for (size_t k = 0; k < per_stream * kStreams; ++k) {
            const size_t edge = work[k] >> 32, lane = lane_of(work[k]);
            const Forest forest = {labels + lane};
            conflicts[k] = {forest.grandparent(lower[edge]), forest.grandparent(upper[edge]),
                            (Label)lane};
        }
        for (size_t k = 0; k < per_stream; ++k) {
            size_t first[kStreams], second[kStreams];
            SPC_UNROLL
            for (size_t s = 0; s < kStreams; ++s) {
                const Conflict& conflict = conflicts[k + s * per_stream];
                const Forest forest = {labels + conflict.lane};
                first[s] = forest.grandparent(conflict.first_seed);
                second[s] = forest.grandparent(conflict.second_seed);
            }
            SPC_UNROLL
            for (size_t s = 0; s < kStreams; ++s)
                unite(first[s], second[s], conflicts[k + s * per_stream].lane);
        }
    }

    // Hooks the higher root under the lower. Both seeds are nearly always roots already.
    SPC_INLINE_METHOD void unite(size_t x, size_t y, size_t lane) const {
        const Forest forest = {labels + lane};
        while (__builtin_expect((forest.parent(x) ^ x) | (forest.parent(y) ^ y), 0)) {
            x = forest.parent(x) = forest.grandparent(x);
            y = forest.parent(y) = forest.grandparent(y);
        }
        const size_t root = least(x, y), other = x ^ y ^ root;
        forest.parent(other) = (Label)root;
        hooked[other] |= (Mask)(x != y) << lane;
    }

    Label* labels;
    u8* spins;
    Mask* hooked;
    const u32 *lower, *upper;
    u64* work;
};

}  // namespace
}  // namespace spc
