// The shape of the device's k-d tree, which follows from the number of points alone.
#pragma once

#include "batch.cuh"

constexpr u32 kLeafSize = 16;

// A node and its leaves. The left child follows its parent. `order` lists the points leaf by leaf.
struct Branch {
    u32 id, first, end;

    __device__ static Branch root(u32 n_points) {
        return {0, 0, (n_points + kLeafSize - 1) / kLeafSize};
    }

    // The node at this depth above a leaf, or the leaf itself if it lies higher.
    __device__ static Branch above(u32 leaf, u32 depth, u32 n_points) {
        Branch own = root(n_points);
        for (; depth && !own.is_leaf(); --depth) own = leaf < own.middle() ? own.left() : own.right();
        return own;
    }

    __device__ bool is_leaf() const { return end - first == 1; }
    __device__ u32 middle() const { return (first + end) / 2; }
    __device__ Branch left() const { return {id + 1, first, middle()}; }
    __device__ Branch right() const { return {id + 2 * (middle() - first), middle(), end}; }
    __device__ u32 first_place() const { return first * kLeafSize; }
    __device__ u32 end_place(u32 n_points) const { return least(end * kLeafSize, n_points); }
};

template <class Work>
SPC_INLINE void for_branches(u32 depth, u32 n_points, Work work) {
    for_items(Branch::root(n_points).end, [&](u64 leaf) {
        if (const Branch own = Branch::above((u32)leaf, depth, n_points); own.first == leaf) work(own);
    });
}
