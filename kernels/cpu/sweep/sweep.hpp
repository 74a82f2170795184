// One Swendsen-Wang sweep of a Block, in two vector passes over the points.
//
// 1. Grow. Each point takes the least label among the lower points that frozen bonds join it to.
//    A frozen bond whose lower end has another label is a conflict. Only 1 to 2% of the bonds are,
//    so a scalar union-find can resolve them (unions.hpp).
// 2. Settle. The unions have left the seeds with the right labels and spins, and every other point
//    copies both from a lower neighbour. The same loads show which edges are aligned, and which lie
//    within one cluster.
//
// Everything has internal linkage: each target compiles its own copy with its own `Lanes`.
#pragma once

#include "drawing.hpp"
#include "measuring.hpp"
#include "steps.hpp"
#include "unions.hpp"

namespace spc {
namespace {

template <class Lanes>
class Sweep {
    using Mask = typename Lanes::Mask;
    using size_t = std::size_t;

public:
    static void run(const Block& block, Part& part, u32 sweep, Phase phase) {
        const Sweep self(block, part, sweep);
        switch (phase) {
            case kGrow:
                return self.grow();
            case kBridge:
                return self.unions.unite_bridges(part.bridges, part.frozen_bridges, part.n_bridges);
            case kShare:
                return self.resolve_shared_points();
            case kSettle:
                return self.template settle<false>();
            case kMeasure:
                return self.template settle<true>();
            case kCarry:
                return carry_counts<Mask>(block, part.first_edge, part.end_edge);
        }
    }

private:
    static constexpr size_t kPointsPerTally =
        4000;  // enough to repay its set-up, and still in the cache

    const Block& block;
    Part& part;
    const u32 sweep;
    const Points<Lanes> points;
    Mask *const bonds, *const edge_masks;
    const Unions<Lanes> unions;

    Sweep(const Block& block, Part& part, u32 sweep)
        : block(block),
          part(part),
          sweep(sweep),
          points(block),
          bonds(static_cast<Mask*>(block.bonds)),
          edge_masks(static_cast<Mask*>(part.edge_masks)),
          unions(block, part) {}

    void grow() const {
        size_t next_edge = part.first_edge, next_bridge = 0;
        const auto freeze_up_to = [&](size_t end_edge) {
            for (; next_edge < end_edge; next_edge += kChunk)
                freeze_chunk<Lanes>(block, sweep, next_edge);
            for (; next_bridge < part.n_bridges && part.bridges[next_bridge] < next_edge;
                 ++next_bridge) {
                part.frozen_bridges[next_bridge] = bonds[part.bridges[next_bridge]];
                bonds[part.bridges[next_bridge]] = 0;
            }
        };
        for (const Window* window = part.windows; window < part.end_window; ++window) {
            const Window& next = window[1];
            freeze_up_to(next.first_edge);
            for (size_t point = window->first_point; point < next.first_point; point += kChunk)
                draw_spins<Lanes>(block, sweep, point);
            visit_window<Grow>(window, edge_masks);
            unions.unite_conflicts(edge_masks, window->first_edge, next.first_edge);
        }
    }

    // Later parts read these points while this part settles, so they must be final before that.
    void resolve_shared_points() const {
        unions.resolve_seeds(part.first_point, part.end_point);
        for (size_t k = 0; k < part.n_shared_points; ++k)
            for (int lane = 0; lane < Lanes::kLanes; ++lane)
                unions.resolve(part.shared_points[k], lane);
    }

