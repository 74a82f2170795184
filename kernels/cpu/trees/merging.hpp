// Merges basins, the least distinct first, and judges each merge.
#pragma once

#include <queue>

#include "evidence.hpp"

namespace spc {

class Merger {
    using size_t = std::size_t;

public:
    struct Options {
        const Index* side;  // optional, per basin: merges across sides come after all others
        double usual_size;  // optional: regions far smaller than this are merged early
    };
    struct Merge {
        Index keeper, absorbed;
        Index nearest[2];  // a basin on each side of the widest border between them
        double own_evidence;
        double evidence;  // at least that of the merges below it
        Region joined;
        double bar = 0;
    };

    // Goes on until no two regions touch.
    Merger(Team& team, const Basins& basins, const Weights& weights, const Options& options)
        : weights(weights),
          options(options),
          clusters(basins.regions.size()),
          touching(clusters.size()),
          slot(clusters.size(), -1) {
        double n_points = 0;
        for (size_t r = 0; r < clusters.size(); ++r) {
            static_cast<Region&>(clusters[r]) = basins.regions[r], n_points += clusters[r].size;
            clusters[r].width = width_of_basin(clusters[r], weights);
        }
        log_n = std::log(n_points);
        for (const Basins::Contact& contact : basins.contacts) {
            for (Index end : {contact.a, contact.b}) touching[end].push_back((Index)seams.size());
            seams.push_back(
                {{contact.a, contact.b}, {contact.a, contact.b}, contact.border.size, contact.border});
        }
        for (size_t r = 0; r < clusters.size(); ++r) tidy((Index)r);
        for (size_t s = 0; s < seams.size(); ++s)
            if (seams[s].version >= 0) enqueue((Index)s);

        std::vector<double> highest(clusters.size(), kLowest);
        for (size_t n_taken = 0; !queue.empty(); team.pace(n_taken++, ~size_t{0})) {
            const Entry next = queue.top();
            queue.pop();
            if (next.version != seams[next.seam].version) continue;
            const Seam& seam = seams[next.seam];
            const Index a = std::min(seam.ends[0], seam.ends[1]),
                        b = std::max(seam.ends[0], seam.ends[1]);
            highest[a] = std::max({highest[a], highest[b], next.evidence});
            clusters[a].divided = std::max(highest[a], 0.0);
            absorb(a, b, next.seam);
            merges.push_back(
                {a, b, {seam.basins[0], seam.basins[1]}, next.evidence, highest[a], clusters[a]});
        }
        set_bars();
    }

    // Each basin's group, after undoing merges from the last for as long as they clear their bars.
    std::vector<Index> groups() const {
        std::vector<Index> group(clusters.size());
        std::iota(group.begin(), group.end(), 0);
        std::vector<bool> is_whole(clusters.size());
        for (auto merge = merges.rbegin(); merge != merges.rend(); ++merge)
            if (is_whole[merge->keeper] || merge->evidence <= merge->bar) {
                group[merge->absorbed] = group[merge->keeper];
                is_whole[merge->absorbed] = is_whole[merge->keeper] = true;
            }
        return group;
    }

    std::vector<Merge> merges;

private:
    struct Seam {
        Index ends[2], basins[2];
        double widest;
        Border border;
        int version = 0;  // negative once it is gone
    };
    struct Entry {
        double turn, evidence;
        Index seam;
        int version;
        bool operator<(const Entry& other) const {
            return turn > other.turn || (turn == other.turn && seam > other.seam);
        }
    };

    // Drops a region's seams that are gone, and joins those that lead to the same neighbour.
    void tidy(Index own) {
        size_t n = 0;
        const auto other_end = [&](Index s) { return seams[s].ends[seams[s].ends[0] == own]; };
        for (Index s : touching[own]) {
            if (seams[s].version < 0) continue;
            Index& first = slot[other_end(s)];
            if (first < 0) {
                touching[own][n++] = first = s;
                continue;
            }
            Seam &kept = seams[first], &gone = seams[s];
            kept.border.add(gone.border);
            if (gone.widest > kept.widest)
                kept.widest = gone.widest, std::copy_n(gone.basins, 2, kept.basins);
            gone.version = -1;
        }
        touching[own].resize(n);
        for (Index s : touching[own]) slot[other_end(s)] = -1;
    }

    void enqueue(Index s) {
        Seam& seam = seams[s];
        const Cluster &a = clusters[seam.ends[0]], &b = clusters[seam.ends[1]];
        Rating rating = rate(a, b, seam.border, log_n, weights);
        if (options.usual_size)
            rating.turn +=
                weights.balance * std::min(log_of(std::min(a.size, b.size) / options.usual_size), 0.0);
        if (options.side && options.side[seam.ends[0]] != options.side[seam.ends[1]])
            rating.turn += 1e6;
        queue.push({rating.turn, rating.evidence, s, ++seam.version});
    }

    void absorb(Index a, Index b, Index between) {
        const double links = seams[between].border.size;
        seams[between].version = -1;
        clusters[a].add(clusters[b]);
        clusters[a].width = std::max({clusters[a].width, clusters[b].width, links});
        for (Index s : touching[b])
            if (seams[s].version >= 0)
                seams[s].ends[seams[s].ends[1] == b] = a, touching[a].push_back(s);
        touching[b] = {};
        tidy(a);
        for (Index s : touching[a]) enqueue(s);
    }

    void set_bars() {
        double best = kLowest, runner_up = kLowest;
        for (const Merge& merge : merges)
            runner_up = std::max(runner_up, std::min(best, merge.own_evidence)),
            best = std::max(best, merge.own_evidence);
        // Regions that touch nothing are as far apart as can be.
        const bool is_connected = merges.size() + 1 == clusters.size();
        std::vector<double> inherited(clusters.size(), weights.most_inherited);
        for (auto merge = merges.rbegin(); merge != merges.rend(); ++merge) {
            merge->bar = is_connected && merge == merges.rbegin()
                             ? first_bar(merge->joined, runner_up, weights)
                             : later_bar(merge->joined, inherited[merge->keeper], best, weights);
            inherited[merge->keeper] = inherited[merge->absorbed] = merge->evidence;
        }
    }

    const Weights weights;
    const Options options;
    double log_n;
    std::vector<Cluster> clusters;
    std::vector<Seam> seams;
    std::vector<std::vector<Index>> touching;
    std::vector<Index> slot;
    std::priority_queue<Entry> queue;
};

}  // namespace spc
