// Points and their neighbour lists, as the CPU holds them.
#pragma once

#include <algorithm>
#include <cmath>
#include <limits>

#include "../../common/exits.h"
#include "../trees/forest.hpp"
#include "../targets/target.hpp"

namespace spc {

constexpr double kInfinity = std::numeric_limits<double>::infinity();

// A row of k neighbours per point, nearest first and padded with -1.
struct Lists {
    const Index* index;
    const double* distance;
    std::size_t n, k;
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
        return distance_of(manhattan ? measure_between(row(i), row(j), dimensions, true)
                                     : measure_between(row(i), row(j), dimensions, false));
    }

    // Keeps the k nearest of a point's candidates. Itself and -1 are passed over.
    void rank(Index i, const Index* candidates, std::size_t n_candidates, std::size_t k, Index* index,
              double* distances) const {
        NeighborList list(index, distances, k, rounding[i], kInfinity);
        for (const Index* j = candidates; j < candidates + n_candidates; ++j)
            if (*j >= 0 && *j != i) list.offer(*j, distance(i, *j));
    }
};

}  // namespace spc
