#include "../trees/borders.hpp"
#include "../trees/merging.hpp"
#include "../trees/spreading.hpp"
#include "bindings.hpp"

namespace spc {
namespace {

using Links = Array<const Index, 2>;
using Values = Array<const double>;

Weights weights_from(const nb::dict& named) {
    Weights weights;
#define SPC_READ(name) weights.name = nb::cast<double>(named[#name]);
    SPC_WEIGHTS(SPC_READ)
#undef SPC_READ
    return weights;
}

// Returns each basin's group; and for each merge its keeper, absorbed and two nearest basins, and
// its own evidence, its evidence and its bar.
nb::tuple merge(const Basins& basins, Team& team, const Weights& weights,
                const Array<const Index>& side, double usual_size) {
    require(!side.size() || side.size() == basins.regions.size());
    std::vector<Index> groups, pairs;
    std::vector<double> scores;
    {
        const nb::gil_scoped_release without_gil;
        const Merger merger(team, basins, weights, {side.size() ? side.data() : nullptr, usual_size});
        groups = merger.groups();
        for (const Merger::Merge& one : merger.merges) {
            pairs.insert(pairs.end(), {one.keeper, one.absorbed, one.nearest[0], one.nearest[1]});
            scores.insert(scores.end(), {one.own_evidence, one.evidence, one.bar});
        }
    }
    return nb::make_tuple(to_numpy(std::move(groups)), to_numpy(std::move(pairs)),
                          to_numpy(std::move(scores)));
}

}  // namespace

void bind_selection(nb::module_& module) {
    nb::class_<Walk>(module, "Walk")
        .def(
            "__init__",
            [](Walk* self, Team& team, const Links& links, const Array<const Index>& seeds,
               int n_rounds) {
                require(seeds.size() && seeds.size() == links.shape(0));
                new (self)
                    Walk(team, links.data(), seeds.size(), links.shape(1), seeds.data(), n_rounds);
            },
            nb::arg(), exact(), nb::arg(), nb::arg(), WithoutGil(), nb::keep_alive<1, 3>())
        .def(
            "choose",
            [](const Walk& self, Team& team, const Array<const Index>& group,
               const Array<Index>& chosen, const Array<float>& share, bool redraw) {
                require(group.size() >= self.n_labels && chosen.size() == self.links.n &&
                        share.size() == self.links.n);
                self.choose(team, group.data(), chosen.data(), share.data());
                if (redraw) Borders::redraw(team, self.links, chosen.data(), share.data());
            },
            nb::arg(), nb::arg(), exact(), exact(), nb::arg(), WithoutGil());
    nb::class_<Weights>(module, "Weights").def("__init__", [](Weights* self, const nb::dict& named) {
        new (self) Weights(weights_from(named));
    });
    nb::class_<Basins>(module, "Basins")
        .def(
            "__init__",
            [](Basins* self, Team& team, const Array<const Index>& basin, const Links& links,
               const Values& closeness, const Values& inverse_dimension, const Values& level,
               const Array<const std::int64_t, 2>& edges, const Values& strength) {
                const std::size_t n = basin.size();
                require(n && links.shape(0) == n && closeness.size() == n &&
                        inverse_dimension.size() == n && level.size() == n &&
                        edges.size() == 2 * strength.size());
                new (self) Basins(team,
                                  {n, links.shape(1), basin.data(), links.data(), closeness.data(),
                                   inverse_dimension.data(), level.data()},
                                  {strength.size(), edges.data(), strength.data()});
            },
            WithoutGil())
        .def("merge", merge);
}

}  // namespace spc
