// Single-link trees over a spanning forest whose edges come hottest first.
#pragma once

#include <algorithm>

#include "forest.hpp"

namespace spc {

// Keeps only clusters of weight `min_weight` or more. Children are numbered before parents, and
// `parent` and `birth` need room for 2 n nodes. A point's `home` is the last cluster that holds it
// as T rises, and `level` is where it leaves. Returns the number of clusters.
inline Index condense(std::size_t n, const Index* pairs, const double* strength, std::size_t n_pairs,
                      const Index* weights, Index min_weight, Index* parent, double* birth,
                      Index* home, double* level) {
    DisjointSets sets(n);
    std::vector<Index> weight(weights, weights + n), cluster(n, -1), ring(n);
    std::iota(ring.begin(), ring.end(), 0);
    std::fill(home, home + n, -1);
    std::fill(level, level + n, 0.0);
    Index n_clusters = 0;
    const auto new_cluster = [&] {
        parent[n_clusters] = -1;
        birth[n_clusters] = 0;
        return n_clusters++;
    };
    for (std::size_t e = 0; e < n_pairs; ++e) {
        const Index ends[2] = {sets.find(pairs[2 * e]), sets.find(pairs[2 * e + 1])};
        const Index a = ends[0], b = ends[1];
        Index joined = std::max(cluster[a], cluster[b]);
        if (cluster[a] >= 0 && cluster[b] >= 0) {
            joined = new_cluster();
            for (Index end : ends) parent[cluster[end]] = joined, birth[cluster[end]] = strength[e];
        } else if (weight[a] + weight[b] >= min_weight) {
            if (joined < 0) joined = new_cluster();
            for (Index end : ends)
                for (Index p = end; home[p] < 0; p = ring[p]) home[p] = joined, level[p] = strength[e];
        }
        std::swap(ring[a], ring[b]);
        sets.unite(a, b);
        weight[std::min(a, b)] = weight[a] + weight[b];
        cluster[std::min(a, b)] = joined;
    }
    return n_clusters;
}

// The columns of a SciPy linkage, but for the heights. The pairs must span all n points.
inline void linkage_rows(std::size_t n, const Index* pairs, double* rows) {
    DisjointSets sets(n);
    std::vector<double> name(n), size(n, 1);
    std::iota(name.begin(), name.end(), 0.0);
    for (std::size_t e = 0; e + 1 < n; ++e, rows += 4) {
        const Index a = sets.find(pairs[2 * e]), b = sets.find(pairs[2 * e + 1]);
        rows[0] = std::min(name[a], name[b]);
        rows[1] = std::max(name[a], name[b]);
        rows[3] = size[std::min(a, b)] = size[a] + size[b];
        name[std::min(a, b)] = (double)(n + e);
        sets.unite(a, b);
    }
}

}  // namespace spc
