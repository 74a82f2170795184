// Spreads labels from seed points to all the others, by a random walk over neighbour links.
#pragma once

#include "odds.hpp"

namespace spc {

class Walk {
    using size_t = std::size_t;

public:
    // Finds the chance that a walk from each point, along links in either direction, meets each
    // seed label first. `seeds` is -1 elsewhere; points cut off from all seeds get no label.
    Walk(Team& team, const Index* listed, size_t n, size_t k, const Index* seeds, int n_rounds)
        : links(team, listed, n, k),
          n_labels(*std::max_element(seeds, seeds + n) + 1),
          odds(n, Unset()) {
        team.each(n, [&](size_t i) { odds[i] = Odds::sure_of(seeds[i]); });
        // Layer by layer outwards from the seeds, so that the first round reaches every point.
        const auto layers = links.layers(team, [=](size_t i) { return seeds[i] >= 0; }, n + 1);
        for (int round = 0; round < n_rounds; ++round)
            for (size_t depth = 1; depth < layers.size(); ++depth) step(team, layers[depth]);
    }

    // Each point's likeliest group and that group's share. `group` is per seed label.
    void choose(Team& team, const Index* group, Index* chosen, float* share) const {
        team.each(links.n, [&](size_t i) {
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

    const TwoWayLinks links;
    const size_t n_labels;

private:
    // A layer moves as one, so neither its order nor the threads can matter.
    void step(Team& team, const std::vector<Index>& layer) {
        Buffer<Odds> next(layer.size(), Unset());
        team.spans(layer.size(), 2048, [&](size_t first, size_t end) {
            Tally tally(n_labels);
            for (size_t p = first; p < end; ++p) {
                const size_t later = layer[std::min(p + 6, end - 1)];
                __builtin_prefetch(links.listed_by(later)), links.listers.prefetch_start(later);
                __builtin_prefetch(links.listers.of(layer[std::min(p + 3, end - 1)]).first);
                links.around(layer[std::min(p + 1, end - 1)],
                             [&](Index j) { __builtin_prefetch(&odds[j]); });
                links.around(layer[p], [&](Index j) { tally.add(odds[j]); });
                next[p] = tally.take_mean();
            }
        });
        team.each(layer.size(), [&](size_t p) { odds[layer[p]] = next[p]; });
    }

    Buffer<Odds> odds;
};

}  // namespace spc
