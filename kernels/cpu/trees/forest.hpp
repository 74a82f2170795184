// Disjoint sets, and the graph walks built on them.
#pragma once

#include <cstdint>
#include <numeric>
#include <vector>

#include "../../common/types.h"
#include "../runtime/buffer.hpp"

namespace spc {

// The root of a set is its lowest member.
class DisjointSets {
public:
    explicit DisjointSets(std::size_t n) : parent(n, Unset()) {
        std::iota(parent.begin(), parent.end(), 0);
    }

    Index find(Index i) {
        while (parent[i] != i) i = parent[i] = parent[parent[i]];
        return i;
    }

    bool unite(Index i, Index j) {
        i = find(i), j = find(j);
        parent[i < j ? j : i] = i < j ? i : j;
        return i != j;
    }

    void prefetch(Index i) const { __builtin_prefetch(&parent[i]); }

private:
    Buffer<Index> parent;
};

// Takes the pairs in order. Marks those that join two sets (Kruskal's forest), and writes each
// point's lowest companion.
inline void join_pairs(std::size_t n_points, const Index* pairs, std::size_t n_pairs, bool* joined,
                       Index* lowest) {
    DisjointSets sets(n_points);
    for (std::size_t e = 0; e < n_pairs; ++e) joined[e] = sets.unite(pairs[2 * e], pairs[2 * e + 1]);
    for (std::size_t i = 0; i < n_points; ++i) lowest[i] = sets.find((Index)i);
}

}  // namespace spc
