#include "bindings.hpp"
#include "../sweep/chains.hpp"

namespace spc {
namespace {

void construct(Chains* self, const char* target_name, const Array<const u32>& lower,
               const Array<const u32>& upper, const Array<const float>& coupling,
               const Array<const float>& temperatures, const Array<const u8, 2>& spins, u32 q, u64 seed,
               u32 replica, bool staggered, int count_bits, std::size_t n_parts) {
    const Target& target = target_named(target_name);
    Block shape = {};
    shape.n_points = spins.shape(1);
    shape.n_edges = lower.size();
    shape.lower = lower.data();
    shape.upper = upper.data();
    shape.coupling = coupling.data();
    shape.seed = seed;
    shape.replica = replica;
    shape.staggered = staggered;
    shape.q = q;
    require(shape.n_edges % kChunk == 0 && upper.size() == shape.n_edges &&
            coupling.size() == shape.n_edges && (int)temperatures.size() <= target.most_lanes() &&
            spins.shape(0) == temperatures.size() && q <= 256 && count_bits <= 32 && n_parts);
    std::copy_n(temperatures.data(), temperatures.size(), shape.temperature);
    new (self) Chains(target, shape, (int)temperatures.size(), spins.data(), count_bits, n_parts);
}

template <class Count>
void add_counts(Chains& self, int lane, const Array<Count>& out) {
    require(lane < self.lanes() && out.size() <= self.n_edges());
    self.add_counts(lane, out.data(), out.size());
}

// Puts each row of counts, in place, in the order of the user's edges.
template <class Count>
void reorder_counts(Team& team, const Array<Count, 2>& counts, const Array<const u32>& position) {
    require(counts.shape(1) == position.size());
    const std::size_t n = position.size();
    // One cache miss then fetches an edge's counts in a whole group of rows.
    constexpr std::size_t kRows = 16 / sizeof(Count);
    Buffer<Count> by_edge(n * kRows, Unset());
    for (std::size_t top = 0; top < counts.shape(0); top += kRows) {
        const std::size_t n_rows = std::min(kRows, counts.shape(0) - top);
        Count* const rows = counts.data() + top * n;
        team.each(n, [&](std::size_t e) {
            for (std::size_t r = 0; r < n_rows; ++r) by_edge[e * kRows + r] = rows[r * n + e];
        });
        team.each(n, [&](std::size_t e) {
            __builtin_prefetch(&by_edge[position(std::min(e + 24, n - 1)) * kRows]);
            for (std::size_t r = 0; r < n_rows; ++r) rows[r * n + e] = by_edge[position(e) * kRows + r];
        });
    }
}

// Adds to each edge's `sums` its counts times their rows' weights, taking the rows in `order`.
template <class Count>
void weigh_counts(Team& team, const Array<const Count, 2>& counts,
                  const Array<const std::int64_t>& order, const Array<const double>& weights,
                  const Array<double>& sums) {
    require(counts.shape(1) == sums.size() && order.size() == counts.shape(0) &&
            weights.size() == order.size());
    team.spans(sums.size(), Team::kStep / 4, [&](std::size_t first, std::size_t end) {
        double* __restrict out = sums.data();
        for (std::size_t k = 0; k < order.size(); ++k) {
            const Count* __restrict row = counts.data() + order(k) * sums.size();
            const double weight = weights(k);
            for (std::size_t e = first; e < end; ++e) out[e] += weight * row[e];
        }
    });
}

template <class Count>
void bind_counts(nb::module_& module) {
    module.def("reorder_counts", reorder_counts<Count>, nb::arg(), exact(), nb::arg(), WithoutGil());
    module.def("weigh_counts", weigh_counts<Count>, nb::arg(), exact(), nb::arg(), nb::arg(), exact(),
               WithoutGil());
}

}  // namespace

void bind_sweeps(nb::module_& module) {
    bind_counts<u16>(module);
    bind_counts<u32>(module);
    module.attr("LANES") = kNarrowLanes;
    module.def("most_lanes", [](const char* name) { return target_named(name).most_lanes(); });
    module.attr("CHUNK") = kChunk;
    module.attr("EDGES_PER_PART") = Parts::kFewestEdges;
    nb::class_<Chains>(module, "Chains")
        .def("__init__", construct, nb::arg(), exact(), exact(), exact(), nb::arg(), nb::arg(),
             nb::arg(), nb::arg(), nb::arg(), nb::arg(), nb::arg(), nb::arg(), WithoutGil(),
             nb::keep_alive<1, 3>(), nb::keep_alive<1, 4>(), nb::keep_alive<1, 5>())
        .def(
            "discard",
            [](Chains& self, u32 first_sweep, u32 n_sweeps) {
                require(!self.is_finished());
                self.discard(first_sweep, n_sweeps);
            },
            WithoutGil())
        .def("finish", &Chains::finish)
        .def(
            "measure",
            [](Chains& self, u32 first_sweep, const Array<u32, 3>& populations,
               const Array<u64, 2>& energies) {
                require(populations.shape(0) == energies.shape(0) && populations.shape(2) <= self.q() &&
                        (int)populations.shape(1) == self.lanes() &&
                        (int)energies.shape(1) == self.lanes() && !self.is_finished());
                self.measure(first_sweep, energies.shape(0), populations.shape(2), populations.data(),
                             energies.data());
            },
            nb::arg(), exact(), exact(), WithoutGil())
        .def(
            "read_spins",
            [](const Chains& self, int lane, const Array<u8>& out) {
                require(lane < self.lanes() && out.size() == self.n_points());
                self.read_spins(lane, out.data());
            },
            nb::arg(), exact(), WithoutGil())
        .def(
            "read_clusters",
            [](const Chains& self, int lane, const Array<u32>& out) {
                require(lane < self.lanes() && out.size() == self.n_points() && !self.is_finished());
                self.read_clusters(lane, out.data());
            },
            nb::arg(), exact(), WithoutGil())
        .def(
            "weigh_counts",
            [](Chains& self, const Array<const double>& weights, double base,
               const Array<double>& out) {
                require((int)weights.size() == self.lanes() && out.size() <= self.n_edges());
                self.weigh_counts(weights.data(), base, out.data(), out.size());
            },
            nb::arg(), nb::arg(), exact(), WithoutGil())
        .def("add_counts", add_counts<u16>, nb::arg(), exact(), WithoutGil())
        .def("add_counts", add_counts<u32>, nb::arg(), exact(), WithoutGil());
}

}  // namespace spc
