// Gathers the points into leaves: small groups that the tree never splits.
#pragma once

#include <cmath>
#include <utility>

#include "../runtime/scratch.hpp"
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
        for (size_t before = 2 * links.n; full_size > 1 && 4 * n_groups < 3 * before;) {
            before = n_groups;
            join(team);
            vote(team);
            compact(team);
        }
    }

    Index of(size_t i) const { return at[i].group; }

private:
    static constexpr size_t kHeard = 11;  // a point's first links, which hold most of the weight
    static constexpr float kClosed = 0.15f;  // a group with less of its pull outside stays as it is
    static constexpr float kSettled = 0.75f;  // and so does a point with this much of it inside

    struct Point {
        Index group;
        float density;
    };

    // The groups that a point's links lead to, and their pulls. Places past the list pull with 0.
    void read(size_t i, Index* group, float* pull) const {
        const Index* index = links.index + i * links.k;
        const u16* weight = links.weight + i * links.k;
        const float own = at[i].density;
        for (size_t c = 0; c < kHeard; ++c) {
            const bool is_link = c < links.k && index[c] >= 0 && (!side || side[index[c]] == side[i]);
            const Point other = at[is_link ? index[c] : i];
            group[c] = other.group, pull[c] = is_link ? weight[c] * std::min(own, other.density) : 0;
        }
    }

    // `sums` has a 0 for each group, and is left so.
    Index best_other(Index own, const std::vector<Index>& groups, const std::vector<float>& pulls,
                     size_t count, float* sums) const {
        float total = 0, best = 0;
        for (size_t c = 0; c < count; ++c) sums[groups[c]] += pulls[c], total += pulls[c];
        const float outside = total - std::exchange(sums[own], 0);
        Index chosen = own;
        for (size_t c = 0; c < count; ++c) {
            const float score = std::exchange(sums[groups[c]], 0) * appeal[groups[c]];
            if (score > best) best = score, chosen = groups[c];
        }
        return outside < kClosed * total ? own : chosen;
    }

    void join(Team& team) {
        const Members members(team, links.n, n_groups, [&](size_t i) { return at[i].group; });
        Buffer<Index> target(n_groups, Unset());
        Scratch<float> scratch(n_groups);
        members.in_spans(team, [&](size_t first, size_t end) {
            const auto sums = scratch.borrow();
            std::vector<Index> groups(full_size * kHeard);
            std::vector<float> pulls(groups.size());
            for (size_t g = first; g < end; ++g) {
                size_t count = 0;
                if (members.size_of(g) < full_size)
                    members.of(g, [&](size_t i, size_t later) {
                        links.prefetch(later);
                        read(i, groups.data() + count, pulls.data() + count), count += kHeard;
                    });
                target[g] = best_other((Index)g, groups, pulls, count, sums->data());
            }
        });
        DisjointSets sets(n_groups);
        for (size_t g = 0; g < n_groups; ++g) sets.unite((Index)g, target[g]);
        for (size_t g = 0; g < n_groups; ++g) target[g] = sets.find((Index)g);
        team.each(links.n, [&](size_t i) { at[i].group = target[at[i].group]; });
        compact(team);
    }

    // Comparing all links with all has no branch, and vectorises.
    Index favourite(size_t i) const {
        constexpr size_t kPlaces = kHeard + 1;
        alignas(16) Index group[kPlaces] = {at[i].group};
        alignas(16) float pull[kPlaces] = {}, sums[kPlaces] = {};
        read(i, group + 1, pull + 1);
        float own = 0, total = 0;
        for (size_t c = 1; c < kPlaces; ++c) own += group[c] == group[0] ? pull[c] : 0, total += pull[c];
        if (own >= total * kSettled) return group[0];
        for (size_t c = 1; c < kPlaces; ++c)
            for (size_t place = 0; place < kPlaces; ++place) sums[place] += group[place] == group[c] ? pull[c] : 0;
        float best = 0;
        Index chosen = group[0];
        for (size_t c = 0; c < kPlaces; ++c) {
            const float score = sums[c] * sums[c] * appeal[group[c]];
            chosen = score > best ? group[c] : chosen, best = std::max(best, score);
        }
        return chosen;
    }

    // All points move as one, so the threads cannot matter.
    void vote(Team& team) {
        Buffer<Index> next(links.n, Unset());
        team.each(links.n, [&](size_t i) { next[i] = favourite(i); });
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
