// A graph's edges grouped by point.
#pragma once

#include "../runtime/buffer.hpp"
#include "../runtime/team.hpp"
#include "forest.hpp"

namespace spc {

template <class Link>
class Adjacency {
    using size_t = std::size_t;

public:
    struct Links {
        const Link *first, *last;
        const Link* begin() const { return first; }
        const Link* end() const { return last; }
    };

    // list(item, add) calls add(point, link) for each link of an item, and each point keeps its
    // links in that order. Every thread runs through all items, and takes only its own points.
    template <class List>
    Adjacency(Team& team, size_t n_points, size_t n_items, List list) : start(n_points + 2), links(0) {
        const size_t parts = std::min<size_t>(team.n_threads, 8);
        const size_t step = std::max(Team::kStep, (n_points + parts - 1) / parts);
        // In stretches of items, between which Ctrl-C is heard.
        const auto in_stretches = [&](auto work) {
            for (size_t from = 0; from < n_items; from += kStretch)
                team.spans(
                    n_points, step,
                    [&](size_t first, size_t end) {
                        work(first, end, [&](auto add) {
                            for (size_t item = from; item < std::min(n_items, from + kStretch); ++item)
                                list(item, add);
                        });
                    },
                    std::min(1.0, (double)kStretch / n_items));
        };
        in_stretches([&](size_t first, size_t end, auto for_links) {
            // Others' links are counted in a spare cell, since a branch could not be predicted.
            size_t spare = 0;
            for_links(
                [&](Index i, const Link&) { ++*(i - first < end - first ? &start[i + 2] : &spare); });
        });
        std::partial_sum(start.begin(), start.end(), start.begin());
        links = Buffer<Link>(start[n_points + 1], Unset());
        in_stretches([&](size_t first, size_t end, auto for_links) {
            // Waiting in a batch lets the cache misses of many links overlap.
            constexpr size_t kBatch = 256;
            Index points[kBatch];
            Link waiting[kBatch];
            size_t n = 0, places[kBatch];
            const auto flush = [&] {
                for (size_t w = 0; w < n; ++w)
                    __builtin_prefetch(&links[places[w] = start[points[w] + 1]++], 1);
                for (size_t w = 0; w < n; ++w) links[places[w]] = waiting[w];
                n = 0;
            };
            for_links([&](Index i, const Link& link) {
                points[n] = i, waiting[n] = link;
                if ((n += i - first < end - first) == kBatch) flush();
            });
            flush();
        });
    }

    Links of(size_t i) const { return {&links[start[i]], &links[start[i + 1]]}; }
    size_t size() const { return start.size() - 2; }
    void prefetch_start(size_t i) const { __builtin_prefetch(&start[i]); }

private:
    static constexpr size_t kStretch = 1 << 20;

    Buffer<size_t> start;
    Buffer<Link> links;
};

}  // namespace spc
