// Turns neighbour lists into weighted links, and reads each point's density and dimension off them.
#pragma once

#include "bond.h"
#include "links.h"

namespace spc {

// Among points that are spread evenly in D dimensions, the steps k ln(r[k + 1] / r[k]) of a list are
// exponential with the mean 1 / D, the inverse dimension. Call `measure` for all points, and then
// `weigh` for all points.
struct Weighing {
    struct Scale {
        float log_density, radius;
        u32 n_near;
    };

    const Index* index;
    const double* distance;
    u64 n_listed;
    double unit;  // of the distances
    float usual_step;
    float jump;   // a list ends at a step of so many times the usual step
    float leap;   // or where the log of the distance rises by so much
    float width;  // of the couplings
    u32 n_near;   // later links are far
    u32 k;        // links per point
    Index* links;
    u16* weight;
    float *link_sums, *log_density, *inverse_dimension;
    Scale* scales;

    static constexpr float kRadiusRank = 15;
    static constexpr u32 kLongList = 20;
    // ln 1.4. In many dimensions a heavy tail alone gives smaller rises that look significant.
    // The links beyond such a step stay, as far ones.
    static constexpr float kLeastRise = 0.336f;

    SPC_METHOD static void fill_log_ranks(float* log_rank) {
        for (u32 c = 0; c < kMostLinks; ++c) log_rank[c] = log_of((float)(c + 1) / kRadiusRank);
    }

    SPC_METHOD static bool is_tie(float nearer, float farther) { return farther < 1.00001f * nearer; }

    SPC_METHOD u32 read(u64 i, float* r) const {
        const double per_unit = 1 / unit;
        for (u32 c = 0; c < k; ++c)
            r[c] = (float)least(most(distance[i * n_listed + c] * per_unit, 1e-15), 1e15);
        u32 listed = k;
        while (listed && index[i * n_listed + listed - 1] < 0) --listed;
        return listed;
    }

    SPC_METHOD void measure(u64 i, const float* log_rank) const {
        float r[kMostLinks] = {}, logs[kMostLinks];
        const u32 listed = read(i, r);
        for (u32 c = 0; c < (listed + 3) / 4 * 4; ++c) logs[c] = log_of(r[c]);
        float sum = 0, largest = 0;
        u32 at_step = listed, at_jump = listed, at_leap = listed, n_ties = 0;
        for (u32 c = listed; c-- > 1;) {
            const float rise = logs[c] - logs[c - 1], step = (float)c * rise;
            sum += step, largest = most(largest, step), n_ties += rise < 1e-5f;
            if (c > 1 && step > jump * usual_step) (rise > kLeastRise ? at_jump : at_step) = c;
            if (c > 1 && rise > leap) at_leap = c;
        }
        // On a lattice the steps are few and large. Elsewhere the largest may be a jump, and leaving
        // it out loses about 15% of the mean.
        const bool on_lattice = 2 * n_ties > listed;
        const u32 kept = on_lattice ? at_leap : least(at_jump, at_leap);
        inverse_dimension[i] = listed < 3   ? 1
                               : on_lattice ? sum / (float)(listed - 1)
                                            : 1.15f * (sum - largest) / (float)(listed - 2);
        // Which of the farthest are listed depends on the order of the rows, if they tie.
        u32 untied = kept;
        while (kept == k && k >= kLongList && untied && is_tie(r[untied - 1], r[k - 1])) --untied;
        const u32 linked = 4 * untied < kept ? kept : untied;
        for (u32 c = 0; c < k; ++c) links[i * k + c] = c < linked ? index[i * n_listed + c] : -1;
        const u32 end = least(least(kept, n_near), on_lattice ? listed : at_step);
        float log_radius = 0;
        for (u32 c = end / 2; c < end; ++c) log_radius += logs[c] - usual_step * log_rank[c];
        log_radius /= (float)most(end - end / 2, 1u);
        scales[i] = {-log_radius, exp_of(least(most(log_radius, -79.0f), 79.0f)), end};
    }

    // A link's coupling has a heavy tail, on a scale between the data's and the point's own. It
    // weighs its share of the point's couplings, and less if it is longer than its target's radius.
    SPC_METHOD void weigh(u64 i) const {
        float r[kMostLinks], coupling[kMostLinks];
        Index* own_links = links + i * k;
        u32 kept = read(i, r);
        while (kept && own_links[kept - 1] < 0) --kept;
        order_ties(own_links, r, kept);
        const u32 near = least(scales[i].n_near, kept), first = least(near, (u32)kRadiusRank);
        float spacing = 0, total = 0, around = 0;
        for (u32 c = 0; c < first; ++c) spacing += r[c];
        const float per_square = (float)first / (width * spacing);
        for (u32 c = 0; c < near; ++c) {
            const float x = 1 + least(r[c] * per_square * r[c], 1e8f);
            coupling[c] = 1 / (x * x * x);
        }
        for (u32 c = 0; c < near; ++c) total += coupling[c];
        constexpr float kToShare = (float)(kWholeWeight - 2 * kMostLinks);
        for (u32 c = 0; c < near; ++c) {
            const Scale target = scales[own_links[c]];
            const float share = coupling[c] / total, reach = least(target.radius / r[c], 1.0f);
            around += share * target.log_density;
            weight[i * k + c] = (u16)(share * reach * reach * kToShare + (kFarWeight + 1));
        }
        for (u32 c = near; c < k; ++c) weight[i * k + c] = c < kept ? kFarWeight : 0;
        link_sums[i] = near ? total : 1;
        log_density[i] = near ? (scales[i].log_density + around) / 2 : 0;
    }

    // Among links of one length the denser target comes first, whatever the order of the rows.
    SPC_METHOD void order_ties(Index* own, const float* r, u32 count) const {
        for (u32 c = 1; c < count; ++c)
            for (u32 at = c; at && is_tie(r[at - 1], r[at]); --at) {
                const Index later = own[at];
                if (scales[own[at - 1]].log_density >= scales[later].log_density) break;
                own[at] = own[at - 1], own[at - 1] = later;
            }
    }
};

}  // namespace spc
