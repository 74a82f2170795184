// What is known of each basin of points, and of each border between two.
#pragma once

#include <cmath>
#include <limits>

#include "adjacency.hpp"

namespace spc {

constexpr double kLowest = std::numeric_limits<double>::lowest();

struct Region {
    double size = 0, inverse_dimension = 0, closeness = 0, level = 0;  // summed over its points
    double peak = kLowest, melting = 0;

    void add(const Region& other) {
        size += other.size, inverse_dimension += other.inverse_dimension;
        closeness += other.closeness, level += other.level;
        peak = std::max(peak, other.peak), melting = std::max(melting, other.melting);
    }
};

struct Border {
    double size = 0, closeness = 0, level = 0;  // summed over the links across it
    double saddle = kLowest;
    double parting = 0;  // the strength of the strongest edge across it

    void add(const Border& other) {
        size += other.size, closeness += other.closeness, level += other.level;
        saddle = std::max(saddle, other.saddle), parting = std::max(parting, other.parting);
    }
};

class Basins {
    using size_t = std::size_t;

public:
    struct Points {
        size_t n, k;
        const Index *basin, *links;  // a basin of -1 is passed over
        const double *closeness, *inverse_dimension, *level;
    };
    struct Edges {
        size_t n;
        const std::int64_t* pairs;  // sorted by their first end
        const double* strength;
    };
    struct Contact {
        Index a, b;  // a pair may come twice, once from each side
        Border border;
    };

    Basins(Team& team, const Points& points, const Edges& edges)
        : regions(*std::max_element(points.basin, points.basin + points.n) + 1) {
        const Adjacency<Index> members(team, regions.size(), points.n,
                                       [&](size_t i, auto add) { add(points.basin[i], (Index)i); });
        Buffer<size_t> first_edge(points.n + 1, Unset());
        team.each(edges.n + 1, [&](size_t e) {
            const size_t end = e < edges.n ? edges.pairs[2 * e] : points.n;
            for (size_t i = e ? edges.pairs[2 * e - 2] + 1 : 0; i <= end; ++i) first_edge[i] = e;
        });

        std::vector<std::vector<Contact>> found(regions.size());
        team.spans(
            regions.size(), 1 + regions.size() * Team::kStep / points.n, [&](size_t first, size_t end) {
                std::vector<size_t> place(regions.size(), ~size_t{0});
                for (size_t a = first; a < end; ++a) {
                    const auto cross = [&](size_t i, size_t j, double weight, double strength) {
                        const Index b = points.basin[j];
                        if (b < 0 || b == (Index)a) return;
                        size_t& at = place[b];
                        if (at >= found[a].size() || found[a][at].b != b)
                            at = found[a].size(), found[a].push_back({(Index)a, b, {}});
                        const double own = points.closeness[i], other = points.closeness[j];
                        found[a][at].border.add({weight, weight * (own + other) / 2,
                                                 weight * std::min(points.level[i], points.level[j]),
                                                 std::min(own, other), strength});
                    };
                    const auto inside = members.of(a);
                    for (const Index* member = inside.first; member < inside.last; ++member) {
                        const size_t i = *member, later = *std::min(member + 8, inside.last - 1);
                        const size_t soon = first_edge[*std::min(member + 4, inside.last - 1)];
                        __builtin_prefetch(points.links + later * points.k),
                            __builtin_prefetch(&first_edge[later]);
                        __builtin_prefetch(edges.pairs + 2 * soon),
                            __builtin_prefetch(edges.strength + soon);
                        const double say = is_outlier(points, i) ? kOutlierWeight : 1;
                        for (const Index* j = points.links + i * points.k;
                             j < points.links + (i + 1) * points.k; ++j)
                            if (*j >= 0) cross(i, *j, say, 0);
                        for (size_t e = first_edge[i]; e < first_edge[i + 1]; ++e)
                            cross(i, edges.pairs[2 * e + 1], kEdgeWeight, edges.strength[e]);
                        const double closeness = points.closeness[i], level = points.level[i];
                        regions[a].add({say, say * points.inverse_dimension[i], say * closeness,
                                        say * level, closeness, level});
                    }
                }
            });
        for (const auto& own : found) contacts.insert(contacts.end(), own.begin(), own.end());
    }

    std::vector<Region> regions;
    std::vector<Contact> contacts;

private:
    static constexpr double kEdgeWeight = 0.01;  // edges matter only where no link crosses

    // One far point would drag down the means of its basin and of the borders that it looks across.
    static constexpr double kOutlierWeight = 0.001, kOutlying = 1.4;  // four times the radius

    static bool is_outlier(const Points& points, size_t i) {
        const Index j = points.k ? points.links[i * points.k + (points.k - 1) / 2] : -1;
        return j >= 0 && points.closeness[j] - points.closeness[i] > kOutlying;
    }
};

}  // namespace spc
