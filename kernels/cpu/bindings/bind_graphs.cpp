#include "bindings.hpp"
#include "../trees/cluster_tree.hpp"
#include "../trees/ordering.hpp"

namespace spc {

void bind_graphs(nb::module_& module) {
    using Pairs = Array<const Index, 2>;
    using Edges = Array<const std::int64_t, 2>;
    module.def(
        "join_pairs",
        [](const Pairs& pairs, const Array<bool>& joined, const Array<Index>& lowest) {
            require(pairs.shape(1) == 2 && joined.size() == pairs.shape(0));
            join_pairs(lowest.size(), pairs.data(), joined.size(), joined.data(), lowest.data());
        },
        nb::arg(), exact(), exact(), WithoutGil());
    module.def(
        "renumber",
        [](Team& team, std::size_t n, const Edges& pairs, const Array<const float>& couplings,
           std::size_t patch, const Array<u32>& lower, const Array<u32>& upper,
           const Array<float>& coupling, const Array<u32>& position) {
            const std::size_t n_edges = couplings.size();
            require(pairs.size() == 2 * n_edges && position.size() == n_edges &&
                    std::min({lower.size(), upper.size(), coupling.size()}) >= n_edges);
            Renumbering(team, n, pairs.data(), couplings.data(), n_edges, patch,
                        {lower.data(), upper.data(), coupling.data(), position.data()});
        },
        nb::arg(), nb::arg(), nb::arg(), nb::arg(), nb::arg(), exact(), exact(), exact(), exact(),
        WithoutGil());
    module.def(
        "strongest_forest",
        [](Team& team, const Edges& pairs, const Array<const double>& strength,
           const Array<u32>& chosen) {
            require(pairs.size() == 2 * strength.size());
            return strongest_forest(team, chosen.size(), pairs.data(), strength.data(), strength.size(),
                                    chosen.data());
        },
        nb::arg(), nb::arg(), nb::arg(), exact(), WithoutGil());
    module.def(
        "condense",
        [](Team& team, const Pairs& pairs, const Array<const double>& strength,
           const Array<const Index>& weights, Index min_weight, const Array<Index>& parent,
           const Array<double>& birth, const Array<Index>& home, const Array<double>& level) {
            const std::size_t n = weights.size();
            require(pairs.size() == 2 * strength.size() && parent.size() == 2 * n &&
                    birth.size() == 2 * n && home.size() == n && level.size() == n);
            return condense(team, n, pairs.data(), strength.data(), strength.size(), weights.data(),
                            min_weight, parent.data(), birth.data(), home.data(), level.data());
        },
        nb::arg(), nb::arg(), nb::arg(), nb::arg(), nb::arg(), exact(), exact(), exact(), exact(),
        WithoutGil());
    module.def(
        "linkage_rows",
        [](const Pairs& pairs, const Array<double, 2>& rows) {
            require(2 * pairs.size() == rows.size());
            linkage_rows(pairs.shape(0) + 1, pairs.data(), rows.data());
        },
        nb::arg(), exact(), WithoutGil());
}

}  // namespace spc
