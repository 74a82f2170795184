// How far apart two touching regions are, and whether they are distinct. docs/method.md has the
// formulas.
#pragma once

#include <cmath>

#include "../../common/bond.h"
#include "regions.hpp"

namespace spc {

// benchmarks/fit_rule.py fits these.
#define SPC_CONSTANTS(X) X(size) X(dip) X(contrast) X(magnet) X(thin_size) X(thin_dip) X(neck) X(bar)

struct Constants {
#define SPC_FIELD(name) double name;
    SPC_CONSTANTS(SPC_FIELD)
#undef SPC_FIELD
};

struct Rating {
    double separation;
    double evidence;  // above 0 for distinct regions
    double neck;      // how much narrower the border is than the regions; infinite across a void
    double step;      // the log of the larger region's mean radius over the smaller one's
    double thinness, dip, log_size;
};

// A point has about five edges, which then weigh as much as its links.
inline double strength_of(const Border& border) {
    return border.weight + border.correlation / 5 + 1e-9;
}

inline Rating rate(const Region& a, const Region& b, const Border& border, double log_n,
                   const Constants& c) {
    const auto log = [](double x) -> double { return log_of((float)x); };
    const double thinness =
        std::clamp((a.inverse_dimension + b.inverse_dimension) / (a.size + b.size), 0.02, 1.0);
    const double smaller = log(std::min(a.size, b.size)), larger = log(std::max(a.size, b.size));
    const double mean_a = a.closeness / a.size, mean_b = b.closeness / b.size;
    const double scale = std::sqrt(2 / thinness), trust = scale * log(1 + std::sqrt(border.weight));

    const bool touch = border.weight > 0;
    const double to_saddle = trust * std::max(std::min(a.peak, b.peak) - border.saddle, 0.0);
    const double to_mean = trust * (std::min(mean_a, mean_b) - border.closeness / border.weight);
    const double dip = touch ? to_saddle + std::max(to_mean, -1.0) : 0;
    const double step = a.size < b.size ? mean_a - mean_b : mean_b - mean_a;
    const double contrast = std::min(scale * std::abs(step), 5.0);

    const double neck = log((std::min(a.width, b.width) + 1) / (border.two_way() + 1));
    const double looseness = log((border.weight + 0.1) / (border.correlation / 5 + 0.1));

    const double separation = c.size * smaller + larger / 2 - log(strength_of(border)) + c.dip * dip +
                              c.contrast * contrast +
                              c.magnet * std::min(2 * thinness, 1.0) * looseness;
    const double evidence = separation + thinness * (c.thin_dip * dip - c.thin_size * smaller) -
                            (log_n - 7) - c.bar + c.neck * neck;
    const Region& lesser = a.size < b.size ? a : b;
    if (!touch ||
        (border.two_way() == 0 && 2 * lesser.cut_short >= lesser.size && lesser.size < kMostLinks))
        return {separation, std::max(evidence, 3.0), -kLowest, step, thinness, dip, smaller};
    return {separation, evidence, neck, step, thinness, dip, smaller};
}

}  // namespace spc
