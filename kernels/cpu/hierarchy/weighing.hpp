// Turns neighbour lists into weighted links, and reads each point's density and dimension off them.
#pragma once

#include "../../common/bond.h"
#include "../runtime/team.hpp"
#include "../search/neighbors.hpp"
#include "links.hpp"

namespace spc {

// Among points that are spread evenly in D dimensions, the steps k ln(r[k + 1] / r[k]) of a list are
// exponential with the mean 1 / D, here called its growth.
class Weighing {
    using size_t = std::size_t;

public:
    struct Settings {
        double unit;  // of the distances
        float usual_growth;
        float jump;     // a list ends at a step of so many times the usual growth
        float leap;     // or where the log of the distance rises by so much
        size_t n_near;  // later links are far
    };
    struct Output {
        Index* links;
        u16* weight;
        size_t k;
        float *closeness, *growth;
    };

    Weighing(const Lists& lists, const Settings& settings) : lists(lists), settings(settings) {
        for (size_t c = 0; c < kMostLinks; ++c) log_rank[c] = log_of((float)(c + 1) / kRadiusRank);
    }

    void run(Team& team, const Output& out) const {
        Buffer<Scale> scales(lists.n, Unset());
        team.each(lists.n, [&](size_t i) { scales[i] = measure(i, out); });
        team.each(lists.n, [&](size_t i) { weigh(i, scales.data(), out); });
    }

private:
    static constexpr float kRadiusRank = 15;
    // ln 1.4. In many dimensions a heavy tail alone gives smaller rises that look significant.
    // The links beyond such a step stay, as far ones.
    static constexpr float kLeastRise = 0.336f;

    struct Scale {
        float closeness, radius;
        u32 n_near;
    };

    size_t read(size_t i, size_t k, float* r) const {
        const double* own = lists.distance + i * lists.k;
        const double per_unit = 1 / settings.unit;
        for (size_t c = 0; c < k; ++c) r[c] = (float)std::min(std::max(own[c] * per_unit, 1e-15), 1e15);
        while (k && lists.index[i * lists.k + k - 1] < 0) --k;
        return k;
    }

    Scale measure(size_t i, const Output& out) const {
        float r[kMostLinks] = {}, logs[kMostLinks];
        const size_t listed = read(i, out.k, r);
        for (size_t c = 0; c < (listed + 3) / 4 * 4; ++c) logs[c] = log_of(r[c]);
        float sum = 0, largest = 0;
        size_t at_step = listed, at_jump = listed, at_leap = listed, n_ties = 0;
        for (size_t c = listed; c-- > 1;) {
            const float rise = logs[c] - logs[c - 1], step = (float)c * rise;
            sum += step, largest = std::max(largest, step), n_ties += rise < 1e-5f;
            if (c > 1 && step > settings.jump * settings.usual_growth) (rise > kLeastRise ? at_jump : at_step) = c;
            if (c > 1 && rise > settings.leap) at_leap = c;
        }
        // On a lattice the steps are few and large. Elsewhere the largest may be a jump, and leaving
        // it out loses about 15% of the mean.
        const bool on_lattice = 2 * n_ties > listed;
        const size_t kept = on_lattice ? at_leap : std::min(at_jump, at_leap);
        out.growth[i] = listed < 3   ? 1
                        : on_lattice ? sum / (float)(listed - 1)
                                     : 1.15f * (sum - largest) / (float)(listed - 2);
        for (size_t c = 0; c < out.k; ++c) out.links[i * out.k + c] = c < kept ? lists.index[i * lists.k + c] : -1;
        const size_t end = std::min({kept, settings.n_near, on_lattice ? listed : at_step});
        float log_radius = 0;
        for (size_t c = end / 2; c < end; ++c) log_radius += logs[c] - settings.usual_growth * log_rank[c];
        log_radius /= (float)std::max<size_t>(end - end / 2, 1);
        return {-log_radius, std::exp(log_radius), (u32)end};
    }

    // A link weighs less the longer it is beside the point's first three, and less again if it is
    // longer than the radius of its target.
    void weigh(size_t i, const Scale* scales, const Output& out) const {
        float r[kMostLinks], share[kMostLinks];
        const Index* links = out.links + i * out.k;
        size_t kept = read(i, out.k, r);
        while (kept && links[kept - 1] < 0) --kept;
        const size_t near = scales[i].n_near, first = std::min<size_t>(near, 3);
        float spacing = 0, total = 0, around = 0;
        for (size_t c = 0; c < first; ++c) spacing += r[c] / (float)first;
        for (size_t c = 0; c < near; ++c) {
            const float ratio = std::min(r[c] / spacing, 1e6f), x = 1 + ratio * ratio;
            share[c] = 1 / (x * std::sqrt(x));
        }
        for (size_t c = 0; c < near; ++c) total += share[c];
        u16* weight = out.weight + i * out.k;
        for (size_t c = 0; c < near; ++c) {
            const Scale target = scales[links[c]];
            const float own = share[c] / total, reach = std::min(target.radius / r[c], 1.0f);
            around += own * target.closeness;
            weight[c] = (u16)(own * reach * reach * (float)(kWholeWeight - kFarWeight - 2) + (kFarWeight + 1));
        }
        for (size_t c = near; c < out.k; ++c) weight[c] = c < kept ? kFarWeight : 0;
        out.closeness[i] = near ? (scales[i].closeness + around) / 2 : 0;
    }

    const Lists lists;
    const Settings settings;
    float log_rank[kMostLinks];
};

}  // namespace spc
