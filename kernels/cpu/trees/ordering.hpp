// The numbering of points that all engines use.
#pragma once

#include <algorithm>
#include <queue>

#include "adjacency.hpp"

namespace spc {

// Maximum-adjacency order: the next point is the one most strongly coupled to those before it.
// Nearly every point then has a frozen bond to a lower one, so two passes of minima settle most
// labels. The walk starts afresh from its oldest frontier after each patch, which keeps a
// patch's labels in cache.
inline void adjacency_order(const Adjacency& graph, std::size_t patch, Index* rank) {
    const std::size_t n = graph.size();
    std::vector<double> strength(n);
    for (std::size_t i = 0; i < n; ++i)
        for (const auto& link : graph.of((Index)i)) strength[i] += link.weight;
    std::vector<Index> seeds(n);
    std::iota(seeds.begin(), seeds.end(), 0);
    std::stable_sort(seeds.begin(), seeds.end(),
                     [&](Index a, Index b) { return strength[a] > strength[b]; });

    std::fill(rank, rank + n, -1);
    std::vector<float> pull(n);
    std::priority_queue<std::pair<float, Index>> frontier;
    std::queue<Index> postponed;
    auto seed = seeds.begin();
    for (std::size_t placed = 0; placed < n;) {
        Index next;
        if (!frontier.empty()) {
            next = frontier.top().second;
            frontier.pop();
        } else if (!postponed.empty()) {
            next = postponed.front();
            postponed.pop();
        } else {
            next = *seed++;
        }
        if (rank[next] >= 0) continue;
        rank[next] = (Index)placed++;
        for (const auto& link : graph.of(next))
            if (rank[link.point] < 0) frontier.emplace(pull[link.point] += link.weight, link.point);
        if (placed % patch == 0)
            for (; !frontier.empty(); frontier.pop()) {
                pull[frontier.top().second] = 0;
                postponed.push(frontier.top().second);
            }
    }
}

}  // namespace spc
