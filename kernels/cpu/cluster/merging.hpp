// Agglomerative clustering of blocks: merges the adjacent pair with the highest linkage score, until
// no blocks are adjacent.
#pragma once

#include <cmath>
#include <queue>
#include <utility>

#include "../../common/blocks.h"
#include "../../common/bond.h"
#include "../runtime/team.hpp"
#include "tally.hpp"

namespace spc {

// Blocks that are too small for a cluster merge first. Blocks of different domains merge last.
enum Stage : Index { kTooSmall, kWithinDomain, kAcrossDomains };
constexpr Index kAlone = 0x7FFFFFFF;  // a domain that blocks without a domain cannot join

// The statistics of a node of the tree. spc_gpu/cluster/blocks/merging.py lists the same fields.
struct Node {
    double mass, count, log_density, peak;
    double volume;         // the couplings of its points, summed
    double core;           // the highest mean log density of a leaf in it
    double width;          // the most links across any of its inner merges
    double inner_linkage;  // of its last inner merge that was not lopsided
    double inside;         // its links that stay in it
    double links, saddle;  // of its whole border
    // These describe the merge with its sibling. The excess is the number of its points that are
    // denser than a saddle.
    double outer_linkage, sibling_links, sibling_saddle, excess, sibling_excess;
};

struct MergeSettings {
    double min_mass, inverse_dimension;
    double dip;       // how much a dip of the density at a border lowers a linkage score
    double lopsided;  // the share of the points below which the smaller side is a small child
    double inner;     // the share of a leaf's couplings that a cut through it would cross
    double power;     // of the larger side's couplings, in a linkage score
};

class Merger {
    using size_t = std::size_t;

public:
    struct Merge {
        Index keeper, absorbed;  // leaves, which name the blocks
        Index first, second;     // nodes. The merge's own is the next after all before.
        Stage stage;
    };

    // A key is leaf << 32 | leaf. A pair may come in both orders. A `domain` of -1 is free.
    Merger(Team& team, const BlockSums* leaves, const Index* domain, size_t n_leaves, const i64* keys,
           const Border* borders, size_t n_borders, const MergeSettings& settings)
        : settings(settings),
          domain(domain, domain + n_leaves),
          node_of(n_leaves),
          next(n_leaves, -1),
          last(n_leaves),
          best(n_leaves, -1),
          slot(n_leaves, -1),
          around(n_leaves) {
        list_pairs(keys, borders, n_borders);
        nodes.reserve(2 * n_leaves);
        for (Index a = 0; a < (Index)n_leaves; ++a) start_leaf(a, leaves[a]);
        turns.resize(pairs.size());
        team.each(pairs.size(), [&](size_t c) { rate((Index)c); });
        for (size_t a = 0; a < n_leaves; ++a) find_best((Index)a);
        while (!queue.empty()) {
            const auto [turn, c] = queue.top();
            queue.pop();
            if (pairs[c].a < 0 || turn != turns[c]) continue;
            merge(c);
            team.pace(64 * merges.size() - 1, 64 * n_leaves);
        }
    }

    std::vector<Merge> merges;
    std::vector<Node> nodes;

private:
    struct AdjacentPair {
        Index a, b;  // a is -1 once the pair has merged
        Border border;
    };

    static constexpr double kStageWidth = 4096;  // more than the logs of any two linkage scores differ

    void list_pairs(const i64* keys, const Border* borders, size_t n_borders) {
        std::vector<std::vector<std::pair<Index, const Border*>>> above(around.size());
        for (size_t k = 0; k < n_borders; ++k) {
            const Index a = (Index)(keys[k] >> 32), b = (Index)keys[k];
            above.at(least(a, b)).emplace_back(most(a, b), borders + k);
        }
        Tally<Border> tally;
        for (Index a = 0; a < (Index)above.size(); ++a, tally.clear()) {
            for (const auto& [b, border] : above[a]) tally[b].add(*border);
            for (const auto& [b, border] : tally.entries) {
                for (Index end : {a, b}) around.at(end).push_back((Index)pairs.size());
                pairs.push_back({a, b, border});
            }
        }
    }

    void start_leaf(Index a, const BlockSums& leaf) {
        const Border outer = sum_outer_links(a);
        const double volume = 2 * leaf.coupling + outer.coupling + 1e-300;
        nodes.push_back({leaf.mass, leaf.count, leaf.log_density, leaf.peak, volume,
                         leaf.log_density / leaf.count, settings.inner * leaf.links,
                         score_linkage(2 * settings.inner * leaf.coupling, volume / 2, volume / 2),
                         leaf.links, outer.links, outer.saddle});
        node_of[a] = last[a] = a;
    }

    Border sum_outer_links(Index a) const {
        Border sum;
        for (Index c : around[a]) sum.add(pairs[c].border);
        return sum;
    }

    // Returns ln(x) over a double's whole range, with the same bits on every processor.
    static double log(double x) {
        const u64 bits = same_bits<u64>(x + 1e-300);
        const double fraction = same_bits<double>((bits & ~0ull >> 12) | 1023ull << 52);
        return log_of((float)fraction) + 0.6931471805599453 * ((int)(bits >> 52) - 1023);
    }

