// The reductions of a measured sweep.
#include "series.cuh"

// Counts the sweeps in which an edge lies within a cluster, and sums each lane's energy. A count is
// `counts` plus `recent`, both [edge][lane], so only one sweep in 256 touches more than a byte.
SPC_KERNEL measure_edges(const u32* lower, const u32* upper, const float* couplings, const u32* labels,
                         const u8* spins, u8* recent, u32* counts, u64* energy, u32 n_lanes,
                         u32 n_edges) {
    __shared__ u64 row_energy[kBlockRows * kBlockLanes];
    const u32 lane = own_lane();
    u64 sum = 0;
    for_rows(lane < n_lanes ? n_edges : 0, [&](u64 e) {
        const u64 i = (u64)lower[e] * n_lanes + lane, j = (u64)upper[e] * n_lanes + lane;
        if (spins[i] != spins[j])
            sum += energy_of(couplings[e]);
        else if (labels[i] == labels[j] && ++recent[e * n_lanes + lane] == 0)
            counts[e * n_lanes + lane] += 256;
    });
    row_energy[threadIdx.y * blockDim.x + threadIdx.x] = sum;
    __syncthreads();

    if (threadIdx.y != 0 || lane >= n_lanes) return;
    for (u32 row = 1; row < blockDim.y; ++row) sum += row_energy[row * blockDim.x + threadIdx.x];
    atomicAdd(energy + lane, sum);
}

// Ends a sweep.
SPC_KERNEL record(u32* clock, u32* tally, u64* energy, u32* populations, u64* energies, u64* moments,
                  u32 n_replicas, u32 first_measured, u32 n_lanes, u32 q, u32 n_ranks, u32 measure) {
    const u32 sweep = clock[kThisSweep], lane = own_lane();
    if (first_item() == 0) clock[kNextSweep] = sweep + 1;
    if (!measure || blockIdx.y + threadIdx.y != 0 || lane >= n_lanes) return;
    const Series series = {populations, energies, moments, first_measured,
                           n_replicas,  n_lanes,  q,       n_ranks};
    series.record(sweep, lane, tally + lane, n_lanes, energy[lane]);
}
