// An exact k-d tree. Unlike a library's, it applies our tie rule and can pass over a whole
// component, which the spanning tree needs. The points of a leaf are searched together, so in
// many dimensions it degrades to a blocked brute-force search.
#pragma once

#include "../runtime/buffer.hpp"
#include "neighbors.hpp"

namespace spc {

class KdTree {
    using size_t = std::size_t;

public:
    struct Request {
        const Index* slot;  // per point: its row in the outputs, or -1 if it is not asked about
        size_t k;
        Index* index;
        double* distance;
        // Optional. Only points of another component count, and only within the reach of the
        // asking component, which shrinks to the nearest found.
        const Index* component;
        double* reach;
    };

    KdTree(const Target& target, const Points& points)
        : target(target),
          points(points),
          order(points.n),
          leaves(n_leaves() * kLeaf * points.dimensions) {
        std::iota(order.begin(), order.end(), 0);
        nodes.reserve(2 * n_leaves());
        boxes.resize(2 * n_leaves() * 2 * points.dimensions);
        std::vector<std::pair<double, Index>> keys(points.n);
        grow(0, n_leaves(), keys);
    }

    size_t n_leaves() const { return (points.n + kLeaf - 1) / kLeaf; }
    size_t n_points() const { return points.n; }

    // Must precede searches with `component`.
    void mark_components(const Index* component) {
        for (size_t id = nodes.size(); id-- > 0;) {
            Node& node = nodes[id];
            if (node.right) {
                const Index left = nodes[id + 1].component;
                node.component = left == nodes[node.right].component ? left : -1;
                continue;
            }
            node.component = component[order[node.leaf * kLeaf]];
            for (size_t p = 0; p < size_of(node.leaf); ++p)
                if (component[order[node.leaf * kLeaf + p]] != node.component) node.component = -1;
        }
    }

    void search(const Request& request, size_t first_leaf, size_t end_leaf) const {
        for (size_t leaf = first_leaf; leaf < end_leaf; ++leaf) Walk(*this, request, leaf).run();
    }

private:
    struct Node {
        size_t right = 0;  // the left child follows its parent; 0 marks a leaf
        size_t leaf = 0, axis = 0;
        double split = 0;
        Index lowest = 0, component = -1;
    };

    size_t size_of(size_t leaf) const { return std::min(kLeaf, points.n - leaf * kLeaf); }
    double* leaf_data(size_t leaf) const { return &leaves[leaf * kLeaf * points.dimensions]; }
    const double* low(size_t id) const { return &boxes[2 * id * points.dimensions]; }
    const double* high(size_t id) const { return low(id) + points.dimensions; }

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

    size_t grow(size_t first_leaf, size_t end_leaf, std::vector<std::pair<double, Index>>& keys) {
        const size_t id = nodes.size(), dimensions = points.dimensions;
        const size_t first = first_leaf * kLeaf, end = std::min(end_leaf * kLeaf, points.n);
        nodes.emplace_back();
        double *lows = &boxes[2 * id * dimensions], *highs = lows + dimensions;
        Node node;
        if (end_leaf - first_leaf == 1) {
            node.leaf = first_leaf;
            node.lowest = *std::min_element(order.data() + first, order.data() + end);
            for (size_t d = 0; d < dimensions; ++d) {
                double* column = leaf_data(first_leaf) + d * kLeaf;
                for (size_t p = 0; p < kLeaf; ++p)
                    column[p] = points.row(order[std::min(first + p, end - 1)])[d];
                lows[d] = *std::min_element(column, column + kLeaf);
                highs[d] = *std::max_element(column, column + kLeaf);
            }
        } else {
            const size_t middle_leaf = (first_leaf + end_leaf) / 2;
            node.axis = widest_axis(first, end);
            for (size_t p = first; p < end; ++p) keys[p] = {points.row(order[p])[node.axis], order[p]};
            std::nth_element(keys.data() + first, keys.data() + middle_leaf * kLeaf, keys.data() + end);
            for (size_t p = first; p < end; ++p) order[p] = keys[p].second;
            node.split = keys[middle_leaf * kLeaf].first;
            const size_t left = grow(first_leaf, middle_leaf, keys);
            node.right = grow(middle_leaf, end_leaf, keys);
            node.lowest = std::min(nodes[left].lowest, nodes[node.right].lowest);
            for (size_t d = 0; d < dimensions; ++d) {
                lows[d] = std::min(low(left)[d], low(node.right)[d]);
                highs[d] = std::max(high(left)[d], high(node.right)[d]);
            }
        }
        nodes[id] = node;
        return id;
    }

