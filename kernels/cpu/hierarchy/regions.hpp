// The leaves and their borders, from the sums of common/regions.h.
#pragma once

#include "../../common/regions.h"
#include "../trees/forest.hpp"
#include "members.hpp"
#include "tally.hpp"

namespace spc {

struct Contact {
    Index a, b;
    Border border;
};

class Regions {
    using size_t = std::size_t;

public:
    // It fills in the survey's `first_edge`.
    Regions(Team& team, Survey survey, size_t n_edges)
        : regions(*std::max_element(survey.leaf, survey.leaf + survey.links.n) + 1) {
        const size_t n = survey.links.n;
        const Members members(team, n, regions.size(), [&](size_t i) { return survey.leaf[i]; });
        Buffer<i64> first_edge(n + 1, Unset());
        team.each(n_edges + 1, [&](size_t e) {
            const size_t end = e < n_edges ? survey.edges[2 * e] : n;
            for (size_t i = e ? survey.edges[2 * e - 2] + 1 : 0; i <= end; ++i) first_edge[i] = e;
        });
        survey.first_edge = first_edge.data();
        Seen seen(regions.size());
        members.in_spans(team, [&](size_t first, size_t end) {
            Tally<Border> tally;
            for (size_t a = first; a < end; seen[a++] = tally.entries, tally.clear())
                members.of(a, [&](size_t i, size_t later) {
                    prefetch(survey.links, later), __builtin_prefetch(&first_edge[later]);
                    survey.add_point(i, regions[a], [&](Index b) -> Border& { return tally[b]; });
                });
        });
        fold(seen);
    }

    // From a device's sums. A key is leaf << 32 | the other leaf.
    Regions(const Region* own, size_t n_leaves, const i64* keys, const Border* borders,
            size_t n_borders)
        : regions(own, own + n_leaves) {
        Seen seen(n_leaves);
        for (size_t k = 0; k < n_borders; ++k)
            seen.at(keys[k] >> 32).push_back({(Index)keys[k], borders[k]});
        fold(seen);
    }

    std::vector<Region> regions;
    std::vector<Contact> contacts;  // each pair once

private:
    using Seen = std::vector<std::vector<Tally<Border>::Entry>>;  // per leaf

    // Each border was seen from both of its sides. Contacts come out sorted, whatever order that was
    // in.
    void fold(const Seen& seen) {
        std::vector<std::vector<std::pair<Index, const Border*>>> from_above(seen.size());
        for (size_t a = 0; a < seen.size(); ++a)
            for (const auto& [b, border] : seen[a])
                if (b < (Index)a) from_above[b].emplace_back((Index)a, &border);
        Tally<Border> tally;
        for (size_t a = 0; a < seen.size(); ++a, tally.clear()) {
            for (const auto& [b, border] : seen[a])
                if (b > (Index)a) tally[b] = border;
            for (const auto& [b, border] : from_above[a]) tally[b].add(*border, true);
            std::vector<u64> order;
            for (size_t e = 0; e < tally.entries.size(); ++e)
                order.push_back((u64)tally.entries[e].label << 32 | e);
            std::sort(order.begin(), order.end());
            for (u64 key : order)
                contacts.push_back({(Index)a, (Index)(key >> 32), tally.entries[(u32)key].sum});
        }
    }
};

}  // namespace spc
