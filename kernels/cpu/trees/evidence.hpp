// The evidence that two touching regions are distinct clusters. docs/method.md explains the terms.
#pragma once

#include "basins.hpp"

namespace spc {

// benchmarks/fit_rule.py fits these. The numbers in the code below are only units and guards.
// clang-format off
#define SPC_WEIGHTS(X)                                                                              \
    X(dip) X(mean_dip) X(dimension_power) X(lifetime) X(lifetime_if_thin) X(looseness) X(neck)      \
    X(basin_width) X(contrast) X(border) X(size) X(size_if_thin) X(thinness) X(all_points)          \
    X(constant) X(both_divided) X(one_divided) X(early_size) X(early_neck) X(early_border)          \
    X(early_dip) X(first_bar) X(first_if_thin) X(first_room) X(first_if_few) X(support)             \
    X(share) X(most_inherited) X(room) X(share_if_wide) X(clearest_if_wide) X(bar_if_wide)          \
    X(balance)
// clang-format on

struct Weights {
#define SPC_FIELD(name) double name;
    SPC_WEIGHTS(SPC_FIELD)
#undef SPC_FIELD
};

struct Cluster : Region {
    double width = 0;    // the widest border that it has absorbed, or that would halve a basin of it
    double divided = 0;  // the most evidence that any border inside it had, and at least 0
};

inline double width_of_basin(const Region& basin, const Weights& w) {
    return w.basin_width *
           std::pow(basin.size, 1 - std::min(basin.inverse_dimension / basin.size, 1.0));
}

struct Rating {
    double evidence;
    double turn;  // merges are made in rising order of it
};

inline double log_of(double x) { return std::log((float)x); }

inline Rating rate(const Cluster& a, const Cluster& b, const Border& border, double log_n,
                   const Weights& w) {
    const double inverse_dimension =
        std::max((a.inverse_dimension + b.inverse_dimension) / (a.size + b.size), 0.01);
    const double thinness = inverse_dimension - 0.3;
    const double to_density = 2 * std::pow((float)(2 * inverse_dimension), (float)-w.dimension_power);
    const double links = border.size + 0.5, log_links = log_of(links / 10),
                 log_size = log_of(std::min(a.size, b.size)) - 4;
    const double closeness_a = a.closeness / a.size, closeness_b = b.closeness / b.size;

    const double dip = to_density * std::max(std::min(a.peak, b.peak) - border.saddle, 0.0);
    const double mean_dip =
        to_density * (std::min(closeness_a, closeness_b) - border.closeness / border.size);
    const double melting = std::max(std::min(a.melting, b.melting), 1e-300);
    const double lifetime = -log_of(std::min(border.parting / melting, 1.0) + 0.02);
    const double inside = std::max(std::min(a.level / a.size, b.level / b.size), 1e-300);
    const double looseness = std::max(1 - border.level / border.size / inside, -0.5);
    const double neck = log_of((std::min(a.width, b.width) + 10) / (links + 10));
    const double contrast = std::min(to_density * std::abs(closeness_a - closeness_b), 3.0);

    const double along_border =
        w.dip * dip + w.mean_dip * mean_dip + w.lifetime * lifetime + w.looseness * looseness;
    const double shape = w.neck * neck + w.contrast * contrast + w.border * log_links +
                         w.lifetime_if_thin * lifetime * thinness;
    const double chance = w.constant + (w.size + w.size_if_thin * thinness) * log_size +
                          w.thinness * thinness + w.all_points * (log_n - 7);
    const double evidence = log_of(1 + std::sqrt(links / 10)) * along_border + shape + chance;
    // A border has to stand out from those inside the two regions.
    const double usual = w.both_divided * std::min(a.divided, b.divided) +
                         w.one_divided * std::max(a.divided, b.divided);
    return {evidence - usual, evidence + w.early_size * log_size + w.early_neck * neck +
                                  w.early_border * log_links + w.early_dip * (dip + mean_dip)};
}

inline double thin_share(const Region& cluster) {
    return std::min(2 * cluster.inverse_dimension / cluster.size, 1.0);
}

// What the first split must reach: more than one cloud gives by chance. Chance seldom gives two good
// splits, so the evidence of the `runner_up` lowers it.
inline double first_bar(const Region& all, double runner_up, const Weights& w) {
    return w.first_bar + thin_share(all) * (w.first_if_thin + w.first_room * log_of(all.size / 300)) +
           w.first_if_few * std::min(40 / all.size, 1.0) - w.support * std::clamp(runner_up, 0.0, 3.0);
}

// What a later split must reach. `inherited` is the evidence that set its cluster apart. Chance gaps
// cut thin shapes, and the more readily the longer those are. In many dimensions classes have
// variants, which are told from classes only beside the data's `clearest` split.
inline double later_bar(const Region& cluster, double inherited, double clearest, const Weights& w) {
    const double standing = std::min(std::max(inherited, 0.0), w.most_inherited);
    const double scale = std::min(std::max(clearest, 0.0), 2 * w.most_inherited);
    const double if_thin = w.share * standing + w.room * log_of(cluster.size / 300);
    const double if_wide = w.bar_if_wide + w.share_if_wide * standing + w.clearest_if_wide * scale;
    return if_wide + thin_share(cluster) * (if_thin - if_wide);
}

}  // namespace spc
