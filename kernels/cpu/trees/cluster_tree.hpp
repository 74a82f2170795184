// Single-link trees over a spanning forest whose edges come hottest first.
#pragma once

#include "../runtime/sorting.hpp"
#include "forest.hpp"

namespace spc {

// Kruskal's forest on the hottest edges, ties to the earlier. Writes the numbers of its edges,
// hottest first, and returns how many there are.
inline std::size_t hottest_forest(Team& team, std::size_t n, const std::int64_t* pairs,
                                  const double* temperature, std::size_t n_pairs, u32* chosen) {
    Buffer<Keyed> sorted =
        sorted_by(team, n_pairs, [&](std::size_t e) { return ~bits_of(temperature[e]); });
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

// Lines up the n items so that each set that the pairs form, in their order, is a range of the line.
// `gap[p]` is the pair that joined places p and p + 1. The pairs must be a spanning tree.
inline void line_up(std::size_t n, const Index* pairs, Index* line, Index* gap) {
    DisjointSets sets(n);
    std::vector<Index> last(n), next(n), joined_by(n);
    std::iota(last.begin(), last.end(), 0);
    for (std::size_t e = 0; e + 1 < n; ++e) {
        const auto [a, b] = std::minmax({sets.find(pairs[2 * e]), sets.find(pairs[2 * e + 1])});
        next[last[a]] = b, joined_by[last[a]] = (Index)e, last[a] = last[b];
        sets.unite(a, b);
    }
    line[0] = 0;
    for (std::size_t p = 0; p + 1 < n; ++p) gap[p] = joined_by[line[p]], line[p + 1] = next[line[p]];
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

// The cores of a magnet, which are the nodes of a linkage that hold `min_size` or more.
struct Cores {
    std::vector<Index> parent = {-1};
    std::vector<double> birth = {0}, melting = {0};
    std::vector<Index> last_core;  // per point: the last core that holds it
    std::vector<double> exit;      // per point: the temperature at which it leaves that, or -1
};

// Follows the rows of a linkage down from its root. Row r comes apart at `breaks[r]`, and a core
// splits there if both parts are large enough. A part that is too small falls out of its core.
inline Cores follow_cores(std::size_t n, const double* rows, const double* breaks, const double* sizes,
                          double min_size, double hottest) {
    const auto child_of = [&](std::size_t part, int side) {
        return (std::size_t)rows[4 * (part - n) + side];
    };
    std::vector<double> mass(sizes, sizes + n);
    for (std::size_t part = n; part + 1 < 2 * n; ++part)
        mass.push_back(mass[child_of(part, 0)] + mass[child_of(part, 1)]);

    Cores cores;
    cores.last_core.assign(2 * n - 1, 0);
    cores.exit.assign(2 * n - 1, -1);
    for (std::size_t part = 2 * n - 2; part >= n; --part) {
        const Index core = cores.last_core[part];
        const double temperature = breaks[part - n];
        const bool has_fallen_out = cores.exit[part] >= 0;
        const bool is_split = std::min(mass[child_of(part, 0)], mass[child_of(part, 1)]) >= min_size;
        if (!has_fallen_out) cores.melting[core] = temperature;
        for (std::size_t child : {child_of(part, 0), child_of(part, 1)}) {
            cores.last_core[child] = is_split ? (Index)cores.parent.size() : core;
            cores.exit[child] = cores.exit[part];
            if (is_split) {
                cores.parent.push_back(core);
                cores.birth.push_back(temperature);
                cores.melting.push_back(hottest);
            } else if (!has_fallen_out && mass[child] < min_size) {
                cores.exit[child] = temperature;
            }
        }
    }
    cores.last_core.resize(n);
    cores.exit.resize(n);
    return cores;
}

}  // namespace spc
