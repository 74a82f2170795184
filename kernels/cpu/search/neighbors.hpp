// Points and their neighbour lists, as the CPU holds them.
#pragma once

#include <algorithm>
#include <cmath>
#include <limits>
#include <vector>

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
    const float* singles = nullptr;  // in place of `coordinates`, for all but the k-d tree

    template <class Work>
    auto with_rows(Work work) const {
        return singles ? work(singles) : work(coordinates);
    }

    const double* row(std::size_t i) const { return coordinates + i * dimensions; }
    double distance_of(double measure) const { return manhattan ? measure : std::sqrt(measure); }
    double measure_of(double distance) const { return manhattan ? distance : distance * distance; }

    // Every distance in a Graph comes from here, whichever search found the pair.
    double distance(std::size_t i, std::size_t j) const {
        return distance_of(with_rows([&](const auto* rows) {
            const auto *x = rows + i * dimensions, *y = rows + j * dimensions;
            return manhattan ? measure_between(x, y, dimensions, true)
                             : measure_between(x, y, dimensions, false);
        }));
    }

    // The k nearest of a few rows among all points, in one pass over those.
    void search(const Index* rows, std::size_t n_rows, std::size_t k, Index* index,
                double* distances) const {
        std::vector<NeighborList> lists;
        for (std::size_t r = 0; r < n_rows; ++r)
            lists.emplace_back(index + r * k, distances + r * k, k, rounding[rows[r]], kInfinity);
        for (Index j = 0; j < (Index)n; ++j)
            for (std::size_t r = 0; r < n_rows; ++r)
                if (j != rows[r]) lists[r].offer(j, distance(rows[r], j));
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
