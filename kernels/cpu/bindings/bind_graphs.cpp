#include "bindings.hpp"
#include "../trees/cluster_tree.hpp"
#include "../trees/ordering.hpp"
#include "../trees/spreading.hpp"

namespace spc {

void bind_graphs(nb::module_& module) {
    using Pairs = Array<const Index, 2>;
    module.def(
        "join_pairs",
        [](const Pairs& pairs, const Array<bool>& joined, const Array<Index>& lowest) {
            require(pairs.shape(1) == 2 && joined.size() == pairs.shape(0));
            join_pairs(lowest.size(), pairs.data(), joined.size(), joined.data(), lowest.data());
        },
        nb::arg(), exact(), exact(), WithoutGil());
    module.def(
        "advance_exits",
        [](const Array<const Index, 2>& lists, const Array<const double, 2>& distances,
           const Array<const Index>& component, const Array<Index>& column, const Array<Index>& target,
           const Array<double>& floor) {
            const std::size_t n = lists.shape(0);
            require(distances.size() == lists.size() && component.size() == n && column.size() == n &&
                    target.size() == n && floor.size() == n);
            advance_exits(n, lists.shape(1), lists.data(), distances.data(), component.data(),
                          column.data(), target.data(), floor.data());
        },
        nb::arg(), nb::arg(), nb::arg(), exact(), exact(), exact(), WithoutGil());
    module.def(
        "adjacency_order",
        [](const Pairs& pairs, const Array<const float>& weights, std::size_t patch,
           const Array<Index>& rank) {
            require(pairs.shape(1) == 2 && weights.size() == pairs.shape(0));
            adjacency_order({rank.size(), pairs.data(), weights.data(), weights.size()}, patch,
                            rank.data());
        },
        nb::arg(), nb::arg(), nb::arg(), exact(), WithoutGil());
    module.def(
        "condense",
        [](const Pairs& pairs, const Array<const double>& strength, const Array<const Index>& weights,
           Index min_weight, const Array<Index>& parent, const Array<double>& birth,
           const Array<Index>& home, const Array<double>& level) {
            const std::size_t n = weights.size();
            require(pairs.size() == 2 * strength.size() && parent.size() == 2 * n &&
                    birth.size() == 2 * n && home.size() == n && level.size() == n);
            return condense(n, pairs.data(), strength.data(), strength.size(), weights.data(),
                            min_weight, parent.data(), birth.data(), home.data(), level.data());
        },
        nb::arg(), nb::arg(), nb::arg(), nb::arg(), exact(), exact(), exact(), exact(), WithoutGil());
    module.def(
        "linkage_rows",
        [](const Pairs& pairs, const Array<double, 2>& rows) {
            require(2 * pairs.size() == rows.size());
            linkage_rows(pairs.shape(0) + 1, pairs.data(), rows.data());
        },
        nb::arg(), exact(), WithoutGil());
    module.def(
        "spread_labels",
        [](const Pairs& pairs, const Array<const float>& weights, int n_rounds,
           const Array<Index>& label, const Array<float>& share) {
            require(pairs.size() == 2 * weights.size() && share.size() == label.size());
            spread_labels({label.size(), pairs.data(), weights.data(), weights.size()}, n_rounds,
                          label.data(), share.data());
        },
        nb::arg(), nb::arg(), nb::arg(), exact(), exact(), WithoutGil());
}

}  // namespace spc
