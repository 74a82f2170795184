// What the binding files share. Python is the only caller, and validates values; shapes are
// checked again here because a wrong one would write outside an array.
#pragma once

#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>

#include <stdexcept>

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

void bind_sweeps(nb::module_& module);
void bind_search(nb::module_& module);
void bind_graphs(nb::module_& module);

}  // namespace spc
