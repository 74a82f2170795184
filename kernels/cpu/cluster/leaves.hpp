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
    Leaves(Team& team, const Links& links, const float* log_density, size_t full_size)
        : links(links), full_size(full_size), at(links.n, Unset()), n_groups(links.n) {
        team.each(links.n,
                  [&](size_t i) { at[i] = {(Index)i, Coarsening::density_of(log_density[i])}; });
        size_factor.assign(links.n, 1);
        for (size_t before = 2 * links.n; full_size > 1 && 4 * n_groups < 3 * before;) {
            before = n_groups;
            join(team);
            vote(team);
            compact(team);
        }
    }

    Index of(size_t i) const { return at[i].group; }

private:
    static constexpr size_t kLinksRead = Coarsening::kLinksRead;

    Coarsening moves() const { return {links, at.data(), size_factor.data()}; }

    void join(Team& team) {
        const Members members(team, links.n, n_groups, [&](size_t i) { return at[i].group; });
        Buffer<Index> target(n_groups, Unset());
        Scratch<float> scratch(n_groups);
        members.in_spans(team, [&](size_t first, size_t end) {
            const auto borrowed = scratch.borrow();
            const auto sum_of = [sums = borrowed->data()](Index group) -> float& {
                return sums[group];
            };
            const Coarsening own = moves();
            std::vector<Index> groups(full_size * kLinksRead);
            std::vector<float> attractions(groups.size());
            for (size_t g = first; g < end; ++g) {
                size_t count = 0;
                if (members.size_of(g) < full_size)
                    members.of(g, [&](size_t i, size_t later) {
                        prefetch(links, later);
                        own.read(i, groups.data() + count, attractions.data() + count),
                            count += kLinksRead;
                    });
                target[g] = own.best_other((Index)g, groups.data(), attractions.data(), count, sum_of);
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
        team.each(links.n, [&, own = moves()](size_t i) { next[i] = own.choose_group(i); });
        team.each(links.n, [&](size_t i) { at[i].group = next[i]; });
    }

    // Numbers the groups from 0.
    void compact(Team& team) {
        Buffer<Index> number(n_groups);
        for (size_t i = 0; i < links.n; ++i) ++number[at[i].group];
        size_factor.clear();
        for (Index& size : number)
            if (size)
                size_factor.push_back(Coarsening::size_factor_of(size)),
                    size = (Index)size_factor.size() - 1;
        team.each(links.n, [&](size_t i) { at[i].group = number[at[i].group]; });
        n_groups = size_factor.size();
    }

    const Links links;
    const size_t full_size;
    Buffer<Coarsening::Point> at;
    size_t n_groups;
    std::vector<float> size_factor;
};

}  // namespace spc
