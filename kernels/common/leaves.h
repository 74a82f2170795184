// The two moves by which points gather into leaves: the small blocks that the tree starts from.
#pragma once

#include "bond.h"
#include "links.h"

namespace spc {

// In each round every small group joins the group that pulls it most, and then every point may
// change sides. A link to a sparser point pulls less, so borders settle where the density is low.
struct Gathering {
    struct Point {
        Index group;
        float density;
    };

    Links links;
    const Point* at;
    const float* appeal;  // per group

    static constexpr u32 kHeard = 11;         // a point's first links, which hold most of the weight
    static constexpr float kClosed = 0.15f;   // a group with less of its pull outside stays as it is
    static constexpr float kSettled = 0.75f;  // and so does a point with this much of it inside

    SPC_METHOD static float density_of(float closeness) {
        return exp_of(3 * least(most(closeness, -8.0f), 8.0f));
    }

    // A larger group appeals less, which keeps their sizes even.
    SPC_METHOD static float appeal_of(u32 size) { return 1 / root_of((float)size); }

    // The groups that a point's links lead to, and their pulls. Places past the list pull with 0.
    SPC_METHOD void read(u64 i, Index* group, float* pull) const {
        const Index* index = links.index + i * links.k;
        const u16* weight = links.weight + i * links.k;
        const float own = at[i].density;
        for (u32 c = 0; c < kHeard; ++c) {
            const bool is_link = c < links.k && index[c] >= 0;
            const Point other = at[is_link ? index[c] : i];
            group[c] = other.group, pull[c] = is_link ? weight[c] * least(own, other.density) : 0;
        }
    }

    // Which group to join, from what all members have read. `sum_of(group)` is a float that starts
    // as 0, and is left so.
    template <class SumOf>
    SPC_METHOD Index best_other(Index own, const Index* groups, const float* pulls, u64 count,
                                SumOf sum_of) const {
        float total = 0, best = 0;
        for (u64 c = 0; c < count; ++c) sum_of(groups[c]) += pulls[c], total += pulls[c];
        const auto take = [&](Index group) {
            float& sum = sum_of(group);
            const float taken = sum;
            return sum = 0, taken;
        };
        const float outside = total - take(own);
        Index chosen = own;
        for (u64 c = 0; c < count; ++c) {
            const float score = take(groups[c]) * appeal[groups[c]];
            if (score > best) best = score, chosen = groups[c];
        }
        return outside < kClosed * total ? own : chosen;
    }

    // Comparing all links with all has no branch, and vectorises.
    SPC_METHOD Index favourite(u64 i) const {
        constexpr u32 kPlaces = kHeard + 1;
        alignas(16) Index group[kPlaces] = {at[i].group};
        alignas(16) float pull[kPlaces] = {}, sums[kPlaces] = {};
        read(i, group + 1, pull + 1);
        float own = 0, total = 0;
        for (u32 c = 1; c < kPlaces; ++c) own += group[c] == group[0] ? pull[c] : 0, total += pull[c];
        if (own >= total * kSettled) return group[0];
        for (u32 c = 1; c < kPlaces; ++c)
            for (u32 place = 0; place < kPlaces; ++place)
                sums[place] += group[place] == group[c] ? pull[c] : 0;
        float best = 0;
        Index chosen = group[0];
        for (u32 c = 0; c < kPlaces; ++c) {
            const float score = sums[c] * sums[c] * appeal[group[c]];
            chosen = score > best ? group[c] : chosen, best = most(best, score);
        }
        return chosen;
    }
};

}  // namespace spc
