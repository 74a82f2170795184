// A lock-free union-find over one lane of `labels`.
//
// A parent is always lower than its child, and only a compare-and-swap turns a root into a child.
// Any value that a racing read returns is therefore an ancestor, and relaxed ordering suffices.
#pragma once

#include <cuda/atomic>

#include "batch.cuh"

struct Forest {
    u32* lane;
    u64 n_lanes;

    __device__ u32* cell(u32 point) const { return lane + point * n_lanes; }

    __device__ u32 parent(u32 point) const {
        return cuda::atomic_ref<u32, cuda::thread_scope_device>(*cell(point))
            .load(cuda::memory_order_relaxed);
    }

    __device__ void set_parent(u32 point, u32 ancestor) const {
        cuda::atomic_ref<u32, cuda::thread_scope_device>(*cell(point))
            .store(ancestor, cuda::memory_order_relaxed);
    }

    __device__ u32 root(u32 point) const {
        for (u32 above; (above = parent(point)) != point;) point = above;
        return point;
    }

    // Returns the root of a point whose parent is known, and shortens the path on the way.
    __device__ u32 find(u32 point, u32 above) const {
        for (u32 next; above != point && (next = parent(above)) != above; point = above, above = next)
            set_parent(point, next);
        return above;
    }

    __device__ u32 find(u32 point) const { return find(point, parent(point)); }

    // Returns whether they were apart.
    __device__ bool unite(u32 i, u32 j) const {
        // These loads bypass the L1 cache. Most points of a giant cluster hang on its root, and
        // stopping at equal parents keeps them all from loading that one cell.
        const u32 above_i = parent(i), above_j = parent(j);
        if (above_i == above_j) return false;
        for (i = find(i, above_i), j = find(j, above_j); i != j;) {
            const u32 low = i < j ? i : j, high = i < j ? j : i;
            const u32 seen = atomicCAS(cell(high), high, low);
            if (seen == high) return true;
            i = find(seen), j = find(low);
        }
        return false;
    }
};
