// The order in which a sweep visits the points of each window.
//
// A point must come after its lower neighbours, and is otherwise free. Taking the points in runs of
// one degree lets the loops over their edges unroll, with no branch to mispredict. The numbers of
// the points stay as they are, so the order changes no result.
#pragma once

#include <algorithm>
#include <utility>
#include <vector>

#include "../runtime/buffer.hpp"
#include "block.hpp"

namespace spc {

class Schedule {
    using size_t = std::size_t;

public:
    Schedule() = default;

    // Takes the part's range of points. Their edges are those from `first_edge` up to `end_edge`.
    Schedule(const Block& block, const Part& part, size_t first_edge, size_t end_edge)
        : visits(part.end_point - part.first_point, Unset()) {
        const size_t size = window_size(block.n_points);
        for (size_t first = part.first_point; first < part.end_point; first += size) {
            const size_t end = std::min(first + size, part.end_point);
            const u32* const last =
                std::lower_bound(block.upper + first_edge, block.upper + end_edge, end);
            const Edges edges = {block.lower + first_edge, block.upper + first_edge,
                                 (u32)(last - block.upper - first_edge)};
            Visit* const own = &visits[first - part.first_point];
            windows.push_back({first, first_edge, runs.size()});
            order_visits(edges, (u32)first, (u32)(end - first), own);
            if (block.n_points > kMostShortPoints && first > part.first_point)
                list_far_points(edges, first, size, own - size);
            first_edge += edges.count;
        }
        windows.push_back({part.end_point, first_edge, runs.size()});
    }

    Buffer<Visit> visits{0};
    std::vector<Run> runs;
    std::vector<Window> windows;  // with one more that marks the end

private:
    static constexpr u32 kNone = ~0u;
    static constexpr u32 kClasses = kMostUnrolled + 2;  // all higher degrees share the last class

    struct Edges {
        const u32 *lower, *upper;
        u32 count;
    };

    // Always takes the degree with the most points that are ready, until none of that degree is left.
    void order_visits(Edges edges, u32 first, u32 n_points, Visit* out) {
        // Per point: where its edges start, how many of them lead to points that are still to be
        // visited, and the head of a linked list of the edges that wait for it.
        u32 starts[kLargestWindow + 1] = {}, n_waiting[kLargestWindow] = {}, head[kLargestWindow];
        std::fill_n(head, n_points, kNone);
        next.resize(edges.count);
        for (u32 e = 0; e < edges.count; ++e) {
            ++starts[edges.upper[e] - first + 1];
            if (edges.lower[e] < first) continue;
            ++n_waiting[edges.upper[e] - first];
            next[e] = std::exchange(head[edges.lower[e] - first], e);
        }
        for (u32 i = 0; i < n_points; ++i) starts[i + 1] += starts[i];

        u16 ready[kClasses][kLargestWindow + 1];
        int n_ready[kClasses] = {}, n_taken[kClasses] = {};
        const auto offer = [&](u32 i) {
            const u32 kind = std::min(starts[i + 1] - starts[i], kClasses - 1);
            ready[kind][n_ready[kind]] = (u16)i;
            n_ready[kind] += n_waiting[i] == 0;
        };
        for (u32 i = 0; i < n_points; ++i) offer(i);
        for (const Visit* const end = out + n_points; out < end;) {
            u32 kind = 0;
            for (u32 other = 1; other < kClasses; ++other)
                if (n_ready[other] - n_taken[other] > n_ready[kind] - n_taken[kind]) kind = other;
            while (n_taken[kind] < n_ready[kind]) {
                const u32 i = ready[kind][n_taken[kind]++];
                *out++ = {first + i, starts[i], first + i};
                extend_runs(starts[i + 1] - starts[i]);
                for (u32 e = head[i]; e != kNone; e = next[e]) {
                    --n_waiting[edges.upper[e] - first];
                    offer(edges.upper[e] - first);
                }
            }
        }
    }

    void extend_runs(u32 degree) {
        if (runs.size() == windows.back().first_run || runs.back().degree != degree)
            runs.push_back({degree, 0});
        ++runs.back().n_points;
    }

    // Has the visits of the window before fetch the points that this window reads from far back.
    void list_far_points(Edges edges, size_t first, size_t size, Visit* earlier) {
        for (size_t e = 0, n_listed = 0; e < edges.count && n_listed < size; ++e) {
            const u32 point = edges.lower[e];
            if (point + 2 * size < first &&
                std::exchange(listed[point % listed.size()], point) != point)
                earlier[n_listed++].far_point = point;
        }
    }

    std::vector<u32> next;
    std::vector<u32> listed = std::vector<u32>(512, kNone);  // the latest far points, hashed
};

}  // namespace spc
