// The inner loop of the search among sets, which needs each target's own population count.
#pragma once

#include "../targets/target.hpp"

namespace spc {
namespace {

void shared_bits(const u64* some, std::size_t n_some, const u64* all, std::size_t n_all,
                 std::size_t words, int* shared) {
    for (std::size_t j = 0; j < n_all; ++j)
        for (std::size_t i = 0; i < n_some; ++i) {
            const u64 *x = some + i * words, *y = all + j * words;
            int count = 0;
            for (std::size_t w = 0; w < words; ++w) count += __builtin_popcountll(x[w] & y[w]);
            shared[i * n_all + j] = count;
        }
}

}  // namespace
}  // namespace spc
