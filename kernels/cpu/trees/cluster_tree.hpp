// Single-link trees over a spanning forest whose edges come hottest first.
#pragma once

#include "../runtime/sorting.hpp"
#include "forest.hpp"

namespace spc {

// Kruskal's forest on the strongest edges, ties to the earlier. Writes the numbers of its edges,
// strongest first, and returns how many there are.
inline std::size_t strongest_forest(Team& team, std::size_t n, const std::int64_t* pairs,
                                    const double* strength, std::size_t n_pairs, u32* chosen) {
    Buffer<Keyed> sorted =
        sorted_by(team, n_pairs, [&](std::size_t e) { return ~bits_of(strength[e]); });
    team.each(n_pairs, [&](std::size_t k) {
        const std::int64_t* ends = pairs + 2 * (std::size_t)sorted[k].item;
        sorted[k].key = (u64)ends[0] << 32 | ends[1];
    });
    DisjointSets sets(n);
    std::size_t n_chosen = 0;
    for (std::size_t k = 0; k < n_pairs && n_chosen + 1 < n; team.pace(k++, n_pairs)) {
        const u64 ahead = sorted[std::min(k + 16, n_pairs - 1)].key;
        sets.prefetch((Index)(ahead >> 32)), sets.prefetch((Index)ahead);
        chosen[n_chosen] = sorted[k].item;
        n_chosen += sets.unite((Index)(sorted[k].key >> 32), (Index)sorted[k].key);
    }
    return n_chosen;
}

// Keeps only clusters of weight `min_weight` or more. Children are numbered before parents, and
// `parent` and `birth` need room for 2 n nodes. A point's `home` is the last cluster that holds it
// as T rises, and `level` is where it leaves. Returns the number of clusters.
inline Index condense(Team& team, std::size_t n, const Index* pairs, const double* strength,
                      std::size_t n_pairs, const Index* weights, Index min_weight, Index* parent,
                      double* birth, Index* home, double* level) {
    DisjointSets sets(n);
    struct Point {
        Index weight, cluster;  // of the set, at its root
        Index ring, home;       // the ring runs through a set that is too light for a cluster
        double level;
    };
    Buffer<Point> of(n, Unset());
    team.each(n, [&](std::size_t i) { of[i] = {weights[i], -1, (Index)i, -1, 0}; });
    Index n_clusters = 0;
    const auto new_cluster = [&] {
        parent[n_clusters] = -1;
        birth[n_clusters] = 0;
        return n_clusters++;
    };
    for (std::size_t e = 0; e < n_pairs; team.pace(e++, n_pairs)) {
        for (int end = 0; end < 2 && e + 8 < n_pairs; ++end) {
            const Index ahead = pairs[2 * (e + 8) + end];
            sets.prefetch(ahead), __builtin_prefetch(&of[ahead]);
        }
        const Index ends[2] = {sets.find(pairs[2 * e]), sets.find(pairs[2 * e + 1])};
        const Index a = ends[0], b = ends[1];
        Index joined = std::max(of[a].cluster, of[b].cluster);
        if (of[a].cluster >= 0 && of[b].cluster >= 0) {
            joined = new_cluster();
            for (Index end : ends)
                parent[of[end].cluster] = joined, birth[of[end].cluster] = strength[e];
        } else if (of[a].weight + of[b].weight >= min_weight) {
            if (joined < 0) joined = new_cluster();
            for (Index end : ends)
                for (Index p = end; of[p].home < 0; p = of[p].ring)
                    of[p].home = joined, of[p].level = strength[e];
        }
        std::swap(of[a].ring, of[b].ring);
        sets.unite(a, b);
        of[std::min(a, b)].weight = of[a].weight + of[b].weight;
        of[std::min(a, b)].cluster = joined;
    }
    team.each(n, [&](std::size_t i) { home[i] = of[i].home, level[i] = of[i].level; });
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
