// What is known of each basin of points, and of each border between two.
#pragma once

#include <cmath>
#include <limits>

#include "adjacency.hpp"

namespace spc {

constexpr double kLowest = std::numeric_limits<double>::lowest();

struct Region {
    double size = 0, inverse_dimension = 0, closeness = 0, level = 0;  // summed over its points
    double n_edges = 0, log_length = 0;                                // and over its inner edges
    double peak = kLowest, broad_peak = kLowest, melting = 0;

    void add(const Region& other) {
        size += other.size, inverse_dimension += other.inverse_dimension;
        closeness += other.closeness, level += other.level;
        n_edges += other.n_edges, log_length += other.log_length;
        peak = std::max(peak, other.peak), broad_peak = std::max(broad_peak, other.broad_peak);
        melting = std::max(melting, other.melting);
    }
};

struct Border {
    double size = 0, closeness = 0, level = 0;  // summed over the links across it
    double saddle = kLowest, broad_saddle = kLowest;
    double parting = 0;          // the strength of the strongest edge across it
    double shortness = kLowest;  // -ln(length) of the shortest

    void add(const Border& other) {
        size += other.size, closeness += other.closeness, level += other.level;
        saddle = std::max(saddle, other.saddle),
        broad_saddle = std::max(broad_saddle, other.broad_saddle);
        parting = std::max(parting, other.parting), shortness = std::max(shortness, other.shortness);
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
        const double *strength, *length;
    };
    struct Contact {
        Index a, b;  // a pair may come twice, once from each side
        Border border;
    };

    Basins(Team& team, const Points& points, const Edges& edges)
        : regions(*std::max_element(points.basin, points.basin + points.n) + 1) {
        const Buffer<Point> of = gathered(team, points);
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
                    const auto cross = [&](const Point& own, const Point& other, double weight,
                                           double strength, double shortness) {
                        size_t& at = place[other.basin];
                        if (at >= found[a].size() || found[a][at].b != other.basin)
                            at = found[a].size(), found[a].push_back({(Index)a, other.basin, {}});
                        found[a][at].border.add({weight, weight * (own.closeness + other.closeness) / 2,
                                                 weight * std::min(own.level, other.level),
                                                 std::min(own.closeness, other.closeness),
                                                 (own.broad + other.broad) / 2, strength, shortness});
                    };
                    const auto inside = members.of(a);
                    for (const Index* member = inside.first; member < inside.last; ++member) {
                        const size_t i = *member, later = *std::min(member + 8, inside.last - 1);
                        const size_t soon = first_edge[*std::min(member + 4, inside.last - 1)];
                        __builtin_prefetch(points.links + later * points.k),
                            __builtin_prefetch(&first_edge[later]);
                        __builtin_prefetch(edges.pairs + 2 * soon),
                            __builtin_prefetch(edges.length + soon);
                        const Point& own = of[i];
                        Region one = {1, own.inverse_dimension, own.closeness, own.level, 0,
                                      0, own.closeness,         own.broad,     own.level};
                        for (const Index* j = points.links + i * points.k;
                             j < points.links + (i + 1) * points.k; ++j)
                            if (*j >= 0 && of[*j].basin >= 0 && of[*j].basin != own.basin)
                                cross(own, of[*j], 1, 0, kLowest);
                        for (size_t e = first_edge[i]; e < first_edge[i + 1]; ++e) {
                            const Point& other = of[edges.pairs[2 * e + 1]];
                            const double log_length = std::log(std::max(edges.length[e], 1e-300));
                            if (other.basin == own.basin)
                                ++one.n_edges, one.log_length += log_length;
                            else if (other.basin >= 0)
                                cross(own, other, kEdgeWeight, edges.strength[e], -log_length);
                        }
                        regions[a].add(one);
                    }
                }
            });
        for (const auto& own : found) contacts.insert(contacts.end(), own.begin(), own.end());
    }

    std::vector<Region> regions;
    std::vector<Contact> contacts;

private:
    static constexpr double kEdgeWeight = 0.01;  // edges matter only where no link crosses
    static constexpr int kSmoothings = 3;

    struct Point {
        Index basin;
        float closeness, broad, inverse_dimension;
        double level;
    };

    // `broad` is the closeness averaged over a few steps along the links.
    static Buffer<Point> gathered(Team& team, const Points& points) {
        Buffer<float> broad(points.n, Unset()), next(points.n, Unset());
        std::copy_n(points.closeness, points.n, broad.data());
        for (int round = 0; round < kSmoothings; ++round, std::swap(broad, next))
            team.each(points.n, [&](size_t i) {
                float sum = broad[i];
                for (const Index* j = points.links + i * points.k;
                     j < points.links + (i + 1) * points.k; ++j)
                    sum += broad[*j < 0 ? i : *j];
                next[i] = sum / (float)(points.k + 1);
            });
        Buffer<Point> of(points.n, Unset());
        team.each(points.n, [&](size_t i) {
            of[i] = {points.basin[i], (float)points.closeness[i], broad[i],
                     (float)points.inverse_dimension[i], points.level[i]};
        });
        return of;
    }
};

}  // namespace spc
