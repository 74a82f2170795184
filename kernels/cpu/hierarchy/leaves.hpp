// Runs the rounds of common/leaves.h on all threads.
#pragma once

#include "../../common/leaves.h"
#include "../runtime/scratch.hpp"
#include "../trees/forest.hpp"
#include "members.hpp"

namespace spc {

class Leaves {
    using size_t = std::size_t;

public:
    Leaves(Team& team, const Links& links, const float* closeness, size_t full_size)
        : links(links), full_size(full_size), at(links.n, Unset()), n_groups(links.n) {
        team.each(links.n, [&](size_t i) { at[i] = {(Index)i, Gathering::density_of(closeness[i])}; });
        appeal.assign(links.n, 1);
        for (size_t before = 2 * links.n; full_size > 1 && 4 * n_groups < 3 * before;) {
            before = n_groups;
            join(team);
            vote(team);
            compact(team);
        }
    }

    Index of(size_t i) const { return at[i].group; }

private:
    static constexpr size_t kHeard = Gathering::kHeard;

    Gathering moves() const { return {links, at.data(), appeal.data()}; }

    void join(Team& team) {
        const Members members(team, links.n, n_groups, [&](size_t i) { return at[i].group; });
        Buffer<Index> target(n_groups, Unset());
        Scratch<float> scratch(n_groups);
        members.in_spans(team, [&](size_t first, size_t end) {
            const auto borrowed = scratch.borrow();
            const auto sum_of = [sums = borrowed->data()](Index group) -> float& {
                return sums[group];
            };
            const Gathering own = moves();
            std::vector<Index> groups(full_size * kHeard);
            std::vector<float> pulls(groups.size());
            for (size_t g = first; g < end; ++g) {
                size_t count = 0;
                if (members.size_of(g) < full_size)
                    members.of(g, [&](size_t i, size_t later) {
                        prefetch(links, later);
                        own.read(i, groups.data() + count, pulls.data() + count), count += kHeard;
                    });
                target[g] = own.best_other((Index)g, groups.data(), pulls.data(), count, sum_of);
            }
        });
        DisjointSets sets(n_groups);
        for (size_t g = 0; g < n_groups; ++g) sets.unite((Index)g, target[g]);
        for (size_t g = 0; g < n_groups; ++g) target[g] = sets.find((Index)g);
        team.each(links.n, [&](size_t i) { at[i].group = target[at[i].group]; });
        compact(team);
    }

    // All points move as one, so the threads cannot matter.
    void vote(Team& team) {
        Buffer<Index> next(links.n, Unset());
        team.each(links.n, [&, own = moves()](size_t i) { next[i] = own.favourite(i); });
        team.each(links.n, [&](size_t i) { at[i].group = next[i]; });
    }

    // Numbers the groups from 0.
    void compact(Team& team) {
        Buffer<Index> number(n_groups);
        for (size_t i = 0; i < links.n; ++i) ++number[at[i].group];
        appeal.clear();
        for (Index& size : number)
            if (size) appeal.push_back(Gathering::appeal_of(size)), size = (Index)appeal.size() - 1;
        team.each(links.n, [&](size_t i) { at[i].group = number[at[i].group]; });
        n_groups = appeal.size();
    }

    const Links links;
    const size_t full_size;
    Buffer<Gathering::Point> at;
    size_t n_groups;
    std::vector<float> appeal;
};

}  // namespace spc
