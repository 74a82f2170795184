// Spreads labels from seed points to all the others.
#pragma once

#include <algorithm>
#include <array>

#include "adjacency.hpp"

namespace spc {

// Gives each point the label that a random walk from it most likely meets first, and that
// label's share. A point remembers only its few likeliest labels, so the cost does not grow with
// their number. `label` holds the seeds and -1 elsewhere; points cut off from all seeds keep -1.
inline void spread_labels(const Adjacency& graph, int n_rounds, Index* label, float* share) {
    constexpr std::size_t kKept = 4;
    struct Odds {
        Index label = -1;
        float chance = 0;
    };
    const std::size_t n = graph.size();

    // Breadth-first from the seeds: the first round then reaches every point.
    std::vector<Index> order, place(n, -1);
    for (std::size_t i = 0; i < n; ++i)
        if (label[i] >= 0) place[i] = (Index)order.size(), order.push_back((Index)i);
    const std::size_t n_seeds = order.size();
    std::vector<Adjacency::Link> links;
    std::vector<std::size_t> ends(1);
    std::vector<std::size_t> latest(n);  // one past the last link to a point: repeats add up there
    for (std::size_t p = 0; p < order.size(); ++p) {
        for (const auto& link : graph.of(order[p])) {
            Index& other = place[link.point];
            if (other < 0) other = (Index)order.size(), order.push_back(link.point);
            if (p < n_seeds) continue;
            if (latest[other] <= ends.back()) links.push_back({other, 0}), latest[other] = links.size();
            links[latest[other] - 1].weight += link.weight;
        }
        if (p >= n_seeds) ends.push_back(links.size());
    }

    std::vector<std::array<Odds, kKept>> odds(order.size());
    for (std::size_t p = 0; p < n_seeds; ++p) odds[p][0] = {label[order[p]], 1};
    std::vector<float> sums(n + 1);
    std::vector<Index> met;
    for (int round = 0; round < n_rounds; ++round)
        for (std::size_t p = n_seeds; p < order.size(); ++p) {
            float total = 0;
            for (std::size_t l = ends[p - n_seeds]; l < ends[p - n_seeds + 1]; ++l) {
                total += links[l].weight;
                for (const Odds& one : odds[links[l].point]) {
                    if (one.label < 0) break;
                    if (sums[one.label] == 0) met.push_back(one.label);
                    sums[one.label] += links[l].weight * one.chance;
                }
            }
            std::array<Odds, kKept> best;
            for (Index candidate : met) {
                // The floor keeps far points from underflowing.
                Odds next = {candidate, std::max(sums[candidate] / total, 1e-30f)};
                sums[candidate] = 0;
                for (Odds& kept : best)
                    if (next.chance > kept.chance) std::swap(next, kept);
            }
            met.clear();
            for (Odds& kept : best)
                if (kept.chance < 0.01f * best[0].chance) kept = {};
            odds[p] = best;
        }

    std::fill(share, share + n, 0.0f);
    for (std::size_t p = 0; p < order.size(); ++p) {
        float total = 0;
        for (const Odds& one : odds[p]) total += one.chance;
        label[order[p]] = odds[p][0].label;
        share[order[p]] = odds[p][0].chance / total;
    }
}

}  // namespace spc
