// Searches of the k-d tree. The points of a leaf are searched together, so in many dimensions it
// degrades to a blocked brute-force search. Bit p of a mask stands for point p of the leaf.
#pragma once

#include "kdtree.hpp"

namespace spc {

class KdSearch {
    using size_t = std::size_t;

public:
    struct Request {
        const Index* rows;
        size_t n_rows, k;
        Index* index;  // both have k entries for each of `rows`
        double* distance;
        // Optional. Only points of another component count, and only within the reach of the
        // asking component, which shrinks to the nearest found.
        const Index* component;
        const double* reach;
        size_t n_components;
    };

    KdSearch(Team& team, const KdTree& tree, const Request& request)
        : tree(tree),
          request(request),
          slot(tree.points.n, Unset()),
          reach(request.n_components, Unset()) {
        std::fill(slot.begin(), slot.end(), -1);
        for (size_t r = 0; r < request.n_rows; ++r) slot[request.rows[r]] = (Index)r;
        if (request.component) mark_components(team);
        double extent = 0;
        for (size_t d = 0; d < tree.points.dimensions; ++d)
            extent += tree.points.measure_of(tree.high(0)[d] - tree.low(0)[d]);
        scale = extent > 1e-250 ? 1 / extent : 1;
    }

    void run(Team& team) const {
        // Pieces stay short even if nothing is pruned, so that Ctrl-C is heard.
        const size_t work =
            tree.points.n * std::max<size_t>(tree.points.dimensions, 4) - 3 * tree.points.n;
        const size_t step = std::clamp<size_t>(1'000'000'000 / work, 1, 16);
        team.spans(tree.n_leaves(), step, [&](size_t first, size_t end) {
            for (size_t leaf = first; leaf < end; ++leaf) {
                u32 asked = 0;
                for (size_t p = 0; p < tree.size_of(leaf); ++p)
                    asked |= (u32)(slot[tree.order[leaf * kLeaf + p]] >= 0) << p;
                if (asked && !request.component && request.k + 2 <= kShortlist)
                    asked = Quick(*this, leaf).run(asked);
                if (asked) Exact(*this, leaf).run(asked);
            }
        });
    }

private:
    void mark_components(Team& team) {
        for (size_t c = 0; c < reach.size(); ++c)
            reach[c].store(request.reach[c], std::memory_order_relaxed);
        component_at = Buffer<Index>(tree.points.n, Unset());
        team.each(tree.points.n, [&](size_t p) { component_at[p] = request.component[tree.order[p]]; });
        sole_component.resize(tree.nodes.size());
        for (size_t id = tree.nodes.size(); id-- > 0;) {
            const KdTree::Node& node = tree.nodes[id];
            const Index* own = node.right ? &sole_component[id + 1] : &component_at[node.leaf * kLeaf];
            const size_t size = tree.size_of(node.leaf);
            const bool same = node.right ? *own == sole_component[node.right]
                                         : (size_t)std::count(own, own + size, *own) == size;
            sole_component[id] = same ? *own : -1;
        }
    }

    // The descent that both searches share. `Self` narrows the mask at a node, and scans a leaf.
    template <class Self>
    struct Walk {
        const KdSearch& search;
        const KdTree& tree;
        const Request& request;
        const size_t leaf;
        const Index* const members;
        double outer[kLeaf] = {}, measures[kLeaf];

        Walk(const KdSearch& search, size_t leaf)
            : search(search),
              tree(search.tree),
              request(search.request),
              leaf(leaf),
              members(&tree.order[leaf * kLeaf]) {}

        u32 near_box(size_t id, const double* limits) {
            return tree.target.leaf_to_box(tree.leaf_data(leaf), tree.low(id), tree.high(id),
                                           tree.points.dimensions, tree.points.manhattan, limits,
                                           measures);
        }

        u32 near_point(size_t other, size_t p) {
            return ~0u >> (kLeaf - tree.size_of(other)) &
                   tree.target.leaf_to_point(tree.leaf_data(other), tree.leaf_data(leaf) + p, kLeaf,
                                             tree.points.dimensions, tree.points.manhattan, outer[p],
                                             measures);
        }

        NeighborList list_of(size_t p, double limit) const {
            const size_t at = search.slot[members[p]] * request.k;
            return {request.index + at, request.distance + at, request.k,
                    tree.points.rounding[members[p]], limit};
        }

        // The nodes below `id` end before `end`.
        void visit(size_t id, size_t end, u32 active) {
            Self& self = static_cast<Self&>(*this);
            if (!(active = self.narrow(id, active))) return;
            const KdTree::Node& node = tree.nodes[id];
            if (!node.right) return self.scan(node.leaf, active);
            const double own = tree.leaf_data(leaf)[node.axis * kLeaf + __builtin_ctz(active)];
            const bool holds_leaf = id <= own_node && own_node < end;
            const bool left_first = holds_leaf ? own_node < node.right : own <= node.split;
            if (left_first) visit(id + 1, node.right, active);
            visit(node.right, end, active);
            if (!left_first) visit(id + 1, node.right, active);
        }

        const size_t own_node = search.node_of(leaf);
    };

    size_t node_of(size_t leaf) const {
        size_t id = 0;
        for (size_t first = 0, right; (right = tree.nodes[id].right);) {
            const size_t middle = first + (right - id) / 2;
            if (leaf < middle)
                ++id;
            else
                id = right, first = middle;
        }
        return id;
    }

    // Keeps a shortlist in float32, which vectors sort without a branch, and ranks it at the end.
    // It gives up on a point whose ties do not fit, and leaves that to the exact search.
    struct Quick : Walk<Quick> {
        using Walk::Walk;
        alignas(64) float keys[kLeaf][kShortlist];
        alignas(64) int places[kLeaf][kShortlist];
        const size_t width = (request.k + 2 + 7) / 8 * 8;
        u32 failed = 0;

        // Wider than any tie and than float32's error.
        float limit_of(size_t p) const { return keys[p][request.k - 1] * 1.0005f + 1e-30f; }

        u32 narrow(size_t id, u32 active) { return active & ~failed & near_box(id, outer); }

        void scan(size_t other, u32 active) {
            for (; active; active &= active - 1) {
                const size_t p = __builtin_ctz(active);
                const u32 near = near_point(other, p) & ~((u32)(other == leaf) << p);
                if (!near) continue;
                tree.target.shortlist(measures, near, search.scale, (int)(other * kLeaf), width,
                                      keys[p], places[p]);
                outer[p] = limit_of(p) / search.scale;
                if (keys[p][width - 1] <= limit_of(p) && outer[p] < kInfinity) failed |= 1u << p;
            }
        }

        u32 run(u32 asked) {
            std::fill(outer, outer + kLeaf, kInfinity);
            for (size_t p = 0; p < tree.size_of(leaf); ++p) {
                std::fill_n(keys[p], kShortlist, std::numeric_limits<float>::infinity());
                if (!(asked >> p & 1)) continue;
                const size_t at = search.slot[members[p]] * request.k;
                for (size_t c = 0; c < request.k; c += 8)
                    __builtin_prefetch(request.distance + at + c, 1),
                        __builtin_prefetch(request.index + at + c, 1);
                __builtin_prefetch(tree.points.rounding + members[p]);
            }
            visit(0, tree.nodes.size(), asked);
            for (u32 bits = asked & ~failed; bits; bits &= bits - 1) rank(__builtin_ctz(bits));
            return failed;
        }

        void rank(size_t p) {
            NeighborList list = list_of(p, kInfinity);
            const float limit = std::min(limit_of(p), std::numeric_limits<float>::max());
            const double* own = tree.leaf_data(leaf) + p;
            for (size_t c = 0; c < width && keys[p][c] <= limit; ++c) {
                const size_t place = places[p][c];
                const double* other = tree.leaf_data(place / kLeaf) + place % kLeaf;
                double measure = 0;
                for (size_t d = 0; d < tree.points.dimensions; ++d)
                    measure += tree.points.measure_of(std::abs(other[d * kLeaf] - own[d * kLeaf]));
                list.offer(tree.order[place], tree.points.distance_of(measure));
            }
        }
    };

    struct Exact : Walk<Exact> {
        using Walk::Walk;
        NeighborList lists[kLeaf];
        double inner[kLeaf] = {};
        u32 asked = 0, highest_kept = ~0u;

        Index component_of(size_t p) const { return search.component_at[leaf * kLeaf + p]; }

        void run(u32 wanted) {
            asked = wanted;
            for (u32 bits = asked; bits; bits &= bits - 1) {
                const size_t p = __builtin_ctz(bits);
                lists[p] =
                    list_of(p, request.component ? search.reach[component_of(p)] * 1.001 : kInfinity);
                tighten(p);
            }
            visit(0, tree.nodes.size(), asked);
            for (u32 bits = request.component ? asked : 0; bits; bits &= bits - 1) {
                const size_t p = __builtin_ctz(bits);
                lower_to(search.reach[component_of(p)],
                         request.distance[search.slot[members[p]] * request.k]);
            }
        }

        void tighten(size_t p) {
            outer[p] = tree.points.measure_of(lists[p].outer());
            inner[p] = outer[p] > 0 ? tree.points.measure_of(lists[p].inner()) : -1;
        }

        u32 narrow(size_t id, u32 active) {
            if (const Index sole = request.component ? search.sole_component[id] : -1; sole >= 0) {
                if (sole == search.sole_component[own_node]) return 0;
                for (u32 bits = active; bits; bits &= bits - 1)
                    if (component_of(__builtin_ctz(bits)) == sole) active &= ~(bits & -bits);
            }
            // A box that can only tie, and lose, is closed: many equal rows stay cheap.
            return active ? active &
                                near_box(id, (u32)tree.nodes[id].lowest > highest_kept ? inner : outer)
                          : 0;
        }

        void scan(size_t other, u32 active) {
            bool changed = false;
            for (; active; active &= active - 1) {
                const size_t p = __builtin_ctz(active);
                u32 near = near_point(other, p);
                if (!near) continue;
                for (; near; near &= near - 1) {
                    const size_t o = __builtin_ctz(near), place = other * kLeaf + o;
                    if (request.component ? search.component_at[place] != component_of(p)
                                          : place != leaf * kLeaf + p)
                        lists[p].offer(tree.order[place], tree.points.distance_of(measures[o]));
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

    const KdTree& tree;
    const Request request;
    Buffer<Index> slot;  // per point: its row in the outputs, or -1 if it is not asked about
    Buffer<std::atomic<double>> reach;
    Buffer<Index> component_at{0};      // in the tree's order
    std::vector<Index> sole_component;  // per node, or -1 if it has several
    double scale;                       // brings measures within float32's range
};

}  // namespace spc
