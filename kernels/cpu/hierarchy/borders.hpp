// Redraws every border of the tree at once, point by point.
#pragma once

#include "../runtime/buffer.hpp"
#include "../runtime/team.hpp"
#include "links.hpp"

namespace spc {

// Leaves are numbered from left to right, and `height[l]` is that of the fork between l and l + 1.
// A point descends from the root, at each fork to the side that holds more of its links' weight.
class Borders {
    using size_t = std::size_t;

public:
    Borders(const Index* height, size_t n_forks) : height(height), highest(1, std::vector<Index>(n_forks)) {
        for (size_t f = 0; f < n_forks; ++f) highest[0][f] = (Index)f;
        for (size_t half = 1; 2 * half <= n_forks; half *= 2) {
            std::vector<Index> row(n_forks + 1 - 2 * half);
            for (size_t f = 0; f < row.size(); ++f) row[f] = higher(highest.back()[f], highest.back()[f + half]);
            highest.push_back(std::move(row));
        }
    }

    // All points move as one, so the threads cannot matter.
    void redraw(Team& team, const Links& links, Index* leaf) const {
        Buffer<Index> next(links.n, Unset());
        team.spans(links.n, Team::kStep / 4, [&](size_t first, size_t end) {
            for (size_t i = first; i < end; ++i) next[i] = descend(links, i, leaf);
        });
        team.each(links.n, [&](size_t i) { leaf[i] = next[i]; });
    }

private:
    static constexpr Index kOwnWeight = (Index)(kWholeWeight / 16);  // as about one link

    Index higher(Index f, Index g) const { return height[f] < height[g] ? g : f; }

    Index fork_between(Index left, Index right) const {
        const int level = 31 - __builtin_clz(right - left);
        return higher(highest[level][left], highest[level][right - (1 << level)]);
    }

    Index descend(const Links& links, size_t i, const Index* leaf) const {
        Index leaves[kMostLinks + 1] = {leaf[i]}, weights[kMostLinks + 1] = {kOwnWeight};
        size_t n = 1;
        links.of(i, [&](Index j, u16 weight) { leaves[n] = leaf[j], weights[n++] = weight; });
        Index at_home = 0;
        for (size_t c = 0; c < n; ++c) at_home += leaves[c] == leaves[0] ? weights[c] : -weights[c];
        if (at_home > 0) return leaves[0];  // a majority wins at every fork
        for (Index low = 0, high = 0x7FFFFFFF;;) {
            Index left = high, right = low;
            for (size_t c = 0; c < n; ++c) {
                const bool within = low <= leaves[c] && leaves[c] <= high;
                left = std::min(left, within ? leaves[c] : left), right = std::max(right, within ? leaves[c] : right);
            }
            if (left == right) return left;
            const Index fork = fork_between(left, right);
            Index balance = 0;
            for (size_t c = 0; c < n; ++c)
                balance += (left <= leaves[c] && leaves[c] <= right) * (leaves[c] <= fork ? weights[c] : -weights[c]);
            low = balance >= 0 ? left : fork + 1, high = balance >= 0 ? fork : right;
        }
    }

    const Index* const height;
    std::vector<std::vector<Index>> highest;  // [level][f]: the highest of 2^level forks from f
};

}  // namespace spc
