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
constexpr Sweeper kSweeper = {Lanes::kLanes, sizeof(typename Lanes::Label), Sweep<Lanes>::run};

template <template <int, class> class Lanes, int kMostLanes>
constexpr Target target_of(const char* name) {
    return {name,
            {kSweeper<Lanes<kNarrowLanes, u16>>, kSweeper<Lanes<kMostLanes, u16>>},
            {kSweeper<Lanes<kNarrowLanes, u32>>, kSweeper<Lanes<kMostLanes, u32>>},
            leaf_to_point,
            leaf_to_box,
            shortlist,
            keep_smallest,
            sums_of_codes<false>,
            sums_of_codes<true>,
            shared_bits};
}

}  // namespace
}  // namespace spc
