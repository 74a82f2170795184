// The points of each group, in rising order.
#pragma once

#include "../../common/links.h"
#include "../runtime/sorting.hpp"

namespace spc {

inline void prefetch(const Links& links, std::size_t i) {
    __builtin_prefetch(links.index + i * links.k),
        __builtin_prefetch(links.index + (i + 1) * links.k - 1);
    __builtin_prefetch(links.weight + i * links.k);
}

class Members {
    using size_t = std::size_t;

public:
    template <class GroupOf>
    Members(Team& team, size_t n, size_t n_groups, GroupOf group_of)
        : sorted(sorted_by(team, n, [&](size_t i) { return (u64)group_of(i); })),
          start(n_groups + 1, Unset()) {
        team.each(n + 1, [&](size_t p) {
            const size_t last = p < n ? sorted[p].key : n_groups;
            for (size_t g = p ? sorted[p - 1].key + 1 : 0; g <= last; ++g) start[g] = (u32)p;
        });
    }

    size_t size_of(size_t group) const { return start[group + 1] - start[group]; }

    // visit(i, later) also gets a point whose turn comes soon, to prefetch.
    template <class Visit>
    void of(size_t group, Visit visit) const {
        for (size_t p = start[group]; p < start[group + 1]; ++p)
            visit((size_t)sorted[p].item, (size_t)sorted[std::min(p + 6, sorted.size() - 1)].item);
    }

    // Calls work(first, end) on ranges of groups that hold about the same number of points.
    template <class Work>
    void in_spans(Team& team, Work work) const {
        team.spans(sorted.size(), Team::kStep / 4, [&](size_t first, size_t end) {
            const auto group_at = [&](size_t p) {
                return std::lower_bound(start.begin(), start.end() - 1, p) - start.begin();
            };
            work(group_at(first), end < sorted.size() ? group_at(end) : start.size() - 1);
        });
    }

private:
    Buffer<Keyed> sorted;
    Buffer<u32> start;
};

}  // namespace spc
