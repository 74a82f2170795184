// What each of a sweep's two passes does at one point.
//
// A step gets the point's edges to lower points: their number, their lower ends, their bonds, and a
// mask to write for each.
#pragma once

#include "../targets/vectors.hpp"
#include "block.hpp"

namespace spc {
namespace {

template <class Lanes>
struct Points {
    typename Lanes::Labels* labels;
    typename Lanes::Spins* spins;

    explicit Points(const Block& block)
        : labels(static_cast<typename Lanes::Labels*>(block.labels)),
          spins(reinterpret_cast<typename Lanes::Spins*>(block.spins)) {}
};

// The lower ends of a point's edges. `each` calls visit(k, lower end) for every edge k.
struct AnyEnds {
    const u32* lower;
    std::size_t degree;

    AnyEnds(const u32* lower, std::size_t degree) : lower(lower), degree(degree) {}

    template <class Visit>
    SPC_INLINE_METHOD void each(Visit visit) const {
        for (std::size_t k = 0; k < degree; ++k) visit(k, lower[k]);
    }
};

// The same for a constant degree. The ends stay in registers, and there is no loop.
template <std::size_t kDegree>
struct FixedEnds : FixedEnds<kDegree - 1> {
    std::size_t last;

    SPC_INLINE_METHOD FixedEnds(const u32* lower, std::size_t degree)
        : FixedEnds<kDegree - 1>(lower, degree), last(lower[kDegree - 1]) {}

    template <class Visit>
    SPC_INLINE_METHOD void each(Visit visit) const {
        FixedEnds<kDegree - 1>::each(visit);
        visit(kDegree - 1, last);
    }
};
template <>
struct FixedEnds<0> {
    FixedEnds(const u32*, std::size_t) {}

    template <class Visit>
    void each(Visit) const {}
};

// Gives a point the least label that its frozen bonds lead to, and writes the bonds' conflicts.
struct Grow {
    static constexpr bool kReadsSpins = false;

    template <class Lanes, class Ends, class Mask>
    SPC_INLINE void take(Points<Lanes> points, std::size_t point, Ends ends, const Mask* frozen,
                         Mask* conflicts) {
        auto own = Lanes::fill((typename Lanes::Label)point);
        ends.each([&](std::size_t k, std::size_t j) SPC_INLINE_LAMBDA {
            own = Lanes::lower_where(frozen + k, own, points.labels[j]);
        });
        ends.each([&](std::size_t k, std::size_t j) SPC_INLINE_LAMBDA {
            Lanes::store_unequal(conflicts + k, frozen + k, points.labels[j], own);
        });
        points.labels[point] = own;
    }
};

// Gives a point its final label and spin, and turns its frozen bonds into aligned ones. A measured
// sweep also writes the lanes in which each edge's ends are together in one cluster.
template <bool kMeasures>
struct Settle {
    static constexpr bool kReadsSpins = true;

    template <class Lanes, class Ends, class Mask>
    SPC_INLINE void take(Points<Lanes> points, std::size_t point, Ends ends, Mask* bonds,
                         Mask* together) {
        auto label = points.labels[point];
        auto spin = points.spins[point];
        ends.each([&](std::size_t k, std::size_t j) SPC_INLINE_LAMBDA {
            // A final label is never above the one that it replaces.
            label = Lanes::lower_where(bonds + k, label, points.labels[j]);
            spin = Lanes::copy_where(bonds + k, spin, points.spins[j]);
        });
        points.labels[point] = label;
        points.spins[point] = spin;
        ends.each([&](std::size_t k, std::size_t j) SPC_INLINE_LAMBDA {
            Lanes::store_equal(bonds + k, points.spins[j], spin);
            if (kMeasures) Lanes::store_equal(together + k, points.labels[j], label);
        });
    }
};

}  // namespace
}  // namespace spc
