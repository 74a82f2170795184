// The single-node moves of the Louvain and Leiden methods.
//
// With a null term, the Potts energy of a partition is minus its modularity (Reichardt and
// Bornholdt, 2006). Each move lowers that energy, so the moves cool the magnet to T = 0.
#pragma once

#include <queue>
#include <vector>

#include "../../common/types.h"
#include "../runtime/team.hpp"

namespace spc {

// A symmetric matrix in compressed rows. A diagonal entry is ignored.
struct WeightedGraph {
    std::size_t n_nodes;
    const i64* row_start;
    const Index* neighbor;
    const double* weight;
    const double* volume;  // per node: the summed weights of all its edges
    double total_volume;
};

// Moves nodes between communities until no move raises the modularity.
//
// Nodes take their first turn in `order`. A node gets another turn when a neighbour has moved away
// from it. It only joins the community of a neighbour that is in its own `region`. `community` holds
// numbers below `n_nodes`, and is updated in place.
inline void move_nodes(Team& team, const WeightedGraph& graph, const Index* order, const Index* region,
                       Index* community) {
    const std::size_t n = graph.n_nodes;
    std::vector<double> community_volume(n), weight_to(n);
    for (std::size_t i = 0; i < n; ++i) community_volume[community[i]] += graph.volume[i];

    std::queue<Index> waiting(std::deque<Index>(order, order + n));
    std::vector<bool> is_waiting(n, true);
    std::vector<Index> adjacent;
    for (std::size_t turn = 0; !waiting.empty(); team.pace(turn++, 4 * n)) {
        const Index node = waiting.front(), own = community[node];
        waiting.pop();
        is_waiting[node] = false;

        const i64 first = graph.row_start[node], end = graph.row_start[node + 1];
        for (i64 e = first; e < end; ++e) {
            const Index other = graph.neighbor[e];
            if (other == node || region[other] != region[node]) continue;
            if (weight_to[community[other]] == 0) adjacent.push_back(community[other]);
            weight_to[community[other]] += graph.weight[e];
        }

        community_volume[own] -= graph.volume[node];
        const double share = graph.volume[node] / graph.total_volume;
        // The margin keeps rounding errors from moving a node to and fro for ever.
        double best_gain = weight_to[own] - share * community_volume[own] + 1e-9 * graph.volume[node];
        Index best = own;
        for (Index candidate : adjacent) {
            const double gain = weight_to[candidate] - share * community_volume[candidate];
            if (gain > best_gain) best_gain = gain, best = candidate;
        }
        for (Index candidate : adjacent) weight_to[candidate] = 0;
        adjacent.clear();
        community_volume[best] += graph.volume[node];
        if (best == own) continue;

        community[node] = best;
        for (i64 e = first; e < end; ++e) {
            const Index other = graph.neighbor[e];
            if (is_waiting[other] || community[other] == best) continue;
            is_waiting[other] = true;
            waiting.push(other);
        }
    }
}

}  // namespace spc
