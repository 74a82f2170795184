// Gives every point its cluster's name and new spin, and counts the spins of each value.
#include "forest.cuh"

// Spin values above this, which only a large q has, are counted straight into global memory.
constexpr u32 kSharedSpins = 32;

// `tally` is [spin][lane], and is added to only if `measure` is set.
SPC_KERNEL flip(u32* labels, const u8* new_spins, u8* spins, u32* tally, u32 n_replicas, u32 n_lanes,
                u32 n_points, u32 measure) {
    __shared__ u32 block_tally[kSharedSpins][kBlockLanes];
    for (u32 s = threadIdx.y; s < kSharedSpins; s += blockDim.y) block_tally[s][threadIdx.x] = 0;
    __syncthreads();

    const u32 lane = own_lane();
    if (lane < n_lanes) {
        const Forest forest = {labels + lane, n_lanes};
        const u32 replica = lane / (n_lanes / n_replicas);
        for_rows(n_points, [&](u64 i) {
            // A path-shortening find could overwrite a finished label with a mere ancestor.
            const u32 root = forest.root((u32)i);
            forest.set_parent((u32)i, root);
            const u32 spin = new_spins[(u64)root * n_replicas + replica];
            spins[i * n_lanes + lane] = (u8)spin;
            if (!measure) return;
            if (spin < kSharedSpins)
                atomicAdd(&block_tally[spin][threadIdx.x], 1u);
            else
                atomicAdd(&tally[(u64)spin * n_lanes + lane], 1u);
        });
    }
    __syncthreads();  // all counts are in

    for (u32 s = threadIdx.y; s < kSharedSpins; s += blockDim.y)
        if (const u32 count = block_tally[s][threadIdx.x])
            atomicAdd(&tally[(u64)s * n_lanes + lane], count);
}
