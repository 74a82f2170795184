// Redraws the borders between clusters, which until now follow the edges of small basins.
#pragma once

#include "odds.hpp"

namespace spc {

// The labels are blurred along the links. Points that stay sure of their own keep it, and so does the
// surer half of each cluster, so none vanishes. The others take the label that a walk from them most
// likely meets first among those.
class Borders {
    using size_t = std::size_t;

public:
    // A label of -1 must not be linked to any other label.
    static void redraw(Team& team, const TwoWayLinks& links, Index* labels, float* shares) {
        Borders borders(team, links, labels);
        std::vector<Index> moving(borders.zone.size());
        std::iota(moving.begin(), moving.end(), 0);
        for (int round = 0; round < kBlurs; ++round) borders.step(team, moving);
        moving = borders.settle_the_sure(labels);
        for (int round = 0; round < kRounds; ++round) borders.step(team, moving);
        for (Index p : moving) {
            labels[borders.zone[p]] = borders.odds[p].label[0];
            shares[borders.zone[p]] = std::min(borders.odds[p].chance[0], 1.0f);
        }
    }

private:
    static constexpr int kBlurs = 3, kRounds = 12;
    static constexpr float kSure = 0.95f, kMutual = 3;

    struct Step {
        Index to;  // a row of `odds`
        float weight;
    };

    Borders(Team& team, const TwoWayLinks& links, const Index* labels)
        : sizes(*std::max_element(labels, labels + links.n) + 1) {
        const auto on_border = [&](size_t i) {
            bool differs = false;
            links.around(i, [&](Index j) { differs |= labels[j] != labels[i]; });
            return differs;
        };
        if (sizes.size() > 1)
            for (const auto& layer : links.layers(team, on_border, kBlurs))
                zone.insert(zone.end(), layer.begin(), layer.end());
        if (zone.empty()) return;
        std::sort(zone.begin(), zone.end());

        // After the zone's rows comes one for each cluster, which stands for its points outside.
        Buffer<Index> row(links.n, Unset());
        for (size_t i = 0; i < links.n; ++i)
            if (labels[i] >= 0) row[i] = (Index)zone.size() + labels[i], ++sizes[labels[i]];
        for (Index i : zone) row[i] = (Index)odds.size(), odds.push_back(Odds::sure_of(labels[i]));
        for (size_t label = 0; label < sizes.size(); ++label)
            odds.push_back(Odds::sure_of((Index)label));

        steps.resize(zone.size());
        team.spans(zone.size(), 1024, [&](size_t first, size_t end) {
            for (size_t p = first; p < end; ++p) steps[p] = steps_from(zone[p], links, row.data());
        });
    }

    // A link counts for more the earlier it is listed, and most if both ends list it.
    static std::vector<Step> steps_from(Index i, const TwoWayLinks& links, const Index* row) {
        const auto weight = [&](Index from, Index to) {
            const Index* listed = links.listed_by(from);
            const size_t rank = std::find(listed, listed + links.k, to) - listed;
            return rank < links.k ? 1.0f / (float)(rank + 2) : 0.0f;
        };
        std::vector<Step> found;
        found.reserve(2 * links.k);
        for (const Index* j = links.listed_by(i); j < links.listed_by(i + 1); ++j)
            if (*j >= 0) {
                const float back = weight(*j, i);
                found.push_back({row[*j], (weight(i, *j) + back) * (back ? kMutual : 1)});
            }
        for (Index j : links.listers.of(i))
            if (!weight(i, j)) found.push_back({row[j], weight(j, i)});
        return found;
    }

    // All move as one, so the threads cannot matter.
    void step(Team& team, const std::vector<Index>& moving) {
        Buffer<Odds> next(moving.size(), Unset());
        team.spans(moving.size(), 2048, [&](size_t first, size_t end) {
            Tally tally(sizes.size());
            for (size_t m = first; m < end; ++m) {
                for (const Step& one : steps[moving[m]]) tally.add(odds[one.to], one.weight);
                next[m] = tally.take_mean();
            }
        });
        for (size_t m = 0; m < moving.size(); ++m) odds[moving[m]] = next[m];
    }

    // Returns the rows that stay free to move.
    std::vector<Index> settle_the_sure(const Index* labels) {
        std::vector<std::pair<float, Index>> by_chance;
        for (size_t p = 0; p < zone.size(); ++p)
            by_chance.emplace_back(odds[p].chance_of(labels[zone[p]]), (Index)p);
        std::sort(by_chance.begin(), by_chance.end());
        std::vector<size_t> n_free(sizes.size());
        std::vector<Index> moving;
        for (const auto& [chance, p] : by_chance) {
            const Index label = labels[zone[p]];
            if (chance < kSure && n_free[label] < sizes[label] / 2)
                ++n_free[label], moving.push_back(p);
            else
                odds[p] = Odds::sure_of(label);
        }
        std::sort(moving.begin(), moving.end());
        return moving;
    }

    std::vector<size_t> sizes;  // of the clusters
    std::vector<Index> zone;    // the points that the blur can change
    std::vector<Odds> odds;
    std::vector<std::vector<Step>> steps;
};

}  // namespace spc
