// The one definition of "nearer", and the lists that every search keeps in that order.
#pragma once

#include <algorithm>
#include <cmath>
#include <limits>

#include "../trees/forest.hpp"
#include "../targets/target.hpp"

namespace spc {

constexpr double kInfinity = std::numeric_limits<double>::infinity();

// Distances closer together than the rounding error of the coordinates are a tie. Shifting or
// rescaling gridded data therefore cannot reorder its equal distances.
inline double tie_width(double distance, double rounding) {
    return std::min(rounding, 1e-4 * distance) + 1e-13 * distance;
}

// One integer per unordered pair, which sorts as a Graph's edges do.
inline u64 pair_key(Index i, Index j) { return (u64)std::min(i, j) << 32 | std::max(i, j); }

// A row of k neighbours per point, nearest first and padded with -1.
struct Lists {
    const Index* index;
    const double* distance;
    std::size_t n, k;
};

// The k nearest so far, in rows that the caller owns. Empty places hold -1 and `limit`.
class NeighborList {
public:
    NeighborList() = default;
    NeighborList(Index* index, double* distance, std::size_t k, double rounding, double limit)
        : index(index), distance(distance), k(k), rounding(rounding) {
        std::fill(index, index + k, -1);
        std::fill(distance, distance + k, limit);
    }

    void offer(Index j, double d) {
        const double width = tie_width(d, rounding);
        const auto beats = [&](std::size_t place) {
            return d < distance[place] - width ||
                   (d <= distance[place] + width && (u32)j < (u32)index[place]);
        };
        std::size_t place = std::min(n_kept, k - 1);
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
    double outer() const { return distance[k - 1] + 1.01 * tie_width(distance[k - 1], rounding); }
    double inner() const { return distance[k - 1] - 0.99 * tie_width(distance[k - 1], rounding); }
    u32 last_index() const { return (u32)index[k - 1]; }

private:
    Index* index;
    double* distance;
    std::size_t k, n_kept = 0;
    double rounding;
};

struct Points {
    const double* coordinates;
    const double* rounding;  // per point: the error in a distance from it
    std::size_t n, dimensions;
    bool manhattan;

    const double* row(std::size_t i) const { return coordinates + i * dimensions; }
    double distance_of(double measure) const { return manhattan ? measure : std::sqrt(measure); }
    double measure_of(double distance) const { return manhattan ? distance : distance * distance; }

    // Every distance in a Graph comes from here, whichever search found the pair.
    double distance(std::size_t i, std::size_t j) const {
        const double *x = row(i), *y = row(j);
        double sums[8] = {};
        std::size_t d = 0;
        for (; !manhattan && d + 8 <= dimensions; d += 8)
            for (int k = 0; k < 8; ++k) sums[k] += (x[d + k] - y[d + k]) * (x[d + k] - y[d + k]);
        for (; d < dimensions; ++d) sums[d % 8] += measure_of(std::abs(x[d] - y[d]));
        return distance_of(std::accumulate(sums, sums + 8, 0.0));
    }

    // Keeps the k nearest of a point's candidates. Itself and -1 are passed over.
    void rank(Index i, const Index* candidates, std::size_t n_candidates, std::size_t k,
              Index* index, double* distances) const {
        NeighborList list(index, distances, k, rounding[i], kInfinity);
        for (const Index* j = candidates; j < candidates + n_candidates; ++j)
            if (*j >= 0 && *j != i) list.offer(*j, distance(i, *j));
    }
};

}  // namespace spc
