// The narrow peaks of a function on the nodes of a graph.
#pragma once

#include "../runtime/sorting.hpp"
#include "forest.hpp"

namespace spc {

// As a threshold falls, the nodes above it form connected components that grow and join. A peak is
// such a component just before its summed size reaches `broad`. For each node in a peak, this writes
// a node that names the peak, and the threshold at which it joins more. Other nodes get -1.
inline void find_narrow_peaks(Team& team, std::size_t n, const double* heights, const double* sizes,
                              const std::int64_t* pairs, std::size_t n_pairs, double broad, Index* peak,
                              double* base) {
    const auto level_of = [&](std::size_t e) {
        return std::min(heights[pairs[2 * e]], heights[pairs[2 * e + 1]]);
    };
    const double top = *std::max_element(heights, heights + n);
    const Buffer<Keyed> falling =
        sorted_by(team, n_pairs, [&](std::size_t e) { return bits_of(top - level_of(e)); });

    DisjointSets sets(n);
    std::vector<double> size(sizes, sizes + n);
    std::vector<bool> is_complete(n);  // a peak that has joined more, and stays as it was
    const auto is_growing = [&](Index root) { return size[root] < broad && !is_complete[root]; };
    for (const Keyed& edge : falling) {
        const Index a = sets.find((Index)pairs[2 * edge.item]),
                    b = sets.find((Index)pairs[2 * edge.item + 1]);
        if (a == b) continue;
        if (is_growing(a) && is_growing(b) && size[a] + size[b] < broad) {
            size[std::min(a, b)] = size[a] + size[b];
            sets.unite(a, b);
            continue;
        }
        for (Index root : {a, b}) {
            if (!is_growing(root)) continue;
            is_complete[root] = true;
            base[root] = level_of(edge.item);
        }
    }
    for (std::size_t i = 0; i < n; ++i) {
        const Index root = sets.find((Index)i);
        peak[i] = is_complete[root] ? root : -1;
        base[i] = is_complete[root] ? base[root] : 0;
    }
}

}  // namespace spc