    // `edge_masks` holds the lanes in which an edge's ends are together, from edge `measured` on.
    template <bool kMeasures>
    void settle() const {
        u64 energy[kWideLanes] = {};
        for (size_t i = 0; i < (size_t)block.q * Lanes::kLanes; ++i) part.tally[i] = 0;
        size_t measured = part.first_edge, tallied = part.first_point;
        compare_leading_bridges();
        for (const Window* window = part.windows; window < part.end_window; ++window) {
            const size_t end = window[1].first_point;
            unions.resolve_seeds(window->first_point, end);
            Mask* const together = edge_masks + (kMeasures ? window->first_edge - measured : 0);
            visit_window<Settle<kMeasures>>(window, together);
            if (!kMeasures) continue;

            if (end - tallied >= kPointsPerTally || end == part.end_point) {
                tally_spins<Lanes::kLanes>(block, tallied, end, part.tally);
                tallied = end;
            }
            const size_t end_edge = end == part.end_point ? part.end_edge : window[1].first_edge;
            const Mask* waiting = edge_masks;
            for (; measured + kChunk <= end_edge; measured += kChunk, waiting += kChunk) {
                add_energy<Lanes>(block, measured, energy);
                add_together(block, measured, waiting);
            }
            __builtin_memmove(edge_masks, waiting, kChunk * sizeof(Mask));
        }
        store(part.energy, energy);
    }

    // The first edges of a part may have both ends in earlier parts, so no point here visits them.
    void compare_leading_bridges() const {
        for (size_t e = part.first_edge; e < part.windows->first_edge; ++e) {
            const size_t i = block.lower[e], j = block.upper[e];
            Lanes::store_equal(bonds + e, points.spins[i], points.spins[j]);
            Lanes::store_equal(edge_masks + (e - part.first_edge), points.labels[i], points.labels[j]);
        }
    }

    // Takes a `Step` at each point of a window. `masks` has room for a mask per edge of the window.
    template <class Step>
    SPC_NOINLINE_METHOD void visit_window(const Window* window, Mask* masks) const {
        // Local copies, which no store through a pointer can alias.
        const Points<Lanes> points = this->points;
        const u32* const lower = block.lower + window->first_edge;
        Mask* const bonds = this->bonds + window->first_edge;
        const size_t n_edges = window[1].first_edge - window->first_edge;
        const Visit* visit = part.visits + (window->first_point - part.first_point);

        const auto take_run = [&](Run run, auto* kind_of_ends) SPC_INLINE_LAMBDA {
            using Ends = std::remove_pointer_t<decltype(kind_of_ends)>;
            for (const Visit* const end = visit + run.n_points; visit < end; ++visit) {
                const size_t edge = visit->first_edge;
                if constexpr (sizeof(typename Lanes::Label) > 2) {
                    // The order of the visits hides the streams from the processor's prefetcher.
                    prefetch<Step>(points, visit->point + kLongLabelsWindow);
                    prefetch<Step>(points, visit->far_point);
                    __builtin_prefetch(lower + n_edges + edge);
                    if (Step::kReadsSpins) __builtin_prefetch(bonds + n_edges + edge);
                }
                Step::take(points, visit->point, Ends(lower + edge, run.degree), bonds + edge,
                           masks + edge);
            }
        };
        const Run* const end = part.runs + window[1].first_run;
        for (const Run* run = part.runs + window->first_run; run < end; ++run) {
            switch (run->degree) {
                case 1:
                    take_run(*run, (FixedEnds<1>*)nullptr);
                    break;
                case 2:
                    take_run(*run, (FixedEnds<2>*)nullptr);
                    break;
                case 3:
                    take_run(*run, (FixedEnds<3>*)nullptr);
                    break;
                case 4:
                    take_run(*run, (FixedEnds<4>*)nullptr);
                    break;
                case 5:
                    take_run(*run, (FixedEnds<5>*)nullptr);
                    break;
                case 6:
                    take_run(*run, (FixedEnds<6>*)nullptr);
                    break;
                case kMostUnrolled:
                    take_run(*run, (FixedEnds<kMostUnrolled>*)nullptr);
                    break;
                default:
                    take_run(*run, (AnyEnds*)nullptr);
            }
        }
    }

    template <class Step>
    SPC_INLINE void prefetch(Points<Lanes> points, size_t point) {
        SPC_UNROLL
        for (size_t byte = 0; byte < sizeof(*points.labels); byte += 64)
            __builtin_prefetch((const char*)(points.labels + point) + byte);
        if (Step::kReadsSpins) __builtin_prefetch(points.spins + point);
    }
};

}  // namespace
}  // namespace spc
