// An exact k-d tree. Unlike a library's, it applies our tie rule and can pass over a whole
// component, which the spanning tree needs. kdsearch.hpp searches it.
#pragma once

#include "../runtime/team.hpp"
#include "neighbors.hpp"

namespace spc {

class KdTree {
    using size_t = std::size_t;
    using Keys = Buffer<std::pair<double, Index>>;

public:
    struct Node {
        size_t right = 0;  // the left child follows its parent; 0 marks a leaf
        size_t leaf = 0, axis = 0;
        double split = 0;
        Index lowest = 0;
    };

    KdTree(Team& team, const Target& target, const Points& points)
        : target(target),
          points(points),
          order(points.n, Unset()),
          nodes(2 * n_leaves() - 1),
          leaves(n_leaves() * kLeaf * points.dimensions, Unset()),
          boxes(nodes.size() * 2 * points.dimensions, Unset()) {
        std::iota(order.begin(), order.end(), 0);
        Keys keys(points.n, Unset());
        // The top is split level by level, and threads then take whole branches.
        std::vector<Branch> top, level = {{0, 0, n_leaves()}};
        while (level[0].end - level[0].first > 128) {
            std::vector<Branch> next(2 * level.size());
            team.spans(level.size(), 1, [&](size_t b, size_t) { split(level[b], keys, &next[2 * b]); });
            top.insert(top.end(), level.begin(), level.end());
            level = next;
        }
        team.spans(level.size(), 1, [&](size_t b, size_t) { grow(level[b], keys); });
        for (size_t b = top.size(); b-- > 0;) enclose(top[b].id);
    }

    size_t n_leaves() const { return (points.n + kLeaf - 1) / kLeaf; }
    size_t size_of(size_t leaf) const { return std::min(kLeaf, points.n - leaf * kLeaf); }
    double* leaf_data(size_t leaf) const { return &leaves[leaf * kLeaf * points.dimensions]; }
    double* low(size_t id) const { return &boxes[2 * id * points.dimensions]; }
    double* high(size_t id) const { return low(id) + points.dimensions; }

    // Returns the points leaf by leaf. Within a leaf they go by the sum of their coordinates, so
    // that nearly every point has a neighbour on each side of it in this order.
    Buffer<Index> spatial_order(Team& team) const {
        Buffer<Index> sorted(points.n, Unset());
        team.spans(n_leaves(), Team::kStep / kLeaf, [&](size_t leaf, size_t end) {
            for (; leaf < end; ++leaf) {
                double sums[kLeaf] = {};
                for (size_t d = 0; d < points.dimensions; ++d)
                    for (size_t p = 0; p < kLeaf; ++p) sums[p] += leaf_data(leaf)[d * kLeaf + p];
                // Counting the points that come before each takes no branch.
                for (size_t p = 0, size = size_of(leaf); p < size; ++p) {
                    size_t place = 0;
                    for (size_t o = 0; o < size; ++o)
                        place += (sums[o] < sums[p]) | ((sums[o] == sums[p]) & (o < p));
                    sorted[leaf * kLeaf + place] = order[leaf * kLeaf + p];
                }
            }
        });
        return sorted;
    }

    // For a point that is not in the tree: the distance to the nearest that is, and its number.
    std::pair<double, Index> nearest_to(const double* x) const {
        std::pair<double, Index> best = {kInfinity, std::numeric_limits<Index>::max()};
        approach(0, x, best);
        return {points.distance_of(best.first), best.second};
    }

    const Target& target;
    const Points points;
    Buffer<Index> order;  // the points, leaf by leaf
    std::vector<Node> nodes;
    Buffer<double> leaves;  // [leaf][dimension][point]
    Buffer<double> boxes;   // [node][low, high][dimension]

private:
    struct Branch {
        size_t id, first, end;  // its node, and its leaves
    };

