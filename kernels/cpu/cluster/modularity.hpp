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

// Finds the best community for one node at a time, and keeps the volume of each community.
class NodeMover {
public:
    // `community` holds numbers below `n_nodes`, and is updated in place.
    NodeMover(const WeightedGraph& graph, const Index* region, Index* community)
        : graph_(graph),
          region_(region),
          community_(community),
          volume_(graph.n_nodes),
          weight_to_(graph.n_nodes),
          size_(graph.n_nodes) {
        for (std::size_t i = 0; i < graph.n_nodes; ++i) {
            volume_[community[i]] += graph.volume[i];
            ++size_[community[i]];
        }
        for (std::size_t c = 0; c < graph.n_nodes; ++c)
            if (size_[c] == 0) empty_.push_back((Index)c);
    }

    // Moves the node to the community that raises the modularity most, and returns whether it moved.
    // The candidates are the communities of its neighbours in its own region, and an empty one.
    bool move(Index node) {
        for (i64 e = graph_.row_start[node]; e < graph_.row_start[node + 1]; ++e) {
            const Index other = graph_.neighbor[e];
            if (other == node || region_[other] != region_[node]) continue;
            if (weight_to_[community_[other]] == 0) candidates_.push_back(community_[other]);
            weight_to_[community_[other]] += graph_.weight[e];
        }

        const Index own = community_[node];
        volume_[own] -= graph_.volume[node];
        const double share = graph_.volume[node] / graph_.total_volume;
        // The margin keeps rounding errors from moving a node to and fro for ever.
        double best_gain = weight_to_[own] - share * volume_[own] + 1e-9 * graph_.volume[node];
        Index best = own;
        for (Index candidate : candidates_) {
            const double gain = weight_to_[candidate] - share * volume_[candidate];
            if (gain > best_gain) best_gain = gain, best = candidate;
        }
        for (Index candidate : candidates_) weight_to_[candidate] = 0;
        candidates_.clear();
        if (best_gain < 0 && size_[own] > 1) {
            best = empty_.back();
            empty_.pop_back();
        }
        ++size_[best];
        if (--size_[own] == 0) empty_.push_back(own);
        volume_[best] += graph_.volume[node];
        community_[node] = best;
        return best != own;
    }

private:
    const WeightedGraph& graph_;
    const Index* region_;
    Index* community_;
    std::vector<double> volume_, weight_to_;
    std::vector<Index> size_, empty_, candidates_;
};

// Moves nodes between communities until no move raises the modularity.
//
// Nodes take their first turn in `order`. A node gets another turn when a neighbour has moved away
// from it. On a graph with little structure the moves die out slowly, so the turns are limited.
inline void move_nodes(Team& team, const WeightedGraph& graph, const Index* order, const Index* region,
                       Index* community) {
    constexpr std::size_t kMostTurnsPerNode = 20;
    const std::size_t n = graph.n_nodes, most_turns = kMostTurnsPerNode * n;
    NodeMover mover(graph, region, community);
    std::queue<Index> waiting(std::deque<Index>(order, order + n));
    std::vector<bool> is_waiting(n, true);
    for (std::size_t turn = 0; !waiting.empty() && turn < most_turns; team.pace(turn++, most_turns)) {
        const Index node = waiting.front();
        waiting.pop();
        is_waiting[node] = false;
        if (!mover.move(node)) continue;
        for (i64 e = graph.row_start[node]; e < graph.row_start[node + 1]; ++e) {
            const Index other = graph.neighbor[e];
            if (is_waiting[other] || community[other] == community[node]) continue;
            is_waiting[other] = true;
            waiting.push(other);
        }
    }
}

// Forms blocks inside each region, from a `block` in which every node is alone.
//
// Each node that is still alone at its turn joins its best block. The blocks therefore stay small,
// and seldom mix nodes that a later move should part.
inline void form_blocks(Team& team, const WeightedGraph& graph, const Index* order, const Index* region,
                        Index* block) {
    NodeMover mover(graph, region, block);
    std::vector<bool> is_joined(graph.n_nodes);
    for (std::size_t turn = 0; turn < graph.n_nodes; team.pace(turn++, graph.n_nodes)) {
        const Index node = order[turn];
        if (!is_joined[node] && mover.move(node)) is_joined[block[node]] = true;
    }
}

}  // namespace spc
