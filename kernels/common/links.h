// Weighted neighbour lists, on which the tree is built.
#pragma once

#include "types.h"

namespace spc {

constexpr u32 kMostLinks = 32;
constexpr double kWholeWeight = 65535;  // a point's links weigh at most so much together
constexpr u16 kFarWeight = 1;           // of a link that only shows that no gap lies between

// A row of k per point, nearest first. A list that ends early is padded with -1.
struct Links {
    const Index* index;
    const u16* weight;
    u64 n, k;

    template <class Visit>
    SPC_METHOD void of(u64 i, Visit visit) const {
        for (u64 c = i * k; c < (i + 1) * k && index[c] >= 0; ++c) visit(index[c], weight[c]);
    }
};

}  // namespace spc
