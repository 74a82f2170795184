// From lists to a magnet's edges, and the numbering of cpu/trees/breadth_first.hpp.
#include <cuda/atomic>

#include "../common/exits.h"
#include "batch.cuh"

// For each of the first `k` places of each list, the key of its pair, or -1 if that is no edge.
SPC_KERNEL list_pairs(const int* index, i64* keys, u32 mutual, u32 n_points, u32 n_listed, u32 k) {
    for_items(cell_at(n_points, k), [=](u64 cell) {
        const int i = (int)(cell / k), j = index[cell_at(i, n_listed, cell % k)];
        bool is_edge = !mutual && j >= 0;
        for (u32 c = 0; mutual && j > i && c < k; ++c) is_edge |= index[cell_at(j, n_listed, c)] == i;
        keys[cell] = is_edge ? (i64)pair_key(i, j) : -1;
    });
}

// `reached` is hops << 32 | source, or the largest u64. Repeated until nothing changes, this ends in
// the same state whatever the order of the threads.
SPC_KERNEL advance_breadth_first(const i64* edges, u64* reached, u32* has_changed, u64 n_edges) {
    for_items(n_edges, [=](u64 e) {
        u64 seen[2];
        for (int end = 0; end < 2; ++end)
            seen[end] = cuda::atomic_ref<u64, cuda::thread_scope_device>(reached[edges[2 * e + end]])
                            .load(cuda::memory_order_relaxed);
        const u64 nearer = least(seen[0], seen[1]), offer = nearer + (1ull << 32);
        if (nearer == ~0ull || offer >= most(seen[0], seen[1])) return;
        atomicMin(reached + edges[2 * e + (seen[0] == nearer)], offer);
        cuda::atomic_ref<u32, cuda::thread_scope_device>(*has_changed)
            .store(1, cuda::memory_order_relaxed);
    });
}
