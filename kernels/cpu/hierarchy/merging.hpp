// Merges touching blocks two at a time, the most tightly coupled first, until none touch.
#pragma once

#include <cmath>
#include <queue>
#include <utility>

#include "../../common/blocks.h"
#include "../../common/bond.h"
#include "../runtime/team.hpp"
#include "tally.hpp"

namespace spc {

// A block that is too small goes first, and two of different domains last.
enum Stage : Index { kTooSmall, kWithinDomain, kAcrossDomains };
constexpr Index kAlone = 0x7FFFFFFF;  // a domain that takes in no free block

// What is known of a node of the tree. spc_gpu/hierarchy/merging.py lists the same fields.
struct Node {
    double mass, count, closeness, peak;
    double volume;         // the couplings of its points, summed
    double core;           // the highest mean closeness of a leaf in it
    double width;          // the most links across any of its inner merges
    double inner_tie;      // of its last inner merge that was not lopsided
    double inside;         // its links that stay in it
    double links, saddle;  // of its whole border
    // Of the merge that ends it. The excess is its number of points above the density of a saddle.
    double outer_tie, sibling_links, sibling_saddle, excess, sibling_excess;
};

struct MergeSettings {
    double min_mass, inverse_dimension;
    double dip;       // how much a wall that lies in a dip of the density loosens a tie
    double lopsided;  // the share of the points below which the smaller side is a crumb
    double inner;     // the share of a leaf's couplings that a cut through it would cross
    double power;     // of the larger side's couplings, in a tie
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
           const Wall* walls, size_t n_walls, const MergeSettings& settings)
        : settings(settings),
          domain(domain, domain + n_leaves),
          node_of(n_leaves),
          next(n_leaves, -1),
          last(n_leaves),
          best(n_leaves, -1),
          slot(n_leaves, -1),
          around(n_leaves) {
        list_contacts(keys, walls, n_walls);
        nodes.reserve(2 * n_leaves);
        for (Index a = 0; a < (Index)n_leaves; ++a) start_leaf(a, leaves[a]);
        turns.resize(contacts.size());
        team.each(contacts.size(), [&](size_t c) { rate((Index)c); });
        for (size_t a = 0; a < n_leaves; ++a) find_best((Index)a);
        while (!queue.empty()) {
            const auto [turn, c] = queue.top();
            queue.pop();
            if (contacts[c].a < 0 || turn != turns[c]) continue;
            merge(c);
            team.pace(64 * merges.size() - 1, 64 * n_leaves);
        }
    }

    std::vector<Merge> merges;
    std::vector<Node> nodes;

private:
    struct Contact {
        Index a, b;  // a is -1 once it is gone
        Wall wall;
    };

    static constexpr double kStageWidth = 4096;  // more than the logs of any two ties differ

    void list_contacts(const i64* keys, const Wall* walls, size_t n_walls) {
        std::vector<std::vector<std::pair<Index, const Wall*>>> above(around.size());
        for (size_t k = 0; k < n_walls; ++k) {
            const Index a = (Index)(keys[k] >> 32), b = (Index)keys[k];
            above.at(least(a, b)).emplace_back(most(a, b), walls + k);
        }
        Tally<Wall> tally;
        for (Index a = 0; a < (Index)above.size(); ++a, tally.clear()) {
            for (const auto& [b, wall] : above[a]) tally[b].add(*wall);
            for (const auto& [b, wall] : tally.entries) {
                for (Index end : {a, b}) around.at(end).push_back((Index)contacts.size());
                contacts.push_back({a, b, wall});
            }
        }
    }

    void start_leaf(Index a, const BlockSums& leaf) {
        const Wall border = border_of(a);
        const double volume = 2 * leaf.coupling + border.coupling + 1e-300;
        nodes.push_back({leaf.mass, leaf.count, leaf.closeness, leaf.peak, volume,
                         leaf.closeness / leaf.count, settings.inner * leaf.links,
                         tie_of(2 * settings.inner * leaf.coupling, volume / 2, volume / 2), leaf.links,
                         border.links, border.saddle});
        node_of[a] = last[a] = a;
    }

    Wall border_of(Index a) const {
        Wall sum;
        for (Index c : around[a]) sum.add(contacts[c].wall);
        return sum;
    }

    // Over a double's whole range, and the same on every target.
    static double log(double x) {
        const u64 bits = same_bits<u64>(x + 1e-300);
        const double fraction = same_bits<double>((bits & ~0ull >> 12) | 1023ull << 52);
        return log_of((float)fraction) + 0.6931471805599453 * ((int)(bits >> 52) - 1023);
    }

