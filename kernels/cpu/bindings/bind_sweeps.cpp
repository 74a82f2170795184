#include "bindings.hpp"
#include "../sweep/chains.hpp"

namespace spc {
namespace {

void construct(Chains* self, const char* target_name, const Array<const u32>& lower,
               const Array<const u32>& upper, const Array<const float>& coupling,
               const Array<const float>& temperatures, const Array<const u8, 2>& spins, u32 q,
               u64 seed, u32 replica, bool staggered, int count_bits) {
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
    shape.spin_bits = 5;  // at least the four bits by which a point's number becomes its row
    while (1u << shape.spin_bits < q) ++shape.spin_bits;
    require(shape.n_edges % kChunk == 0 && upper.size() == shape.n_edges &&
            coupling.size() == shape.n_edges && temperatures.size() <= kLanes &&
            spins.shape(0) == temperatures.size() && q <= 256 && count_bits <= 32);
    std::copy_n(temperatures.data(), temperatures.size(), shape.temperature);
    const bool fits = (u64)shape.n_points << shape.spin_bits <= 1ull << 32;
    new (self) Chains(fits ? target : target_named("wide"), shape, (int)temperatures.size(),
                      spins.data(), count_bits);
}

template <class Count>
void add_counts(Chains& self, int lane, const Array<Count>& out) {
    require(lane < self.lanes() && out.size() <= self.n_edges());
    self.add_counts(lane, out.data(), out.size());
}

}  // namespace

void bind_sweeps(nb::module_& module) {
    module.attr("LANES") = kLanes;
    module.attr("CHUNK") = kChunk;
    nb::class_<Chains>(module, "Chains")
        .def("__init__", construct, nb::arg(), exact(), exact(), exact(), nb::arg(), nb::arg(),
             nb::arg(), nb::arg(), nb::arg(), nb::arg(), nb::arg(), WithoutGil(),
             nb::keep_alive<1, 3>(), nb::keep_alive<1, 4>(), nb::keep_alive<1, 5>())
        .def("discard", &Chains::discard, WithoutGil())
        .def(
            "measure",
            [](Chains& self, u32 first_sweep, const Array<u32, 3>& populations,
               const Array<u64, 2>& energies) {
                require(populations.shape(0) == energies.shape(0) && populations.shape(2) <= self.q() &&
                        (int)populations.shape(1) == self.lanes() &&
                        (int)energies.shape(1) == self.lanes());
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
        .def("add_counts", add_counts<u16>, nb::arg(), exact(), WithoutGil())
        .def("add_counts", add_counts<u32>, nb::arg(), exact(), WithoutGil());
}

}  // namespace spc
