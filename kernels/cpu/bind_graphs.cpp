#include "bindings.hpp"
#include "ordering.hpp"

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
        "adjacency_order",
        [](const Pairs& pairs, const Array<const float>& weights, std::size_t patch,
           const Array<Index>& rank) {
            require(pairs.shape(1) == 2 && weights.size() == pairs.shape(0));
            adjacency_order({rank.size(), pairs.data(), weights.data(), weights.size()}, patch,
                            rank.data());
        },
        nb::arg(), nb::arg(), nb::arg(), exact(), WithoutGil());
}

}  // namespace spc