    // Returns the log of the linkage score w / (u v^power), for the cut weight w and the volumes u <=
    // v.
    double score_linkage(double cut_weight, double u, double v) const {
        return log(cut_weight / least(u, v)) - settings.power * log(most(u, v));
    }

    Stage stage_of(const AdjacentPair& pair) const {
        const Index one = domain[pair.a], other = domain[pair.b];
        if (one != other && least(one, other) >= 0) return kAcrossDomains;
        const double mass = least(nodes[node_of[pair.a]].mass, nodes[node_of[pair.b]].mass);
        if (mass < settings.min_mass) return kTooSmall;
        return most(one, other) == kAlone ? kAcrossDomains : kWithinDomain;
    }

    void rate(Index c) {
        const auto& [a, b, border] = pairs[c];
        const Node &one = nodes[node_of[a]], &other = nodes[node_of[b]];
        const double lower = least(one.log_density / one.count, other.log_density / other.count);
        // The mean over a longer border is surer. About ten links cross it for each point.
        const double dip = border.links ? most(lower - border.log_density / border.coupling, 0.0) : 0;
        const double trust = dip > 0 ? log(1 + std::sqrt(border.links / 10)) : 0;
        turns[c] = kStageWidth * stage_of(pairs[c]) + settings.dip * trust * dip -
                   score_linkage(border.coupling, one.volume, other.volume);
    }

    // Queues the pair that this block would merge in first. No other pair of the block is queued.
    void find_best(Index a) {
        auto& own = around[a];
        own.erase(std::remove_if(own.begin(), own.end(), [&](Index c) { return pairs[c].a < 0; }),
                  own.end());
        if (own.empty()) return;
        best[a] = *std::min_element(own.begin(), own.end(),
                                    [&](Index c, Index d) { return turns[c] < turns[d]; });
        queue.emplace(turns[best[a]], best[a]);
    }

    double excess_of(Index a, double saddle) const {
        double sum = 0;
        for (; a >= 0; a = next[a])
            if (const double rise = nodes[a].core - saddle; rise > 0) {
                const double below = least(rise, 40 * settings.inverse_dimension);
                sum += nodes[a].count * (1 - exp_of((float)(-below / settings.inverse_dimension)));
            }
        return most(sum, 0.0);
    }

    void merge(Index joined) {
        const auto [a, b, border] = pairs[joined];
        merges.push_back({a, b, node_of[a], node_of[b], stage_of(pairs[joined])});
        Node &one = nodes[node_of[a]], &other = nodes[node_of[b]];
        const double linkage = score_linkage(border.coupling, one.volume, other.volume);
        for (Index end : {a, b}) {
            Node& own = nodes[node_of[end]];
            own.outer_linkage = linkage, own.sibling_links = border.links,
            own.sibling_saddle = border.saddle;
            own.excess = excess_of(end, own.saddle);
            own.sibling_excess =
                border.saddle == own.saddle ? own.excess : excess_of(end, border.saddle);
        }
        pairs[joined].a = -1;
        join_pairs_of(a, b);
        const Border outer = sum_outer_links(a);
        const double count = one.count + other.count;
        const Node& larger = one.count < other.count ? other : one;
        nodes.push_back(
            {one.mass + other.mass, count, one.log_density + other.log_density,
             most(one.peak, other.peak), one.volume + other.volume, most(one.core, other.core),
             most(most(one.width, other.width), border.links),
             count - larger.count < settings.lopsided * count ? larger.inner_linkage : linkage,
             one.inside + other.inside + border.links, outer.links, outer.saddle});
        node_of[a] = (Index)nodes.size() - 1, domain[a] = most(domain[a], domain[b]);
        next[last[a]] = b, last[a] = last[b];
        for (Index c : around[a]) {
            const Index neighbour = pairs[c].b;
            rate(c);
            if (best[neighbour] == c || pairs[best[neighbour]].a < 0) find_best(neighbour);
        }
        find_best(a);
    }

    // Gives block a the pairs of both a and b, with one pair for each adjacent block.
    void join_pairs_of(Index a, Index b) {
        std::vector<Index> kept;
        for (Index end : {a, b})
            for (Index c : std::exchange(around[end], {})) {
                AdjacentPair& pair = pairs[c];
                if (pair.a < 0) continue;
                const Index other = pair.a == end ? pair.b : pair.a;
                if (slot[other] >= 0) {
                    pairs[slot[other]].border.add(pair.border);
                    pair.a = -1;
                } else {
                    pair.a = a, pair.b = other;
                    kept.push_back(slot[other] = c);
                }
            }
        for (Index c : kept) slot[pairs[c].b] = -1;
        around[a] = std::move(kept);
    }

    const MergeSettings settings;
    std::vector<Index> domain, node_of;
    std::vector<Index> next, last;  // each block's leaves, as a chain
    std::vector<Index> best, slot;
    std::vector<std::vector<Index>> around;
    std::vector<AdjacentPair> pairs;
    std::vector<double> turns;
    using Turn = std::pair<double, Index>;
    std::priority_queue<Turn, std::vector<Turn>, std::greater<>> queue;
};

}  // namespace spc
