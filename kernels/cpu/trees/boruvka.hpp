// Borůvka's rounds on neighbour lists. Where a list cannot prove a component's shortest way out,
// the caller searches for it.
#pragma once

#include "../runtime/sorting.hpp"
#include "../search/neighbors.hpp"

namespace spc {

class Boruvka {
    using size_t = std::size_t;

public:
    // `component` numbers the groups that start out joined from 0, and is kept up to date.
    Boruvka(const Lists& lists, const double* rounding, Index* component)
        : lists(lists),
          rounding(rounding),
          component(component),
          n_components(*std::max_element(component, component + lists.n) + 1),
          exits(lists.n, Unset()),
          shortest(n_components, Unset()) {
        for (size_t i = 0; i < lists.n; ++i)
            exits[i] = Exit::first(lists.index + i * lists.k, lists.distance + i * lists.k);
    }

    // Ties then go to the lower pair of these names, which are the points' numbers in another order.
    void break_ties_by(const Index* given) {
        names = given;
        point_named.resize(lists.n);
        for (size_t i = 0; i < lists.n; ++i) point_named[names[i]] = (Index)i;
    }

    // Starts a round: moves each point along its list, to the first in another component.
    void advance(Team& team) {
        skipped = -1;
        team.each(n_components,
                  [&](size_t c) { shortest[c].store(kInfinity, std::memory_order_relaxed); });
        team.each(lists.n, [&](size_t i) {
            Exit& exit = exits[i];
            if (i + 8 < lists.n && exits[i + 8].target >= 0) {
                __builtin_prefetch(&component[exits[i + 8].target]);
                __builtin_prefetch(&shortest[component[i + 8]]);
            }
            exit.advance(lists.index + i * lists.k, lists.distance + i * lists.k, lists.k, component,
                         component[i]);
            if (exit.target >= 0) lower_to(shortest[component[i]], exit.floor);
        });
    }

    // The points that may have a way out as short as their component's best. Any one component may
    // sit a round out, so the one with the most of them does.
    std::vector<Index> unproven(Team& team) {
        Buffer<u8> open(lists.n, Unset());
        team.each(lists.n, [&](size_t i) { open[i] = exits[i].target < 0 && contends(i); });
        std::vector<Index> rows;
        for (size_t i = 0; i < lists.n; ++i)
            if (open[i]) rows.push_back((Index)i);
        if (rows.empty()) return rows;
        std::vector<Index> count(n_components);
        for (Index i : rows) ++count[component[i]];
        skipped = (Index)(std::max_element(count.begin(), count.end()) - count.begin());
        rows.erase(
            std::remove_if(rows.begin(), rows.end(), [&](Index i) { return component[i] == skipped; }),
            rows.end());
        return rows;
    }

    // `target` is -1 where nothing is nearer than the component's best.
    void record(const Index* rows, size_t n_rows, const Index* target, const double* distance) {
        for (size_t r = 0; r < n_rows; ++r)
            if (target[r] >= 0) lower_to(shortest[component[rows[r]]], distance[r]);
        for (size_t r = 0; r < n_rows; ++r) {
            exits[rows[r]].target = target[r];
            exits[rows[r]].floor = target[r] >= 0 ? distance[r] : best_of(component[rows[r]]);
        }
    }

    // Ends a round: each component takes its shortest way out, ties to the lower pair.
    bool join(Team& team) {
        constexpr u64 kNone = ~0ull;
        Buffer<std::atomic<u64>> chosen(n_components, Unset());
        team.each(n_components, [&](size_t c) { chosen[c].store(kNone, std::memory_order_relaxed); });
        team.each(lists.n, [&](size_t i) {
            if (exits[i].target >= 0 && component[i] != skipped && contends(i))
                lower_to(chosen[component[i]], pair_key(name_of((Index)i), name_of(exits[i].target)));
        });
        // Near ties could close a circle. Taking the pairs in a fixed order breaks it the same way.
        Buffer<Keyed> pairs = sorted_by(team, n_components, [&](size_t c) { return chosen[c].load(); });
        team.each(names ? n_components : 0, [&](size_t c) {
            u64& key = pairs[c].key;
            if (key != kNone) key = pair_key(point_named[key >> 32], point_named[(u32)key]);
        });
        DisjointSets sets(n_components);
        const size_t before = keys.size();
        for (size_t c = 0; c < n_components && pairs[c].key != kNone; team.pace(c++, n_components))
            if (const u64 key = pairs[c].key; sets.unite(component[key >> 32], component[(u32)key]))
                keys.push_back(key);
        Buffer<Index> number(n_components, Unset());
        Index count = 0;
        for (size_t c = 0; c < n_components; ++c) {
            const Index root = sets.find((Index)c);
            number[c] = root == (Index)c ? count++ : number[root];
        }
        team.each(lists.n, [&](size_t i) { component[i] = number[component[i]]; });
        n_components = count;
        return keys.size() > before;
    }

    size_t n_points() const { return lists.n; }
    size_t size() const { return n_components; }
    double best_of(size_t c) const { return shortest[c].load(std::memory_order_relaxed); }

    std::vector<std::int64_t> keys;  // of the forest so far

private:
    Index name_of(Index i) const { return names ? names[i] : i; }
    bool contends(size_t i) const { return exits[i].contends(best_of(component[i]), rounding[i]); }

    const Lists lists;
    const double* const rounding;
    Index* const component;
    size_t n_components;
    Index skipped = -1;
    const Index* names = nullptr;
    std::vector<Index> point_named;
    Buffer<Exit> exits;
    Buffer<std::atomic<double>> shortest;
};

}  // namespace spc
