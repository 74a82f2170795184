// Block statistics: sums over the points of each block, and over the links between two blocks.
#pragma once

#include "links.h"

namespace spc {

constexpr double kLowest = -1.7976931348623157e308;

struct BlockSums {
    double mass = 0, count = 0;
    double log_density = 0;  // summed over its points
    double peak = kLowest;
    double coupling = 0, links = 0;  // inside it
};

// The links that lead from one block to another.
struct Border {
    double coupling = 0;      // the cut weight
    double log_density = 0;   // summed over the links, and weighted by their couplings
    double saddle = kLowest;  // the highest log density at which it can be crossed
    double links = 0;

    SPC_METHOD void add(const Border& other) {
        coupling += other.coupling;
        log_density += other.log_density;
        links += other.links;
        saddle = most(saddle, other.saddle);
    }
};

// The sums are in double precision, so every engine must take a block's points in rising order.
struct BlockAdder {
    Links links;
    const Index* block;
    const float *link_sums, *log_density, *mass;

    // Adds point i to `sums`. `border_to(block)` returns the Border from i's block to another block.
    template <class BorderTo>
    SPC_METHOD void add_point(u64 i, BlockSums& sums, BorderTo border_to) const {
        const double own = log_density[i], unit = link_sums[i] / kWholeWeight;
        sums.mass += mass[i];
        sums.count += 1;
        sums.log_density += own;
        sums.peak = most(sums.peak, own);
        links.of(i, [&](Index j, u16 weight) {
            const double coupling = unit * weight, is_near = weight > kFarWeight;
            if (block[j] == block[i]) {
                sums.coupling += coupling;
                sums.links += is_near;
                return;
            }
            const double other = log_density[j];
            border_to(block[j]).add({coupling, coupling * (own + other) / 2,
                                     is_near ? least(own, other) : kLowest, is_near});
        });
    }
};

}  // namespace spc
