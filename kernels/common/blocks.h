// The sums over each block of points, and over each wall between two.
#pragma once

#include "links.h"

namespace spc {

constexpr double kLowest = -1.7976931348623157e308;

struct BlockSums {
    double mass = 0, count = 0;
    double closeness = 0;  // summed over its points
    double peak = kLowest;
    double coupling = 0, links = 0;  // inside it
};

struct Wall {
    double coupling = 0, closeness = 0;  // the second is weighted by the first
    double saddle = kLowest;             // the highest closeness at which it can be crossed
    double links = 0;

    SPC_METHOD void add(const Wall& other) {
        coupling += other.coupling, closeness += other.closeness, links += other.links;
        saddle = most(saddle, other.saddle);
    }
};

// The sums are in double precision, so every engine must take a block's points in rising order.
struct Survey {
    Links links;
    const Index* block;
    const float *link_sums, *closeness, *mass;

    // `wall_to(block)` gives the Wall to another block, as seen from this point's.
    template <class WallTo>
    SPC_METHOD void add_point(u64 i, BlockSums& sums, WallTo wall_to) const {
        const double own = closeness[i], unit = link_sums[i] / kWholeWeight;
        sums.mass += mass[i], sums.count += 1, sums.closeness += own, sums.peak = most(sums.peak, own);
        links.of(i, [&](Index j, u16 weight) {
            const double coupling = unit * weight, is_near = weight > kFarWeight;
            if (block[j] == block[i]) return void((sums.coupling += coupling, sums.links += is_near));
            const double other = closeness[j];
            wall_to(block[j]).add({coupling, coupling * (own + other) / 2,
                                   is_near ? least(own, other) : kLowest, is_near});
        });
    }
};

}  // namespace spc