    void approach(size_t id, const double* x, std::pair<double, Index>& best) const {
        double gap = 0;
        for (size_t d = 0; d < points.dimensions; ++d)
            gap += measure_of(std::max({low(id)[d] - x[d], x[d] - high(id)[d], 0.0}), points.manhattan);
        if (gap > best.first) return;
        const Node& node = nodes[id];
        if (node.right) {
            const bool is_left = x[node.axis] < node.split;
            approach(is_left ? id + 1 : node.right, x, best);
            return approach(is_left ? node.right : id + 1, x, best);
        }
        double measures[kLeaf];
        target.leaf_to_point(leaf_data(node.leaf), x, 1, points.dimensions, points.manhattan, 0,
                             measures);
        for (size_t p = 0; p < size_of(node.leaf); ++p)
            best = std::min(best, {measures[p], order[node.leaf * kLeaf + p]});
    }

    size_t widest_axis(size_t first, size_t end) const {
        const size_t step = std::max<size_t>(1, (end - first) / 64), dimensions = points.dimensions;
        std::vector<double> mean(dimensions), spread(dimensions);
        const double n = (double)((end - first + step - 1) / step);
        for (size_t p = first; p < end; p += step)
            for (size_t d = 0; d < dimensions; ++d) mean[d] += points.row(order[p])[d] / n;
        for (size_t p = first; p < end; p += step)
            for (size_t d = 0; d < dimensions; ++d)
                spread[d] += std::abs(points.row(order[p])[d] - mean[d]);
        return std::max_element(spread.begin(), spread.end()) - spread.begin();
    }

    void split(const Branch& branch, Keys& keys, Branch* halves) {
        const size_t middle = (branch.first + branch.end) / 2;
        const size_t first = branch.first * kLeaf, end = std::min(branch.end * kLeaf, points.n);
        Node& node = nodes[branch.id];
        node.axis = widest_axis(first, end);
        for (size_t p = first, axis = node.axis; p < end; ++p) {
            __builtin_prefetch(points.row(order[std::min(p + 32, end - 1)]) + axis);
            keys[p] = {points.row(order[p])[axis], order[p]};
        }
        select(&keys[first], &keys[middle * kLeaf], &keys[end]);
        for (size_t p = first; p < end; ++p) order[p] = keys[p].second;
        node.split = keys[middle * kLeaf].first;
        node.right = branch.id + 2 * (middle - branch.first);
        halves[0] = {branch.id + 1, branch.first, middle}, halves[1] = {node.right, middle, branch.end};
    }

    // As std::nth_element, which spends its time on mispredicted branches.
    template <class Key>
    static void select(Key* first, Key* nth, Key* end) {
        for (int round = 0; round < 24 && end - first > 8; ++round) {
            Key three[3] = {*first, first[(end - first) / 2], end[-1]};
            std::sort(three, three + 3);
            const Key pivot = three[1];
            Key* bound = first;
            for (Key* at = first; at < end; ++at) {
                const Key key = *at;
                *at = *bound, *bound = key;
                bound += (key.first < pivot.first) |
                         ((key.first == pivot.first) & (key.second < pivot.second));
            }
            (nth < bound ? end : first) = bound;
        }
        std::nth_element(first, nth, end);
    }

    void enclose(size_t id) {
        const size_t left = id + 1, right = nodes[id].right;
        nodes[id].lowest = std::min(nodes[left].lowest, nodes[right].lowest);
        for (size_t d = 0; d < points.dimensions; ++d) {
            low(id)[d] = std::min(low(left)[d], low(right)[d]);
            high(id)[d] = std::max(high(left)[d], high(right)[d]);
        }
    }

    void grow(const Branch& branch, Keys& keys) {
        if (branch.end - branch.first > 1) {
            Branch halves[2];
            split(branch, keys, halves);
            for (const Branch& half : halves) grow(half, keys);
            return enclose(branch.id);
        }
        const size_t leaf = nodes[branch.id].leaf = branch.first, size = size_of(leaf);
        const Index* members = &order[leaf * kLeaf];
        nodes[branch.id].lowest = *std::min_element(members, members + size);
        for (size_t d = 0; d < points.dimensions; ++d) {
            double* column = leaf_data(leaf) + d * kLeaf;
            for (size_t p = 0; p < kLeaf; ++p)
                column[p] = points.row(members[std::min(p, size - 1)])[d];
            low(branch.id)[d] = *std::min_element(column, column + kLeaf);
            high(branch.id)[d] = *std::max_element(column, column + kLeaf);
        }
    }
};

}  // namespace spc
