// A graph's edges grouped by point.
#pragma once

#include "forest.hpp"

namespace spc {

struct Adjacency {
    struct Link {
        Index point;
        float weight;
    };
    struct Links {
        const Link *first, *last;
        const Link* begin() const { return first; }
        const Link* end() const { return last; }
    };

    Adjacency(std::size_t n_points, const Index* pairs, const float* weights, std::size_t n_pairs)
        : start(n_points + 2), links(2 * n_pairs) {
        for (std::size_t k = 0; k < 2 * n_pairs; ++k) ++start[pairs[k] + 2];
        std::partial_sum(start.begin(), start.end(), start.begin());
        for (std::size_t k = 0; k < 2 * n_pairs; ++k)
            links[start[pairs[k] + 1]++] = {pairs[k ^ 1], weights[k / 2]};
    }

    Links of(Index i) const { return {links.data() + start[i], links.data() + start[i + 1]}; }
    std::size_t size() const { return start.size() - 2; }

private:
    std::vector<std::size_t> start;
    std::vector<Link> links;
};

}  // namespace spc
