#include "bindings.hpp"
#include "../trees/cluster_tree.hpp"
#include "../trees/peaks.hpp"
#include "../trees/breadth_first.hpp"

namespace spc {

using Pairs = Array<const Index, 2>;
using Edges = Array<const std::int64_t, 2>;

template <class Numbering>
static void bind_numbering(nb::module_& module, const char* name) {
    module.def(
        name,
        [](Team& team, std::size_t n, const Edges& pairs, const Array<const float>& couplings,
           std::size_t patch, const Array<u32>& lower, const Array<u32>& upper,
           const Array<float>& coupling, const Array<u32>& position, const Array<u32>& number) {
            const std::size_t n_edges = couplings.size();
            require(pairs.size() == 2 * n_edges && position.size() == n_edges && number.size() == n &&
                    std::min({lower.size(), upper.size(), coupling.size()}) >= n_edges);
            Numbering(team, n, pairs.data(), couplings.data(), n_edges, patch,
                      {lower.data(), upper.data(), coupling.data(), position.data(), number.data()});
        },
        nb::arg(), nb::arg(), nb::arg(), nb::arg(), nb::arg(), exact(), exact(), exact(), exact(),
        exact(), WithoutGil());
}

void bind_graphs(nb::module_& module) {
    module.def(
        "join_pairs",
        [](const Pairs& pairs, const Array<bool>& joined, const Array<Index>& lowest) {
            require(pairs.shape(1) == 2 && joined.size() == pairs.shape(0));
            join_pairs(lowest.size(), pairs.data(), joined.size(), joined.data(), lowest.data());
        },
        nb::arg(), exact(), exact(), WithoutGil());
    bind_numbering<Renumbering>(module, "renumber");
    bind_numbering<BreadthFirstOrder>(module, "renumber_breadth_first");
    module.def(
        "hottest_forest",
        [](Team& team, const Edges& pairs, const Array<const double>& temperature,
           const Array<u32>& chosen) {
            require(pairs.size() == 2 * temperature.size());
            return hottest_forest(team, chosen.size(), pairs.data(), temperature.data(),
                                  temperature.size(), chosen.data());
        },
        nb::arg(), nb::arg(), nb::arg(), exact(), WithoutGil());
    module.def(
        "line_up",
        [](const Pairs& pairs, const Array<Index>& line, const Array<Index>& gap) {
            require(pairs.size() == 2 * gap.size() && line.size() == gap.size() + 1);
            line_up(line.size(), pairs.data(), line.data(), gap.data());
        },
        nb::arg(), exact(), exact(), WithoutGil());
    module.def("follow_cores", [](const Array<const double, 2>& rows, const Array<const double>& breaks,
                                  const Array<const double>& sizes, double min_size, double hottest) {
        require(rows.size() == 4 * breaks.size() && sizes.size() == breaks.size() + 1);
        Cores cores =
            follow_cores(sizes.size(), rows.data(), breaks.data(), sizes.data(), min_size, hottest);
        return nb::make_tuple(to_numpy(std::move(cores.parent)), to_numpy(std::move(cores.birth)),
                              to_numpy(std::move(cores.melting)), to_numpy(std::move(cores.last_core)),
                              to_numpy(std::move(cores.exit)));
    });
    module.def(
        "find_narrow_peaks",
        [](Team& team, const Array<const double>& heights, const Array<const double>& sizes,
           const Edges& pairs, double broad, const Array<Index>& peak, const Array<double>& base) {
            const std::size_t n = heights.size();
            require(n && sizes.size() == n && peak.size() == n && base.size() == n &&
                    pairs.shape(1) == 2);
            find_narrow_peaks(team, n, heights.data(), sizes.data(), pairs.data(), pairs.shape(0),
                              broad, peak.data(), base.data());
        },
        nb::arg(), nb::arg(), nb::arg(), nb::arg(), nb::arg(), exact(), exact(), WithoutGil());
    module.def(
        "linkage_rows",
        [](const Pairs& pairs, const Array<double, 2>& rows) {
            require(2 * pairs.size() == rows.size());
            linkage_rows(pairs.shape(0) + 1, pairs.data(), rows.data());
        },
        nb::arg(), exact(), WithoutGil());
}

}  // namespace spc
