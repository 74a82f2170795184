// Spreads labels from seed points to all the others, by a random walk over neighbour links.
#pragma once

#include "../../common/types.h"
#include "adjacency.hpp"

namespace spc {

// A point's likeliest labels, best first and padded with -1. It remembers only a few, so the cost
// does not grow with their number.
struct alignas(32) Odds {
    static constexpr int kKept = 4;
    Index label[kKept];
    float chance[kKept];
};

class Walk {
    using size_t = std::size_t;

public:
    // Finds the chance that a walk from each point, along links in either direction, meets each
    // seed label first. `seeds` is -1 elsewhere; points cut off from all seeds get no label.
    Walk(Team& team, const Index* links, size_t n, size_t k, const Index* seeds, int n_rounds)
        : n(n),
          k(k),
          links(links),
          listers(team, n, n,
                  [=](size_t i, auto add) {
                      for (size_t c = i * k; c < (i + 1) * k; ++c) add(links[c], (Index)i);
                  }),
          odds(n, Unset()) {
        team.each(n, [&](size_t i) { odds[i] = {{seeds[i], -1, -1, -1}, {(float)(seeds[i] >= 0)}}; });
        n_labels = *std::max_element(seeds, seeds + n) + 1;
        // Layer by layer outwards from the seeds, so that the first round reaches every point.
        const std::vector<std::vector<Index>> layers = layers_around(team, seeds);
        for (int round = 0; round < n_rounds; ++round)
            for (const auto& layer : layers) step(team, layer);
    }

    // Each point's likeliest group and that group's share. `group` is per seed label.
    void choose(Team& team, const Index* group, Index* chosen, float* share) const {
        team.each(n, [&](size_t i) {
            const Odds& own = odds[i];
            float best = 0, total = 0;
            chosen[i] = -1;
            for (int a = 0; a < Odds::kKept && own.label[a] >= 0; ++a) {
                float sum = 0;
                for (int b = a; b < Odds::kKept && own.label[b] >= 0; ++b)
                    sum += group[own.label[b]] == group[own.label[a]] ? own.chance[b] : 0;
                if (sum > best) best = sum, chosen[i] = group[own.label[a]];
                total += own.chance[a];
            }
            share[i] = total > 0 ? std::min(best / total, 1.0f) : 0;
        });
    }

    const size_t n;
    size_t n_labels;

private:
    template <class Visit>
    void around(size_t i, Visit visit) const {
        for (const Index* j = links + i * k; j < links + (i + 1) * k; ++j)
            if (*j >= 0) visit(*j);
        for (Index j : listers.of(i)) visit(j);
    }

    std::vector<std::vector<Index>> layers_around(Team& team, const Index* seeds) const {
        Buffer<std::atomic<u8>> reached(n);
        std::vector<std::vector<Index>> layers(1);
        for (size_t i = 0; i < n; ++i)
            if (seeds[i] >= 0)
                reached[i].store(1, std::memory_order_relaxed), layers[0].push_back((Index)i);
        while (!layers.back().empty()) {
            const std::vector<Index>& last = layers.back();
            std::vector<Index> next;
            std::mutex adding;
            team.spans(last.size(), 2048, [&](size_t first, size_t end) {
                std::vector<Index> found;
                for (size_t p = first; p < end; ++p)
                    around(last[p], [&](Index j) {
                        if (!reached[j].load(std::memory_order_relaxed) && !reached[j].exchange(1))
                            found.push_back(j);
                    });
                const std::lock_guard<std::mutex> lock(adding);
                next.insert(next.end(), found.begin(), found.end());
            });
            layers.push_back(std::move(next));
        }
        layers.erase(layers.begin());
        return layers;
    }

    // A layer moves as one, so neither its order nor the threads can matter.
    void step(Team& team, const std::vector<Index>& layer) {
        Buffer<Odds> next(layer.size(), Unset());
        team.spans(layer.size(), 2048, [&](size_t first, size_t end) {
            std::vector<float> sums(n_labels);
            std::vector<Index> met;
            for (size_t p = first; p < end; ++p) {
                const size_t later = layer[std::min(p + 6, end - 1)];
                __builtin_prefetch(links + later * k), listers.prefetch_start(later);
                __builtin_prefetch(listers.of(layer[std::min(p + 3, end - 1)]).first);
                around(layer[std::min(p + 1, end - 1)], [&](Index j) { __builtin_prefetch(&odds[j]); });
                next[p] = mean_around(layer[p], sums, met);
            }
        });
        team.each(layer.size(), [&](size_t p) { odds[layer[p]] = next[p]; });
    }

    // Neighbours that know nothing yet do not count.
    Odds mean_around(size_t i, std::vector<float>& sums, std::vector<Index>& met) const {
        float total = 0;
        around(i, [&](Index j) {
            const Odds& theirs = odds[j];
            for (int c = 0; c < Odds::kKept && theirs.label[c] >= 0; ++c) {
                if (sums[theirs.label[c]] == 0) met.push_back(theirs.label[c]);
                sums[theirs.label[c]] += theirs.chance[c], total += theirs.chance[c];
            }
        });
        Odds best = {{-1, -1, -1, -1}, {}};
        for (Index label : met) {
            float chance = sums[label] / total;
            sums[label] = 0;
            for (int c = 0; c < Odds::kKept && chance >= 0.02f * best.chance[0]; ++c)
                if (chance > best.chance[c])
                    std::swap(chance, best.chance[c]), std::swap(label, best.label[c]);
        }
        met.clear();
        return best;
    }

    const size_t k;
    const Index* const links;
    const Adjacency<Index> listers;
    Buffer<Odds> odds;
};

}  // namespace spc
