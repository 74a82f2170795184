// Coarsening: the two moves that group points into the small blocks that are the leaves of the tree.
#pragma once

#include "bond.h"
#include "links.h"

namespace spc {

// In each round every small group joins the group that attracts it most, and then every point may
// move to another group. A link attracts with its weight times the lower density of its two ends, so
// the borders between groups end up where the density is low.
struct Coarsening {
    struct Point {
        Index group;
        float density;
    };

    Links links;
    const Point* at;
    const float* size_factor;  // per group

    static constexpr u32 kLinksRead = 11;     // a point's first links, which hold most of the weight
    static constexpr float kClosed = 0.15f;   // a group with less of its attraction outside joins none
    static constexpr float kStaying = 0.75f;  // a point with this much of it inside stays

    SPC_METHOD static float density_of(float log_density) {
        return exp_of(3 * least(most(log_density, -8.0f), 8.0f));
    }

    // Larger groups attract less, which keeps the groups' sizes even.
    SPC_METHOD static float size_factor_of(u32 size) { return 1 / root_of((float)size); }

    // Writes the group and the attraction of each link of point i. Past the list the attraction is 0.
    SPC_METHOD void read(u64 i, Index* group, float* attraction) const {
        const Index* index = links.index + i * links.k;
        const u16* weight = links.weight + i * links.k;
        const float own = at[i].density;
        for (u32 c = 0; c < kLinksRead; ++c) {
            const bool is_link = c < links.k && index[c] >= 0;
            const Point other = at[is_link ? index[c] : i];
            group[c] = other.group, attraction[c] = is_link ? weight[c] * least(own, other.density) : 0;
        }
    }

    // Returns the group to join, given what `read` wrote for all members. `sum_of(group)` returns a
    // scratch float that is 0 before and after the call.
    template <class SumOf>
    SPC_METHOD Index best_other(Index own, const Index* groups, const float* attractions, u64 count,
                                SumOf sum_of) const {
        float total = 0, best = 0;
        for (u64 c = 0; c < count; ++c) sum_of(groups[c]) += attractions[c], total += attractions[c];
        const auto take = [&](Index group) {
            float& sum = sum_of(group);
            const float taken = sum;
            return sum = 0, taken;
        };
        const float outside = total - take(own);
        Index chosen = own;
        for (u64 c = 0; c < count; ++c) {
            const float score = take(groups[c]) * size_factor[groups[c]];
            if (score > best) best = score, chosen = groups[c];
        }
        return outside < kClosed * total ? own : chosen;
    }

    // Returns the group that point i moves to. Comparing all pairs of links needs no branch.
    SPC_METHOD Index choose_group(u64 i) const {
        constexpr u32 kPlaces = kLinksRead + 1;
        alignas(16) Index group[kPlaces] = {at[i].group};
        alignas(16) float attraction[kPlaces] = {}, sums[kPlaces] = {};
        read(i, group + 1, attraction + 1);
        float own = 0, total = 0;
        for (u32 c = 1; c < kPlaces; ++c)
            own += group[c] == group[0] ? attraction[c] : 0, total += attraction[c];
        if (own >= total * kStaying) return group[0];
        for (u32 c = 1; c < kPlaces; ++c)
            for (u32 place = 0; place < kPlaces; ++place)
                sums[place] += group[place] == group[c] ? attraction[c] : 0;
        float best = 0;
        Index chosen = group[0];
        for (u32 c = 0; c < kPlaces; ++c) {
            const float score = sums[c] * sums[c] * size_factor[group[c]];
            chosen = score > best ? group[c] : chosen, best = most(best, score);
        }
        return chosen;
    }
};

}  // namespace spc
