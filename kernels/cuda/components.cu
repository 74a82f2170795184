// Connected components of a list of pairs. `parent` starts as 0, 1, 2, ...
#include "forest.cuh"

SPC_KERNEL unite_pairs(const i64* pairs, u32* parent, u64 n_pairs) {
    for_items(n_pairs,
              [=](u64 e) { Forest{parent, 1}.unite((u32)pairs[2 * e], (u32)pairs[2 * e + 1]); });
}

SPC_KERNEL find_roots(u32* parent, int* lowest, u32 n_points) {
    for_items(n_points, [=](u64 i) { lowest[i] = (int)Forest{parent, 1}.find((u32)i); });
}