    // The log of wall / (u v^power), for the summed couplings u <= v.
    double tie_of(double wall, double u, double v) const {
        return log(wall / least(u, v)) - settings.power * log(most(u, v));
    }

    Stage stage_of(const Contact& contact) const {
        const Index one = domain[contact.a], other = domain[contact.b];
        if (one != other && least(one, other) >= 0) return kAcrossDomains;
        const double mass = least(nodes[node_of[contact.a]].mass, nodes[node_of[contact.b]].mass);
        if (mass < settings.min_mass) return kTooSmall;
        return most(one, other) == kAlone ? kAcrossDomains : kWithinDomain;
    }

    void rate(Index c) {
        const auto& [a, b, wall] = contacts[c];
        const Node &one = nodes[node_of[a]], &other = nodes[node_of[b]];
        const double lower = least(one.closeness / one.count, other.closeness / other.count);
        // The mean over a longer wall is surer. About ten links cross it for each point.
        const double dip = wall.links ? most(lower - wall.closeness / wall.coupling, 0.0) : 0;
        const double trust = dip > 0 ? log(1 + std::sqrt(wall.links / 10)) : 0;
        turns[c] = kStageWidth * stage_of(contacts[c]) + settings.dip * trust * dip -
                   tie_of(wall.coupling, one.volume, other.volume);
    }

    // Only each block's first contact waits in the queue.
    void find_best(Index a) {
        auto& own = around[a];
        own.erase(std::remove_if(own.begin(), own.end(), [&](Index c) { return contacts[c].a < 0; }),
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
        const auto [a, b, wall] = contacts[joined];
        merges.push_back({a, b, node_of[a], node_of[b], stage_of(contacts[joined])});
        Node &one = nodes[node_of[a]], &other = nodes[node_of[b]];
        const double tie = tie_of(wall.coupling, one.volume, other.volume);
        for (Index end : {a, b}) {
            Node& own = nodes[node_of[end]];
            own.outer_tie = tie, own.sibling_links = wall.links, own.sibling_saddle = wall.saddle;
            own.excess = excess_of(end, own.saddle);
            own.sibling_excess = wall.saddle == own.saddle ? own.excess : excess_of(end, wall.saddle);
        }
        contacts[joined].a = -1;
        join_contacts(a, b);
        const Wall border = border_of(a);
        const double count = one.count + other.count;
        const Node& larger = one.count < other.count ? other : one;
        nodes.push_back({one.mass + other.mass, count, one.closeness + other.closeness,
                         most(one.peak, other.peak), one.volume + other.volume,
                         most(one.core, other.core), most(most(one.width, other.width), wall.links),
                         count - larger.count < settings.lopsided * count ? larger.inner_tie : tie,
                         one.inside + other.inside + wall.links, border.links, border.saddle});
        node_of[a] = (Index)nodes.size() - 1, domain[a] = most(domain[a], domain[b]);
        next[last[a]] = b, last[a] = last[b];
        for (Index c : around[a]) {
            const Index neighbour = contacts[c].b;
            rate(c);
            if (best[neighbour] == c || contacts[best[neighbour]].a < 0) find_best(neighbour);
        }
        find_best(a);
    }

    // Gives a all the contacts of both, one for each neighbour.
    void join_contacts(Index a, Index b) {
        std::vector<Index> kept;
        for (Index end : {a, b})
            for (Index c : std::exchange(around[end], {})) {
                Contact& contact = contacts[c];
                if (contact.a < 0) continue;
                const Index other = contact.a == end ? contact.b : contact.a;
                if (slot[other] >= 0) {
                    contacts[slot[other]].wall.add(contact.wall);
                    contact.a = -1;
                } else {
                    contact.a = a, contact.b = other;
                    kept.push_back(slot[other] = c);
                }
            }
        for (Index c : kept) slot[contacts[c].b] = -1;
        around[a] = std::move(kept);
    }

    const MergeSettings settings;
    std::vector<Index> domain, node_of;
    std::vector<Index> next, last;  // each block's leaves, as a chain
    std::vector<Index> best, slot;
    std::vector<std::vector<Index>> around;
    std::vector<Contact> contacts;
    std::vector<double> turns;
    using Turn = std::pair<double, Index>;
    std::priority_queue<Turn, std::vector<Turn>, std::greater<>> queue;
};

}  // namespace spc
