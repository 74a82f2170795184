// What is known of each leaf, and of each border between two.
#pragma once

#include "links.h"

namespace spc {

constexpr double kLowest = -1.7976931348623157e308;

struct Region {
    double size = 0, closeness = 0, inverse_dimension = 0;  // summed over its points
    double peak = kLowest;
    double cut_short = 0;  // its points whose lists end at a jump
    double width = 0;      // the most two-way links across any border inside it

    SPC_METHOD void add(const Region& other) {
        size += other.size, cut_short += other.cut_short;
        closeness += other.closeness, inverse_dimension += other.inverse_dimension;
        peak = most(peak, other.peak), width = most(width, other.width);
    }
};

struct Border {
    double weight = 0, closeness = 0;  // the second is weighted by the first
    double saddle = kLowest;
    double correlation = 0;  // summed over the magnet's edges across it
    double links[2] = {};    // from the first region, and from the second

    SPC_METHOD double two_way() const { return least(links[0], links[1]); }

    SPC_METHOD void add(const Border& other, bool reversed) {
        weight += other.weight, closeness += other.closeness, correlation += other.correlation;
        saddle = most(saddle, other.saddle);
        links[0] += other.links[reversed], links[1] += other.links[!reversed];
    }
};

// Each edge's strength above the weakest, as a share of the higher level at its ends. Edges too weak
// for the coldest temperature tie, so a little is added that falls with their length.
SPC_INLINE float correlation_of(double above_weakest, double level, double other_level, double length) {
    return (float)(above_weakest / most(most(level, other_level), 1e-300) + 0.05 / (1 + length));
}

// The sums are in double precision, so every engine must take a leaf's points in rising order.
struct Survey {
    Links links;
    const Index* leaf;
    const float *closeness, *inverse_dimension, *mass;
    const i64* edges;       // pairs, sorted by their first end
    const i64* first_edge;  // per point, and one past the last
    const float* correlation;

    static constexpr double kInnerShare = 0.2;  // of a leaf's links, about so many would cross a cut

    // `border_to(leaf)` gives the Border to another leaf, as seen from this point's.
    template <class BorderTo>
    SPC_METHOD void add_point(u64 i, Region& region, BorderTo border_to) const {
        const double own = closeness[i], size = mass[i];
        region.add(
            {size, size * own, size * inverse_dimension[i], own, size * links.is_cut_short(i), 0});
        links.of(i, [&](Index j, u16 whole) {
            const double count = least<double>(size, mass[j]), near = count * (whole > kFarWeight);
            if (leaf[j] == leaf[i]) return void(region.width += near * kInnerShare);
            const double other = closeness[j], weight = count * whole / kWholeWeight;
            border_to(leaf[j]).add(
                {weight, weight * (own + other) / 2, least(own, other), 0, {near, 0}}, false);
        });
        for (i64 e = first_edge[i]; e < first_edge[i + 1]; ++e)
            if (const Index other = leaf[edges[2 * e + 1]]; other != leaf[i])
                border_to(other).correlation += correlation[e];
    }
};

}  // namespace spc
