// The numbering of a default fit's short scan. Sweeps run as fast on it as on that of ordering.hpp,
// whose walk only one thread can make.
#pragma once

#include "../runtime/sorting.hpp"
#include "adjacency.hpp"
#include "ordering.hpp"

namespace spc {

// Every `spacing`-th point is a source. Points are ordered by their nearest source in hops (ties to
// the lower), then by those hops, and then by number. Those that no source reaches come last.
class BreadthFirstOrder {
    using size_t = std::size_t;

public:
    BreadthFirstOrder(Team& team, size_t n, const std::int64_t* pairs, const float* couplings,
                      size_t n_edges, size_t spacing, const Renumbering::Output& out)
        : graph(team, n, 2 * n_edges,
                [=](size_t k, auto add) { add((Index)pairs[k], {(Index)pairs[k ^ 1], (u32)(k / 2)}); }),
          reached(n, Unset()) {
        spread(team, spacing);
        const Buffer<Keyed> order = sorted_by(team, n, [&](size_t i) {
            const u64 own = reached[i].load(std::memory_order_relaxed);
            return own << 32 | own >> 32;
        });
        u32* const rank = out.number;
        Buffer<size_t> ends(n + 1);
        team.each(n, [&](size_t r) { rank[order[r].item] = (u32)r; });
        team.each(n, [&](size_t i) {
            size_t count = 0;
            for (const Link& link : graph.of(i)) count += rank[link.point] < rank[i];
            ends[rank[i] + 1] = count;
        });
        std::partial_sum(ends.begin(), ends.end(), ends.begin());
        team.spans(n, Team::kStep, [&](size_t first, size_t end) {
            std::vector<u64> earlier;
            for (size_t i = first; i < end; ++i, earlier.clear()) {
                for (const Link& link : graph.of(i))
                    if (rank[link.point] < rank[i])
                        earlier.push_back((u64)rank[link.point] << 32 | link.edge);
                std::sort(earlier.begin(), earlier.end());
                size_t e = ends[rank[i]];
                for (u64 key : earlier) {
                    out.lower[e] = (u32)(key >> 32), out.upper[e] = rank[i],
                    out.coupling[e] = couplings[(u32)key];
                    out.position[(u32)key] = (u32)e++;
                }
            }
        });
    }

private:
    struct Link {
        Index point;
        u32 edge;
    };
    static constexpr u64 kUnreached = ~0ull, kHop = 1ull << 32;

    void spread(Team& team, size_t spacing) {
        team.each(graph.size(), [&](size_t i) {
            reached[i].store(i % spacing ? kUnreached : i, std::memory_order_relaxed);
        });
        std::vector<Index> front, next;
        for (size_t i = 0; i < graph.size(); i += spacing) front.push_back((Index)i);
        for (std::mutex adding; !front.empty(); front.swap(next), next.clear()) {
            const auto step = [&](size_t first, size_t end) {
                std::vector<Index> found;
                for (size_t f = first; f < end; ++f) {
                    graph.prefetch_start(front[std::min(f + 16, end - 1)]);
                    __builtin_prefetch(graph.of(front[std::min(f + 8, end - 1)]).first);
                    const u64 offer = reached[front[f]].load(std::memory_order_relaxed) + kHop;
                    for (const Link& link : graph.of(front[f]))
                        if (lower_to(reached[link.point], offer) == kUnreached)
                            found.push_back(link.point);
                }
                const std::lock_guard<std::mutex> lock(adding);
                next.insert(next.end(), found.begin(), found.end());
            };
            team.spans(front.size(), Team::kStep / 4, step, (double)front.size() / graph.size());
        }
    }

    const Adjacency<Link> graph;
    Buffer<std::atomic<u64>> reached;  // hops << 32 | source
};

}  // namespace spc
