// The numbering of points and edges behind every Scan, on all engines.
#pragma once

#include <queue>

#include "../../common/bond.h"
#include "adjacency.hpp"

namespace spc {

// Maximum-adjacency order: the next point is the one most strongly coupled to those before it.
// Nearly every point then has a frozen bond to a lower one, so two passes of minima settle most
// labels. The walk starts afresh from its oldest frontier after each patch, which keeps a
// patch's labels in cache. Saved checkpoints depend on every tie of this order.
class Renumbering {
    using size_t = std::size_t;

public:
    // Edges come out sorted by their upper end and then their lower one.
    struct Output {
        u32 *lower, *upper;
        float* coupling;
        u32* position;  // per edge as given: where it went
        u32* number;    // per point as given: its new number
    };

    Renumbering(Team& team, size_t n, const std::int64_t* pairs, const float* couplings, size_t n_edges,
                size_t patch, const Output& out)
        : graph(team, n, 2 * n_edges,
                [=](size_t k, auto add) {
                    add((Index)pairs[k], {(Index)pairs[k ^ 1], couplings[k / 2], (u32)(k / 2)});
                }),
          state(n),
          earlier(n_edges, Unset()),
          ends(n + 1) {
        walk(team, patch);
        team.each(n, [&](size_t rank) {
            std::sort(&earlier[ends[rank]], &earlier[ends[rank + 1]],
                      [](const Link& a, const Link& b) { return a.point < b.point; });
            for (size_t e = ends[rank]; e < ends[rank + 1]; ++e) {
                out.lower[e] = earlier[e].point, out.upper[e] = (u32)rank;
                out.coupling[e] = earlier[e].coupling;
            }
        });
        team.each(n, [&](size_t i) { out.number[i] = (u32)~state[i]; });
        team.each(n_edges, [&](size_t e) { out.position[earlier[e].edge] = (u32)e; });
    }

private:
    struct Link {
        Index point;
        float coupling;
        u32 edge;
    };

    bool is_placed(Index i) const { return state[i] < 0; }

    void walk(Team& team, size_t patch) {
        const size_t n = graph.size();
        std::vector<u64> frontier;  // a heap of summed coupling << 32 | point, with outdated entries
        std::queue<Index> postponed;
        Seeds seeds(team, graph);
        for (size_t placed = 0, e = 0; placed < n;) {
            Index next;
            if (!frontier.empty()) {
                next = (Index)frontier.front();
                pop(frontier);
            } else if (!postponed.empty()) {
                next = postponed.front();
                postponed.pop();
            } else {
                next = seeds.next();
            }
            if (is_placed(next)) continue;
            state[next] = ~(Index)placed;
            for (const Link& link : graph.of(next))
                graph.prefetch_start(link.point), __builtin_prefetch(&state[link.point]);
            for (const Link& link : graph.of(next)) {
                Index& other = state[link.point];
                if (other < 0) {
                    earlier[e++] = {~other, link.coupling, link.edge};
                    continue;
                }
                const auto links = graph.of(link.point);
                __builtin_prefetch(links.first), __builtin_prefetch(links.last - 1);
                other = same_bits<Index>(same_bits<float>(other) + link.coupling);
                frontier.push_back((u64)other << 32 | (u32)link.point);
                std::push_heap(frontier.begin(), frontier.end());
            }
            ends[++placed] = e;
            team.pace(placed, n);
            if (placed % patch) continue;
            const auto outdated = [&](u64 entry) { return state[(u32)entry] != (Index)(entry >> 32); };
            frontier.erase(std::remove_if(frontier.begin(), frontier.end(), outdated), frontier.end());
            std::sort(frontier.begin(), frontier.end(), std::greater<>());
            for (u64 entry : frontier) state[(u32)entry] = 0, postponed.push((Index)entry);
            frontier.clear();
        }
    }

    // As std::pop_heap, with no branch on which child is larger.
    static void pop(std::vector<u64>& heap) {
        const size_t n = heap.size() - 1;
        size_t hole = 0;
        for (size_t child = 1; child < n; hole = child, child = 2 * child + 1)
            heap[hole] = heap[child += heap[child] < heap[child + 1]];
        heap[hole] = heap[n];
        if (hole < n) std::push_heap(heap.begin(), heap.begin() + hole + 1);
        heap.pop_back();
    }

    // Points by falling summed coupling. A connected graph needs only the first.
    class Seeds {
    public:
        Seeds(Team& team, const Adjacency<Link>& graph) : strength(graph.size()) {
            team.each(graph.size(), [&](size_t i) {
                for (const Link& link : graph.of(i)) strength[i] += link.coupling;
            });
        }

        Index next() {
            if (taken++ == 0)
                return (Index)(std::max_element(strength.begin(), strength.end()) - strength.begin());
            if (order.empty()) {
                order.resize(strength.size());
                std::iota(order.begin(), order.end(), 0);
                std::stable_sort(order.begin(), order.end(),
                                 [&](Index a, Index b) { return strength[a] > strength[b]; });
            }
            return order[taken - 1];
        }

    private:
        Buffer<double> strength;
        std::vector<Index> order;
        size_t taken = 0;
    };

    const Adjacency<Link> graph;
    Buffer<Index> state;   // per point: the bits of its summed coupling to placed points, or ~rank once
                           // it is placed
    Buffer<Link> earlier;  // by rank: the links to lower ranks
    Buffer<size_t> ends;
};

}  // namespace spc
