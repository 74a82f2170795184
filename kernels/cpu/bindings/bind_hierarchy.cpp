#include "../../common/borders.h"
#include "../../common/weighing.h"
#include "../hierarchy/leaves.hpp"
#include "../hierarchy/merging.hpp"
#include "bindings.hpp"

namespace spc {
namespace {

using Indices = Array<const Index>;
using Floats = Array<const float>;

const Index* optional(const Indices& values, std::size_t n) {
    require(!values.size() || values.size() == n);
    return values.size() ? values.data() : nullptr;
}

// Returns each merge's keeper, absorbed region and stage; and its separation, evidence, neck, thinness,
// dip and step.
nb::tuple merge(const Regions& leaves, Team& team, const nb::dict& named, double min_size,
                const Indices& side) {
    Constants constants;
#define SPC_READ(name) constants.name = nb::cast<double>(named[#name]);
    SPC_CONSTANTS(SPC_READ)
#undef SPC_READ
    std::vector<Index> pairs;
    std::vector<double> scores;
    {
        const nb::gil_scoped_release without_gil;
        const Merger merger(team, leaves, constants, min_size, optional(side, leaves.regions.size()));
        for (const auto& [keeper, absorbed, stage, rating] : merger.merges) {
            pairs.insert(pairs.end(), {keeper, absorbed, stage});
            scores.insert(scores.end(), {rating.separation, rating.evidence, rating.neck,
                                         rating.thinness, rating.dip, rating.step});
        }
    }
    return nb::make_tuple(to_numpy(std::move(pairs)), to_numpy(std::move(scores)));
}

}  // namespace

void bind_hierarchy(nb::module_& module) {
    module.def(
        "weigh_lists",
        [](Team& team, const Array<const Index, 2>& index, const Array<const double, 2>& distance,
           double unit, float usual_growth, float jump, float leap, u32 n_near,
           const Array<Index, 2>& links, const Array<u16, 2>& weight, const Array<float>& closeness,
           const Array<float>& growth) {
            const std::size_t n = index.shape(0), k = links.shape(1);
            require(distance.size() == index.size() && k <= least<u64>(index.shape(1), kMostLinks) &&
                    links.shape(0) == n && weight.size() == n * k && closeness.size() == n &&
                    growth.size() == n);
            Buffer<Weighing::Scale> scales(n, Unset());
            const Weighing weighing = {index.data(),  distance.data(), index.shape(1),
                                       unit,          usual_growth,    jump,
                                       leap,          n_near,          (u32)k,
                                       links.data(),  weight.data(),   closeness.data(),
                                       growth.data(), scales.data()};
            float log_rank[kMostLinks];
            Weighing::fill_log_ranks(log_rank);
            team.each(n, [&, weighing](std::size_t i) { weighing.measure(i, log_rank); });
            team.each(n, [weighing](std::size_t i) { weighing.weigh(i); });
        },
        nb::arg(), nb::arg(), nb::arg(), nb::arg(), nb::arg(), nb::arg(), nb::arg(), nb::arg(), exact(),
        exact(), exact(), exact(), WithoutGil());
    nb::class_<Links>(module, "Links")
        .def(
            "__init__",
            [](Links* self, const Array<const Index, 2>& index, const Array<const u16, 2>& weight) {
                require(index.size() == weight.size() && index.shape(1) <= kMostLinks);
                new (self) Links{index.data(), weight.data(), index.shape(0), index.shape(1)};
            },
            exact(), exact(), nb::keep_alive<1, 2>(), nb::keep_alive<1, 3>())
        .def(
            "leaves",
            [](const Links& self, Team& team, const Floats& closeness, const Indices& side,
               std::size_t full_size) {
                require(closeness.size() == self.n);
                const Leaves leaves(team, self, closeness.data(), optional(side, self.n), full_size);
                Buffer<Index> leaf(self.n, Unset());
                team.each(self.n, [&](std::size_t i) { leaf[i] = leaves.of(i); });
                return to_numpy(std::move(leaf));
            },
            WithoutGil())
        .def(
            "redraw",
            [](const Links& self, Team& team, const Indices& height,
               const Array<const Index, 2>& highest, const Indices& leaf) {
                require(leaf.size() == self.n && highest.shape(1) == height.size());
                const Borders borders = {height.data(), highest.data(), height.size()};
                Buffer<Index> next(self.n, Unset());
                team.each(self.n,
                          [&](std::size_t i) { next[i] = borders.descend(self, i, leaf.data()); });
                return to_numpy(std::move(next));
            },
            WithoutGil())
        .def(
            "weight_within",
            [](const Links& self, Team& team, const Indices& group) {
                require(group.size() == self.n);
                Buffer<u16> within(self.n, Unset());
                team.each(self.n,
                          [&](std::size_t i) { within[i] = self.weight_within(i, group.data()); });
                return to_numpy(std::move(within));
            },
            WithoutGil());
    nb::class_<Regions>(module, "Regions")
        .def(
            "__init__",
            [](Regions* self, Team& team, const Links& links, const Indices& leaf,
               const Floats& closeness, const Floats& inverse_dimension, const Floats& mass,
               const Array<const std::int64_t, 2>& edges, const Floats& correlation) {
                require(links.n && leaf.size() == links.n && closeness.size() == links.n &&
                        inverse_dimension.size() == links.n && mass.size() == links.n &&
                        edges.size() == 2 * correlation.size());
                const Survey survey = {links,
                                       leaf.data(),
                                       closeness.data(),
                                       inverse_dimension.data(),
                                       mass.data(),
                                       (const i64*)edges.data(),
                                       nullptr,
                                       correlation.data()};
                new (self) Regions(team, survey, correlation.size());
            },
            WithoutGil())
        .def("__init__",
             [](Regions* self, const Array<const double, 2>& regions,
                const Array<const std::int64_t>& keys, const Array<const double, 2>& borders) {
                 require(regions.nbytes() == regions.shape(0) * sizeof(Region) &&
                         borders.nbytes() == keys.size() * sizeof(Border));
                 new (self)
                     Regions((const Region*)regions.data(), regions.shape(0), (const i64*)keys.data(),
                             (const Border*)borders.data(), keys.size());
             })
        .def("linked",
             [](const Regions& self) {
                 std::vector<Index> pairs;
                 for (const auto& [a, b, border] : self.contacts)
                     if (border.weight > 0) pairs.insert(pairs.end(), {a, b});
                 return to_numpy(std::move(pairs));
             })
        .def("contacts",
             [](const Regions& self) {
                 std::vector<double> rows;
                 for (const auto& [a, b, border] : self.contacts)
                     rows.insert(rows.end(), {(double)a, (double)b, strength_of(border)});
                 return to_numpy(std::move(rows));
             })
        .def("merge", merge);
}

}  // namespace spc
