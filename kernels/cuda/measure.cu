// The reductions of a measured sweep.
#include "batch.cuh"

// Adds to the same-cluster `counts`, [edge][lane], and sums each lane's energy.
SPC_KERNEL measure_edges(const u32* lower, const u32* upper, const float* couplings, const u32* labels,
                         const u8* spins, u32* counts, u64* energy, u32 n_lanes, u32 n_edges) {
    __shared__ u64 row_energy[kBlockRows][kBlockLanes];
    const u32 lane = own_lane();
    u64 sum = 0;
    for (u64 e = first_row(); lane < n_lanes && e < n_edges; e += row_stride()) {
        const u64 i = (u64)lower[e] * n_lanes + lane, j = (u64)upper[e] * n_lanes + lane;
        if (labels[i] == labels[j])
            ++counts[e * n_lanes + lane];
        else if (spins[i] != spins[j])
            sum += energy_of(couplings[e]);
    }
    row_energy[threadIdx.y][threadIdx.x] = sum;
    __syncthreads();

    if (threadIdx.y != 0 || lane >= n_lanes) return;
    for (u32 row = 1; row < kBlockRows; ++row) sum += row_energy[row][threadIdx.x];
    atomicAdd(energy + lane, sum);
}

// Ends a sweep. A measured one moves N_max (and the next ranks) and the energy into the series
// `populations`, [sweep][lane][rank], and `energies`, [sweep][lane], and clears the accumulators.
// `moments`, [temperature][3], sums N_max and the low and high halves of its square.
SPC_KERNEL record(u32* clock, u32* tally, u64* energy, u32* populations, u64* energies, u64* moments,
                  u32 n_replicas, u32 first_measured, u32 n_lanes, u32 q, u32 n_ranks, u32 measure) {
    const u32 sweep = clock[kThisSweep], lane = own_lane();
    if (first_item() == 0) clock[kNextSweep] = sweep + 1;
    if (!measure || first_row() != 0 || lane >= n_lanes) return;

    const u64 entry = (u64)(sweep - first_measured) * n_lanes + lane;
    u32* const column = tally + lane;
    for (u32 rank = 0; rank < n_ranks; ++rank) {
        u64 best = 0;
        for (u64 spin = 1; spin < q; ++spin)
            if (column[spin * n_lanes] > column[best * n_lanes]) best = spin;
        populations[entry * n_ranks + rank] = column[best * n_lanes];
        column[best * n_lanes] = 0;
    }
    for (u64 spin = 0; spin < q; ++spin) column[spin * n_lanes] = 0;
    const u64 largest = populations[entry * n_ranks], square = largest * largest;
    u64* const sums = moments + cell_at(lane % (n_lanes / n_replicas), 3);
    atomicAdd(sums, largest), atomicAdd(sums + 1, square & 0xFFFFFFFF),
        atomicAdd(sums + 2, square >> 32);
    energies[entry] = energy[lane];
    energy[lane] = 0;
}
