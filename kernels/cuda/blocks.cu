// What the tree needs of the points once they are in blocks: common/blocks.h and common/refinement.h.
#include "../common/blocks.h"
#include "../common/refinement.h"
#include "batch.cuh"

// For each link, its block << 32 | the block that it leads to, or -1 if those are the same.
SPC_KERNEL list_crossings(const int* links, const int* block, i64* keys, u32 n_points, u32 k) {
    for_items(cell_at(n_points, k), [=](u64 cell) {
        const int own = block[cell / k], other = links[cell] < 0 ? own : block[links[cell]];
        keys[cell] = other == own ? -1 : (i64)own << 32 | other;
    });
}

// A thread takes a block. `keys` are all crossings, sorted, and a block's begin at its `first_key`.
SPC_KERNEL sum_blocks(const int* links, const u16* link_weights, const int* block,
                      const float* link_sums, const float* log_density, const float* mass,
                      const i64* members, const i64* starts, const i64* keys, const i64* first_key,
                      double* blocks, double* borders, u32 n_groups, u32 n_points, u32 k) {
    const BlockAdder sums = {{links, link_weights, n_points, k}, block, link_sums, log_density, mass};
    for_items(n_groups, [&](u64 g) {
        for (i64 key = first_key[g]; key < first_key[g + 1]; ++key) ((Border*)borders)[key] = Border();
        const auto border_to = [&](Index other) -> Border& {
            i64 low = first_key[g];
            for (i64 end = first_key[g + 1], middle; (middle = (low + end) / 2) > low;)
                ((Index)keys[middle] <= other ? low : end) = middle;
            return ((Border*)borders)[low];
        };
        BlockSums own;
        for (i64 place = starts[g]; place < starts[g + 1]; ++place)
            sums.add_point(members[place], own, border_to);
        ((BlockSums*)blocks)[g] = own;
    });
}

SPC_KERNEL refine(const int* links, const u16* link_weights, const int* height, const int* highest,
                  const int* leaf, int* next, u32 n_splits, u32 n_points, u32 k) {
    const Refinement refinement = {height, highest, n_splits};
    for_items(n_points, [&](u64 i) {
        next[i] = refinement.descend({links, link_weights, n_points, k}, i, leaf);
    });
}
