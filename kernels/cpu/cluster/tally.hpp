// Sums by label, for the few labels around a group of points.
#pragma once

#include <vector>

#include "../../common/types.h"

namespace spc {

// Entries stand in the order in which their labels were met. Emptying it costs only what was added.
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
