// What a random walk over neighbour links needs: the links in both directions, and each point's odds.
#pragma once

#include "../../common/types.h"
#include "adjacency.hpp"

namespace spc {

class TwoWayLinks {
    using size_t = std::size_t;

public:
    // `links` has k per point, nearest first and padded with -1.
    TwoWayLinks(Team& team, const Index* links, size_t n, size_t k)
        : n(n), k(k), links(links), listers(team, n, n, [=](size_t i, auto add) {
              for (size_t c = i * k; c < (i + 1) * k; ++c) add(links[c], (Index)i);
          }) {}

    const Index* listed_by(size_t i) const { return links + i * k; }

    // Points that list each other are visited twice.
    template <class Visit>
    void around(size_t i, Visit visit) const {
        for (const Index* j = listed_by(i); j < listed_by(i + 1); ++j)
            if (*j >= 0) visit(*j);
        for (Index j : listers.of(i)) visit(j);
    }

    // The points that `starts`, then those one step away, and so on for at most `n_layers`. The order
    // within a layer depends on the threads.
    template <class Starts>
    std::vector<std::vector<Index>> layers(Team& team, Starts starts, size_t n_layers) const {
        Buffer<std::atomic<u8>> reached(n);
        team.each(n, [&](size_t i) { reached[i].store(starts(i), std::memory_order_relaxed); });
        std::vector<std::vector<Index>> all(1);
        for (size_t i = 0; i < n; ++i)
            if (reached[i].load(std::memory_order_relaxed)) all[0].push_back((Index)i);
        while (!all.back().empty() && all.size() < n_layers) {
            const std::vector<Index>& last = all.back();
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
            all.push_back(std::move(next));
        }
        return all;
    }

    const size_t n, k;
    const Index* const links;
    const Adjacency<Index> listers;
};

// A point's likeliest labels, best first and padded with -1. It remembers only a few, so the cost
// does not grow with their number.
struct alignas(32) Odds {
    static constexpr int kKept = 4;
    Index label[kKept];
    float chance[kKept];

    static Odds sure_of(Index label) { return {{label, -1, -1, -1}, {(float)(label >= 0)}}; }

    float chance_of(Index wanted) const {
        const Index* found = std::find(label, label + kKept, wanted);
        return found < label + kKept ? chance[found - label] : 0;
    }
};

// Averages odds. Those that know nothing yet do not count.
class Tally {
public:
    explicit Tally(std::size_t n_labels) : sums(n_labels) {}

    void add(const Odds& odds, float weight = 1) {
        for (int c = 0; c < Odds::kKept && odds.label[c] >= 0; ++c) {
            if (sums[odds.label[c]] == 0) met.push_back(odds.label[c]);
            sums[odds.label[c]] += weight * odds.chance[c], total += weight * odds.chance[c];
        }
    }

    Odds take_mean() {
        Odds best = Odds::sure_of(-1);
        for (Index label : met) {
            float chance = sums[label] / total;
            sums[label] = 0;
            for (int c = 0; c < Odds::kKept && chance >= 0.02f * best.chance[0]; ++c)
                if (chance > best.chance[c])
                    std::swap(chance, best.chance[c]), std::swap(label, best.label[c]);
        }
        met.clear(), total = 0;
        return best;
    }

private:
    std::vector<float> sums;
    std::vector<Index> met;
    float total = 0;
};

}  // namespace spc
