// What the binding files share. Python is the only caller, and validates values; shapes are
// checked again here because a wrong one would write outside an array.
#pragma once

#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>

#include <stdexcept>

#include "../runtime/buffer.hpp"
#include "../runtime/team.hpp"

namespace nb = nanobind;

namespace spc {

template <class T, int kDimensions = 1>
using Array = nb::ndarray<T, nb::ndim<kDimensions>, nb::c_contig, nb::device::cpu>;
using WithoutGil = nb::call_guard<nb::gil_scoped_release>;

inline void require(bool holds) {
    if (!holds) throw std::invalid_argument("spc-gpu passed its kernels inconsistent arrays");
}

// An argument that is written or kept, and so must not be a converted copy.
inline auto exact() { return nb::arg().noconvert(); }

// Hands a Buffer or a vector to NumPy with no copy. It takes the GIL.
template <class Items>
auto to_numpy(Items items) {
    const nb::gil_scoped_acquire with_gil;
    auto* kept = new Items(std::move(items));
    const nb::capsule owner(kept, [](void* own) noexcept { delete static_cast<Items*>(own); });
    using Item = std::remove_reference_t<decltype(*kept->data())>;
    return nb::ndarray<nb::numpy, Item, nb::ndim<1>>(kept->data(), {kept->size()}, owner);
}

void bind_sweeps(nb::module_& module);
void bind_search(nb::module_& module);
void bind_graphs(nb::module_& module);
void bind_cluster(nb::module_& module);

}  // namespace spc
