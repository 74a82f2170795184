// The one definition of "nearer", and the lists that every search keeps in that order.
#pragma once

#include "types.h"

namespace spc {

// Distances closer together than the rounding error of the coordinates are a tie. Shifting or
// rescaling gridded data therefore cannot reorder its equal distances.
SPC_INLINE double tie_width(double distance, double rounding) {
    return (rounding < 1e-4 * distance ? rounding : 1e-4 * distance) + 1e-13 * distance;
}

SPC_INLINE double measure_of(double difference, bool manhattan) {
    return manhattan ? (difference < 0 ? -difference : difference) : difference * difference;
}

// The squared Euclidean distance, or the Manhattan one. The order of the sums is part of the result.
template <class X, class Y>
SPC_INLINE double measure_between(const X* x, const Y* y, u64 dimensions, bool manhattan) {
    double sums[8] = {}, total = 0;
    u64 d = 0;
    for (; d + 8 <= dimensions; d += 8)
        for (int k = 0; k < 8; ++k) sums[k] += measure_of((double)x[d + k] - y[d + k], manhattan);
    for (int k = 0; k < 8; ++k)
        total +=
            sums[k] + (d + k < dimensions ? measure_of((double)x[d + k] - y[d + k], manhattan) : 0);
    return total;
}

// The k nearest so far, in rows that the caller owns. Empty places hold -1 and `limit`.
class NeighborList {
public:
    NeighborList() = default;
    SPC_METHOD NeighborList(Index* index, double* distance, u64 k, double rounding, double limit)
        : index(index), distance(distance), k(k), rounding(rounding) {
        for (u64 place = 0; place < k; ++place) index[place] = -1, distance[place] = limit;
    }

    // Goes on with a list that was begun earlier.
    SPC_METHOD NeighborList(Index* index, double* distance, u64 k, double rounding)
        : index(index), distance(distance), k(k), n_kept(k), rounding(rounding) {}

    SPC_METHOD void offer(Index j, double d) {
        const double width = tie_width(d, rounding);
        const auto beats = [&](u64 place) {
            return d < distance[place] - width ||
                   (d <= distance[place] + width && (u32)j < (u32)index[place]);
        };
        u64 place = n_kept < k ? n_kept : k - 1;
        if (!beats(place)) return;
        n_kept += n_kept < k;
        for (; place > 0 && beats(place - 1); --place) {
            index[place] = index[place - 1];
            distance[place] = distance[place - 1];
        }
        index[place] = j;
        distance[place] = d;
    }

    // Nothing farther than `outer` can enter, and only a lower index beyond `inner`.
    SPC_METHOD double outer() const {
        return distance[k - 1] + 1.01 * tie_width(distance[k - 1], rounding);
    }
    SPC_METHOD double inner() const {
        return distance[k - 1] - 0.99 * tie_width(distance[k - 1], rounding);
    }
    SPC_METHOD u32 last_index() const { return (u32)index[k - 1]; }

private:
    Index* index;
    double* distance;
    u64 k, n_kept = 0;
    double rounding;
};

}  // namespace spc
