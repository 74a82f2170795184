// Weighted neighbour lists, and the tally that every vote over them uses.
#pragma once

#include <vector>

#include "../../common/types.h"

namespace spc {

constexpr std::size_t kMostLinks = 32;
constexpr double kWholeWeight = 65535;  // a point's links weigh at most so much together
constexpr u16 kFarWeight = 1;           // of a link that only shows that no void lies between

// A row of k per point, nearest first. A list that ends early is padded with -1.
struct Links {
    const Index* index;
    const u16* weight;
    std::size_t n, k;

    template <class Visit>
    void of(std::size_t i, Visit visit) const {
        for (std::size_t c = i * k; c < (i + 1) * k && index[c] >= 0; ++c) visit(index[c], weight[c]);
    }

    // A list that lacks only its last two has merely dropped outliers.
    bool is_cut_short(std::size_t i) const { return k > 2 && index[(i + 1) * k - 3] < 0; }

    void prefetch(std::size_t i) const {
        __builtin_prefetch(index + i * k), __builtin_prefetch(index + (i + 1) * k - 1);
        __builtin_prefetch(weight + i * k);
    }
};

// Sums by label, in the order in which the labels were met. Emptying it costs only what was added.
template <class Sum>
class Tally {
public:
    struct Entry {
        Index label;
        Sum sum;
    };

    Tally() { resize(6); }

    Sum& operator[](Index label) {
        Index* slot = find(label);
        if (*slot >= 0) return entries[*slot].sum;
        if (4 * entries.size() > slots.size()) resize(bits + 1), slot = find(label);
        *slot = (Index)entries.size();
        entries.push_back({label, Sum()});
        used.push_back(slot);
        return entries.back().sum;
    }

    void clear() {
        for (Index* slot : used) *slot = -1;
        used.clear(), entries.clear();
    }

    std::vector<Entry> entries;

private:
    Index* find(Index label) {
        std::size_t at = (u32)label * 0x9E3779B1u >> (32 - bits);
        while (slots[at] >= 0 && entries[slots[at]].label != label) at = (at + 1) & (slots.size() - 1);
        return &slots[at];
    }

    void resize(int new_bits) {
        slots.assign(std::size_t{1} << (bits = new_bits), -1);
        for (std::size_t e = 0; e < entries.size(); ++e) *(used[e] = find(entries[e].label)) = (Index)e;
    }

    int bits;
    std::vector<Index> slots;
    std::vector<Index*> used;
};

}  // namespace spc
