// Gathers the points into leaves: small groups that the tree never splits.
#pragma once

#include <cmath>

#include "../trees/forest.hpp"
#include "links.hpp"
#include "members.hpp"

namespace spc {

// In each round every small group joins the group that pulls it most, and then every point may
// change sides. A link to a sparser point pulls less, so borders settle where the density is low.
class Leaves {
    using size_t = std::size_t;

public:
    // `side` is optional: no leaf spans two sides.
    Leaves(Team& team, const Links& links, const float* density, const Index* side, size_t full_size)
        : links(links), side(side), full_size(full_size), at(links.n, Unset()), n_groups(links.n) {
        team.each(links.n, [&](size_t i) { at[i] = {(Index)i, density[i]}; });
        appeal.assign(links.n, 1);
        for (size_t before = 2 * links.n; full_size > 1 && 10 * n_groups < 9 * before;) {
            before = n_groups;
            join(team);
            vote(team);
            compact(team);
        }
    }

    Index of(size_t i) const { return at[i].group; }

private:
    static constexpr float kClosed = 0.15f;  // a group with less of its pull outside stays as it is

    struct Point {
        Index group;
        float density;
    };

    float pull(size_t i, Index j, u16 weight) const {
        return side && side[i] != side[j] ? 0 : weight * std::min(at[i].density, at[j].density);
    }

    void join(Team& team) {
        const Members members(team, links.n, n_groups, [&](size_t i) { return at[i].group; });
        Buffer<Index> target(n_groups, Unset());
        members.in_spans(team, [&](size_t first, size_t end) {
            Tally<float> tally;
            for (size_t g = first; g < end; ++g, tally.clear()) {
                target[g] = (Index)g;
                if (members.size_of(g) >= full_size) continue;
                members.of(g, [&](size_t i, size_t later) {
                    links.prefetch(later);
                    links.of(i, [&](Index j, u16 weight) { tally[at[j].group] += pull(i, j, weight); });
                });
                float best = 0, total = 0, outside = 0;
                for (const auto& [other, sum] : tally.entries) {
                    total += sum;
                    if (other == (Index)g) continue;
                    outside += sum;
                    if (sum * appeal[other] > best) best = sum * appeal[other], target[g] = other;
                }
                if (outside < kClosed * total) target[g] = (Index)g;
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
        team.spans(links.n, Team::kStep / 4, [&](size_t first, size_t end) {
            Tally<float> tally;
            for (size_t i = first; i < end; ++i, tally.clear()) {
                next[i] = at[i].group;
                tally[next[i]] = 0;
                links.of(i, [&](Index j, u16 weight) { tally[at[j].group] += pull(i, j, weight); });
                float best = 0;
                for (const auto& [group, sum] : tally.entries) {
                    const float score = sum * sum * appeal[group];
                    if (score > best) best = score, next[i] = group;
                }
            }
        });
        team.each(links.n, [&](size_t i) { at[i].group = next[i]; });
    }

    // Numbers the groups from 0. A larger group appeals less, which keeps their sizes even.
    void compact(Team& team) {
        Buffer<Index> number(n_groups);
        for (size_t i = 0; i < links.n; ++i) ++number[at[i].group];
        appeal.clear();
        for (Index& size : number)
            if (size) appeal.push_back(1 / std::sqrt((float)size)), size = (Index)appeal.size() - 1;
        team.each(links.n, [&](size_t i) { at[i].group = number[at[i].group]; });
        n_groups = appeal.size();
    }

    const Links links;
    const Index* const side;
    const size_t full_size;
    Buffer<Point> at;
    size_t n_groups;
    std::vector<float> appeal;
};

}  // namespace spc
