// Merges touching regions, two at a time, until none touch.
#pragma once

#include <queue>
#include <set>
#include <utility>

#include "../runtime/team.hpp"
#include "rule.hpp"

namespace spc {

// Merges come in stages, and within a stage the least separated pair comes first.
enum Stage : Index { kTooSmall, kIndistinct, kDistinct, kAcrossSides };

class Merger {
    using size_t = std::size_t;

public:
    struct Merge {
        Index keeper, absorbed;  // a region is named by one of its leaves
        Stage stage;
        Rating rating;
    };

    // `side` is optional: leaves of different sides merge last.
    Merger(Team& team, const Regions& leaves, const Constants& constants, double min_size,
           const Index* side)
        : regions(leaves.regions),
          contacts(leaves.contacts),
          around(regions.size()),
          best(regions.size(), -1),
          constants(constants),
          min_size(min_size),
          side(side) {
        for (const Region& region : regions) log_n += region.size;
        log_n = log_of((float)log_n);
        if (side) chain_sides();
        turns.resize(contacts.size());
        team.each(contacts.size(), [&](size_t c) { rate_contact((Index)c); });
        for (size_t c = 0; c < contacts.size(); ++c)
            for (Index end : {contacts[c].a, contacts[c].b}) around[end].push_back((Index)c);
        for (size_t r = 0; r < regions.size(); ++r) find_best((Index)r);
        std::vector<Index> slot(regions.size(), -1);
        while (!queue.empty()) {
            const auto [turn, c] = queue.top();
            queue.pop();
            if (contacts[c].a < 0 || turn != turns[c]) continue;
            merge(c, slot);
            team.pace(64 * merges.size() - 1, 64 * regions.size());
        }
    }

    std::vector<Merge> merges;

private:
    // ln 2.5. No part of one cloud is so much denser than a larger part beside it.
    static constexpr double kCoreStep = 0.916;
    static constexpr double kStageWidth = 1024;  // more than any two separations differ

    // Empty borders between the leaves of each side let it become one region, whatever lies between.
    void chain_sides() {
        std::set<std::pair<Index, Index>> touching;
        for (const Contact& contact : contacts) touching.emplace(contact.a, contact.b);
        std::vector<Index> last(*std::max_element(side, side + regions.size()) + 1, -1);
        for (Index r = 0; r < (Index)regions.size(); last[side[r]] = r, ++r)
            if (last[side[r]] >= 0 && !touching.count({last[side[r]], r}))
                contacts.push_back({last[side[r]], r, {}});
    }

    Stage stage_of(const Contact& contact, const Rating& rating) const {
        if (side && side[contact.a] != side[contact.b]) return kAcrossSides;
        if (std::min(regions[contact.a].size, regions[contact.b].size) < min_size) return kTooSmall;
        return rating.evidence > 0 ? kDistinct : kIndistinct;
    }

    Rating rating_of(const Contact& contact) const {
        return rate(regions[contact.a], regions[contact.b], contact.border, log_n, constants);
    }

    void rate_contact(Index c) {
        const Rating rating = rating_of(contacts[c]);
        const Stage stage = stage_of(contacts[c], rating);
        // Among clusters the small merge earlier, so that a coarse cut is not spent on them.
        // A dense core merges last, so that the splits of the field around it are tested on their own.
        const bool is_core = rating.step > kCoreStep;
        const double turn = rating.separation + (stage >= kDistinct) * (rating.log_size + 64 * is_core);
        turns[c] = kStageWidth * stage + std::clamp(turn, -500.0, 500.0);
    }

    // Only each region's first contact waits in the queue.
    void find_best(Index r) {
        auto& own = around[r];
        own.erase(std::remove_if(own.begin(), own.end(), [&](Index c) { return contacts[c].a < 0; }),
                  own.end());
        if (own.empty()) return;
        best[r] = *std::min_element(own.begin(), own.end(),
                                    [&](Index c, Index d) { return turns[c] < turns[d]; });
        queue.emplace(turns[best[r]], best[r]);
    }

    // The regions are now the clusters. What is merged from here on has at least this evidence, since
    // every border between two of them has.
    void find_least_evidence() {
        least_evidence = -kLowest;
        for (const Contact& contact : contacts)
            if (contact.a >= 0) least_evidence = std::min(least_evidence, rating_of(contact).evidence);
    }

    void merge(Index joined, std::vector<Index>& slot) {
        const Contact pair = contacts[joined];
        Rating rating = rating_of(pair);
        const Stage stage = stage_of(pair, rating);
        if (stage == kDistinct && least_evidence == kLowest) find_least_evidence();
        rating.evidence = std::max(rating.evidence, least_evidence);
        merges.push_back({pair.a, pair.b, stage, rating});
        regions[pair.a].add(regions[pair.b]);
        regions[pair.a].width = std::max(regions[pair.a].width, pair.border.two_way());
        contacts[joined].a = -1;
        std::vector<Index> kept;
        for (Index end : {pair.a, pair.b})
            for (Index c : std::exchange(around[end], {})) {
                Contact& contact = contacts[c];
                if (contact.a < 0) continue;
                const bool reversed = contact.a != end;
                const Index other = reversed ? contact.a : contact.b;
                if (slot[other] >= 0) {
                    contacts[slot[other]].border.add(contact.border, reversed);
                    contact.a = -1;
                    continue;
                }
                if (reversed) std::swap(contact.border.links[0], contact.border.links[1]);
                contact.a = pair.a, contact.b = other;
                kept.push_back(slot[other] = c);
            }
        for (Index c : kept) {
            const Index other = contacts[c].b;
            slot[other] = -1;
            rate_contact(c);
            if (best[other] == c || contacts[best[other]].a < 0) find_best(other);
        }
        around[pair.a] = std::move(kept);
        find_best(pair.a);
    }

    std::vector<Region> regions;
    std::vector<Contact> contacts;  // one that is gone has a = -1
    std::vector<double> turns;
    std::vector<std::vector<Index>> around;
    std::vector<Index> best;
    using Turn = std::pair<double, Index>;
    std::priority_queue<Turn, std::vector<Turn>, std::greater<>> queue;
    const Constants constants;
    const double min_size;
    const Index* const side;
    double log_n = 0, least_evidence = kLowest;
};

}  // namespace spc
