// What is known of each leaf, and of each border between two.
#pragma once

#include <cmath>
#include <limits>

#include "../trees/forest.hpp"
#include "links.hpp"
#include "members.hpp"

namespace spc {

constexpr double kLowest = std::numeric_limits<double>::lowest();

struct Region {
    double size = 0, closeness = 0, inverse_dimension = 0;  // summed over its points
    double peak = kLowest;
    double cut_short = 0;  // its points whose lists end at a jump
    double width = 0;  // the most two-way links across any border inside it

    void add(const Region& other) {
        size += other.size, cut_short += other.cut_short;
        closeness += other.closeness, inverse_dimension += other.inverse_dimension;
        peak = std::max(peak, other.peak), width = std::max(width, other.width);
    }
};

struct Border {
    double weight = 0, closeness = 0;  // the second is weighted by the first
    double saddle = kLowest;
    double correlation = 0;  // summed over the magnet's edges across it
    double links[2] = {};    // from the first region, and from the second

    double two_way() const { return std::min(links[0], links[1]); }

    void add(const Border& other, bool reversed) {
        weight += other.weight, closeness += other.closeness, correlation += other.correlation;
        saddle = std::max(saddle, other.saddle);
        links[0] += other.links[reversed], links[1] += other.links[!reversed];
    }
};

struct Contact {
    Index a, b;
    Border border;
};

class Regions {
    using size_t = std::size_t;

public:
    struct Points {
        const Index* leaf;
        const float *closeness, *inverse_dimension, *mass;
    };
    struct Edges {
        size_t n;
        const std::int64_t* pairs;  // sorted by their first end
        const float* correlation;
    };

    Regions(Team& team, const Links& links, const Points& points, const Edges& edges)
        : regions(*std::max_element(points.leaf, points.leaf + links.n) + 1) {
        const Members members(team, links.n, regions.size(), [&](size_t i) { return points.leaf[i]; });
        Buffer<size_t> first_edge(links.n + 1, Unset());
        team.each(edges.n + 1, [&](size_t e) {
            const size_t end = e < edges.n ? edges.pairs[2 * e] : links.n;
            for (size_t i = e ? edges.pairs[2 * e - 2] + 1 : 0; i <= end; ++i) first_edge[i] = e;
        });
        std::vector<std::vector<Tally<Border>::Entry>> found(regions.size());
        members.in_spans(team, [&](size_t first, size_t end) {
            Tally<Border> tally;
            for (size_t a = first; a < end; found[a++] = tally.entries, tally.clear())
                members.of(a, [&](size_t i, size_t later) {
                    links.prefetch(later), __builtin_prefetch(&first_edge[later]);
                    const double own = points.closeness[i], mass = points.mass[i];
                    Region& region = regions[a];
                    region.add({mass, mass * own, mass * points.inverse_dimension[i], own, mass * links.is_cut_short(i), 0});
                    links.of(i, [&](Index j, u16 whole) {
                        const double count = std::min<double>(mass, points.mass[j]);
                        const double near = count * (whole > kFarWeight);
                        if (points.leaf[j] == (Index)a) return void(region.width += near * kInnerShare);
                        const double other = points.closeness[j], weight = count * whole / kWholeWeight;
                        tally[points.leaf[j]].add(
                            {weight, weight * (own + other) / 2, std::min(own, other), 0, {near, 0}}, false);
                    });
                    for (size_t e = first_edge[i]; e < first_edge[i + 1]; ++e) {
                        const size_t j = edges.pairs[2 * e + 1];
                        if (points.leaf[j] != (Index)a) tally[points.leaf[j]].correlation += edges.correlation[e];
                    }
                });
        });
        fold(found);
    }

    // For each leaf, the lowest that links join it to.
    std::vector<Index> islands() const {
        DisjointSets sets(regions.size());
        for (const Contact& contact : contacts)
            if (contact.border.weight > 0) sets.unite(contact.a, contact.b);
        std::vector<Index> lowest(regions.size());
        for (size_t r = 0; r < regions.size(); ++r) lowest[r] = sets.find((Index)r);
        return lowest;
    }

    std::vector<Region> regions;
    std::vector<Contact> contacts;  // each pair once

private:
    static constexpr double kInnerShare = 0.2;  // of a leaf's links, about so many would cross a cut

    // Each border was seen from both of its sides.
    void fold(const std::vector<std::vector<Tally<Border>::Entry>>& found) {
        std::vector<std::vector<std::pair<Index, const Border*>>> from_above(found.size());
        for (size_t a = 0; a < found.size(); ++a)
            for (const auto& [b, border] : found[a])
                if (b < (Index)a) from_above[b].emplace_back((Index)a, &border);
        Tally<Border> tally;
        for (size_t a = 0; a < found.size(); ++a, tally.clear()) {
            for (const auto& [b, border] : found[a])
                if (b > (Index)a) tally[b] = border;
            for (const auto& [b, border] : from_above[a]) tally[b].add(*border, true);
            for (const auto& [b, border] : tally.entries) contacts.push_back({(Index)a, b, border});
        }
    }
};

}  // namespace spc