    // The search for the points of one leaf. Bit p of an `active` mask stands for its point p.
    struct Walk {
        const KdTree& tree;
        const Request& request;
        const size_t leaf;
        const Index* const members;
        NeighborList lists[kLeaf];
        double outer[kLeaf] = {}, inner[kLeaf] = {}, measures[kLeaf];
        u32 asked = 0, highest_kept = ~0u;

        Walk(const KdTree& tree, const Request& request, size_t leaf)
            : tree(tree), request(request), leaf(leaf), members(&tree.order[leaf * kLeaf]) {}

        void run() {
            for (size_t p = 0; p < tree.size_of(leaf); ++p) {
                const Index i = members[p], slot = request.slot[i];
                if (slot < 0) continue;
                asked |= 1u << p;
                lists[p] = NeighborList(request.index + slot * request.k,
                                        request.distance + slot * request.k, request.k,
                                        tree.points.rounding[i], reach_of(i));
                tighten(p);
            }
            if (asked) visit(0, asked);
            for (u32 bits = request.component ? asked : 0; bits; bits &= bits - 1) {
                const Index i = members[__builtin_ctz(bits)];
                double& reach = request.reach[request.component[i]];
                reach = std::min(reach, request.distance[request.slot[i] * request.k]);
            }
        }

        double reach_of(Index i) const {
            return request.component ? request.reach[request.component[i]] * 1.001 : kInfinity;
        }

        void tighten(size_t p) {
            outer[p] = tree.points.measure_of(lists[p].outer());
            inner[p] = outer[p] > 0 ? tree.points.measure_of(lists[p].inner()) : -1;
        }

        void visit(size_t id, u32 active) {
            const Node& node = tree.nodes[id];
            if (request.component && node.component >= 0)
                for (u32 bits = active; bits; bits &= bits - 1)
                    if (request.component[members[__builtin_ctz(bits)]] == node.component)
                        active &= ~(bits & -bits);
            if (!active) return;
            // A box that can only tie, and lose, is closed: many equal rows stay cheap.
            const double* limits = (u32)node.lowest > highest_kept ? inner : outer;
            active &= tree.target.leaf_to_box(tree.leaf_data(leaf), tree.low(id), tree.high(id),
                                              tree.points.dimensions, tree.points.manhattan, limits,
                                              measures);
            if (!active) return;
            if (!node.right) return scan(node.leaf, active);
            const double own = tree.leaf_data(leaf)[node.axis * kLeaf + __builtin_ctz(active)];
            visit(own <= node.split ? id + 1 : node.right, active);
            visit(own <= node.split ? node.right : id + 1, active);
        }

        void scan(size_t other, u32 active) {
            const u32 present = ~0u >> (kLeaf - tree.size_of(other));
            bool changed = false;
            for (; active; active &= active - 1) {
                const size_t p = __builtin_ctz(active);
                const Index i = members[p];
                u32 near = present & tree.target.leaf_to_point(
                                         tree.leaf_data(other), tree.leaf_data(leaf) + p, kLeaf,
                                         tree.points.dimensions, tree.points.manhattan, outer[p], measures);
                if (!near) continue;
                for (; near; near &= near - 1) {
                    const size_t o = __builtin_ctz(near);
                    const Index j = tree.order[other * kLeaf + o];
                    if (request.component ? request.component[j] != request.component[i] : j != i)
                        lists[p].offer(j, tree.points.distance_of(measures[o]));
                }
                tighten(p);
                changed = true;
            }
            if (!changed) return;
            highest_kept = 0;
            for (u32 bits = asked; bits; bits &= bits - 1)
                highest_kept = std::max(highest_kept, lists[__builtin_ctz(bits)].last_index());
        }
    };

    const Target& target;
    const Points points;
    std::vector<Index> order;
    Buffer<double> leaves;  // [leaf][dimension][point]
    std::vector<Node> nodes;
    std::vector<double> boxes;
};

}  // namespace spc
