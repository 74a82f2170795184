// The single-node moves of the Louvain and Leiden methods.
//
// With a null term, the Potts energy of a partition is minus its modularity (Reichardt and
// Bornholdt, 2006). Each move lowers that energy, so the moves cool the magnet to T = 0.
#pragma once

#include <deque>
#include <vector>

#include "../../common/types.h"
#include "../runtime/buffer.hpp"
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
    // `community` holds numbers below `n_nodes`, and is updated in place. None spans two regions.
    NodeMover(const WeightedGraph& graph, const Index* region, Index* community)
        : graph_(graph), community_(community), states_(graph.n_nodes) {
        for (std::size_t i = 0; i < graph.n_nodes; ++i) {
            State& state = states_[community[i]];
            state.volume += graph.volume[i];
            state.region = region[i];
            ++state.size;
        }
        for (std::size_t c = 0; c < graph.n_nodes; ++c)
            if (states_[c].size == 0) empty_.push_back((Index)c);
    }

    // Moves the node to the community that raises the modularity most, and returns whether it moved.
    // The candidates are the communities of its neighbours in its own region, and an empty one.
    bool move(Index node) {
        const Index own = community_[node];
        State& left = states_[own];
        list_candidates(node, left.region);

        left.volume -= graph_.volume[node];
        const double share = graph_.volume[node] / graph_.total_volume;
        // The margin keeps rounding errors from moving a node to and fro for ever.
        double best_gain = left.weight_to - share * left.volume + 1e-9 * graph_.volume[node];
        Index best = own;
        for (Index candidate : candidates_) {
            const double gain = states_[candidate].weight_to - share * states_[candidate].volume;
            if (gain > best_gain) best_gain = gain, best = candidate;
        }
        for (Index candidate : candidates_) states_[candidate].weight_to = 0;
        if (best_gain < 0 && left.size > 1) {
            best = empty_.back();
            empty_.pop_back();
        }
        State& joined = states_[best];
        joined.region = left.region;
        joined.volume += graph_.volume[node];
        ++joined.size;
        if (--left.size == 0) empty_.push_back(own);
        community_[node] = best;
        return best != own;
    }

    // In a large graph nearly every load misses the cache, and each load needs the result of another.
    // So the next four nodes to move are each taken one load further ahead of their turn.
    void prefetch(Index first, Index second, Index third, Index fourth) const {
        __builtin_prefetch(graph_.row_start + fourth);
        __builtin_prefetch(graph_.volume + fourth);
        __builtin_prefetch(community_ + fourth);
        __builtin_prefetch(&states_[community_[third]]);
        for (i64 e = graph_.row_start[third]; e < graph_.row_start[third + 1]; e += 8) {
            __builtin_prefetch(graph_.neighbor + e);
            __builtin_prefetch(graph_.weight + e);
        }
        for (i64 e = graph_.row_start[second]; e < graph_.row_start[second + 1]; ++e)
            __builtin_prefetch(community_ + graph_.neighbor[e]);
        for (i64 e = graph_.row_start[first]; e < graph_.row_start[first + 1]; ++e)
            __builtin_prefetch(&states_[community_[graph_.neighbor[e]]]);
    }

private:
    struct State {
        double volume;
        double weight_to;  // from the node that is moving, and otherwise 0
        Index size, region;
    };

    void list_candidates(Index node, Index region) {
        candidates_.clear();
        for (i64 e = graph_.row_start[node]; e < graph_.row_start[node + 1]; ++e) {
            const Index other = graph_.neighbor[e];
            State& state = states_[community_[other]];
            if (other == node || state.region != region) continue;
            if (state.weight_to == 0) candidates_.push_back(community_[other]);
            state.weight_to += graph_.weight[e];
        }
    }

    const WeightedGraph& graph_;
    Index* community_;
    Buffer<State> states_;  // of each community
    std::vector<Index> empty_, candidates_;
};

// Moves nodes between communities until no move raises the modularity.
//
// Nodes take their first turn in `order`. A node gets another turn when a neighbour has moved away
// from it. On a graph with little structure the moves die out slowly, so the turns are limited.
inline void move_nodes(Team& team, const WeightedGraph& graph, const Index* order, const Index* region,
                       Index* community) {
    constexpr std::size_t kMostTurnsPerNode = 4;
    const std::size_t n = graph.n_nodes, most_turns = kMostTurnsPerNode * n;
    NodeMover mover(graph, region, community);
    std::deque<Index> waiting(order, order + n);
    std::vector<bool> is_waiting(n, true);
    for (std::size_t turn = 0; !waiting.empty() && turn < most_turns; team.pace(turn++, most_turns)) {
        const Index node = waiting.front();
        waiting.pop_front();
        if (waiting.size() >= 4) mover.prefetch(waiting[0], waiting[1], waiting[2], waiting[3]);
        is_waiting[node] = false;
        if (!mover.move(node)) continue;
        for (i64 e = graph.row_start[node]; e < graph.row_start[node + 1]; ++e) {
            const Index other = graph.neighbor[e];
            if (is_waiting[other] || community[other] == community[node]) continue;
            is_waiting[other] = true;
            waiting.push_back(other);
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
        const Index node = order[turn], *next = order + turn + 1;
        if (turn + 4 < graph.n_nodes) mover.prefetch(next[0], next[1], next[2], next[3]);
        if (!is_joined[node] && mover.move(node)) is_joined[block[node]] = true;
    }
}

}  // namespace spc
