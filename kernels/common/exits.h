// A point's way out of its component, in Borůvka's rounds on neighbour lists.
#pragma once

#include "nearest.h"

namespace spc {

// One integer per unordered pair, which sorts as a Graph's edges do.
SPC_INLINE u64 pair_key(Index i, Index j) { return (u64)least(i, j) << 32 | most(i, j); }

// `floor` is the distance to `target`; where that is -1, no way out is shorter than it.
struct Exit {
    double floor;
    Index target, column;

    // These take the point's own list.
    SPC_METHOD static Exit first(const Index* index, const double* distance) {
        return {index[0] >= 0 ? distance[0] : 0, index[0], 0};
    }

    // Moves along the list, to the first point outside the component `own`.
    SPC_METHOD void advance(const Index* index, const double* distance, u64 k, const Index* component,
                            Index own) {
        while (target >= 0 && component[target] == own) {
            target = (u64)++column < k ? index[column] : -1;
            if (target >= 0) floor = distance[column];
        }
    }

    // Whether it may be as short as the component's best.
    SPC_METHOD bool contends(double best, double rounding) const {
        return floor <= best + tie_width(best, rounding);
    }
};

}  // namespace spc
