// Gathers one instruction set's kernels. No header included here may hold a function with
// external linkage that a kernel calls: the linker could hand that copy to an older processor.
#pragma once

#include "../search/bits.hpp"
#include "../search/distances.hpp"
#include "../search/products.hpp"
#include "../sweep/sweep.hpp"
#include "target.hpp"

namespace spc {
namespace {

template <class Lanes>
constexpr Sweeper kSweeper = {sizeof(typename Lanes::Label), Sweep<Lanes>::run};

template <class Lanes, class SmallLanes = Lanes>
constexpr Target target_of(const char* name) {
    return {name,      kSweeper<SmallLanes>, kSweeper<Lanes>,      leaf_to_point,       leaf_to_box,
            shortlist, keep_smallest,        sums_of_codes<false>, sums_of_codes<true>, shared_bits};
}

}  // namespace
}  // namespace spc
