// Refinement: moves single points across the borders of all splits of the tree at once.
#pragma once

#include "links.h"

namespace spc {

// Leaves are numbered from left to right, and `height[l]` is that of the split between l and l + 1.
// A point descends from the root, at each split to the side that holds more of its links' weight.
struct Refinement {
    const Index* height;
    const Index* highest;  // [level][f]: the highest of 2^level splits from f
    u64 n_splits;

    static constexpr Index kOwnWeight = (Index)(kWholeWeight / 16);  // as about one link

    SPC_METHOD Index split_between(Index left, Index right) const {
        const int level = highest_bit(right - left);
        const Index f = highest[level * n_splits + left],
                    g = highest[level * n_splits + right - (1 << level)];
        return height[f] < height[g] ? g : f;
    }

    SPC_METHOD Index descend(const Links& links, u64 i, const Index* leaf) const {
        Index leaves[kMostLinks + 1] = {leaf[i]}, weights[kMostLinks + 1] = {kOwnWeight};
        u32 n = 1;
        links.of(i, [&](Index j, u16 weight) { leaves[n] = leaf[j], weights[n++] = weight; });
        Index own_leaf_lead = 0;
        for (u32 c = 0; c < n; ++c) own_leaf_lead += leaves[c] == leaves[0] ? weights[c] : -weights[c];
        if (own_leaf_lead > 0) return leaves[0];  // a majority wins at every split
        for (Index low = 0, high = 0x7FFFFFFF;;) {
            Index left = high, right = low;
            for (u32 c = 0; c < n; ++c) {
                const bool within = low <= leaves[c] && leaves[c] <= high;
                left = least(left, within ? leaves[c] : left),
                right = most(right, within ? leaves[c] : right);
            }
            if (left == right) return left;
            const Index split = split_between(left, right);
            Index balance = 0;
            for (u32 c = 0; c < n; ++c)
                balance += (left <= leaves[c] && leaves[c] <= right) *
                           (leaves[c] <= split ? weights[c] : -weights[c]);
            low = balance >= 0 ? left : split + 1, high = balance >= 0 ? split : right;
        }
    }
};

}  // namespace spc
