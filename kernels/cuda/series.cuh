// Where the measurements of a sweep are kept.
#pragma once

#include "batch.cuh"

struct Series {
    u32* populations;  // [sweep][lane][rank]: N_max, and the next ranks
    u64* energies;     // [sweep][lane]
    u64* moments;      // [temperature][3]: sums of N_max, and of the low and high halves of its square
    u32 first_measured, n_replicas, n_lanes, q, n_ranks;

    // Takes a lane's counts of each spin, `stride` apart, and its energy, and clears them.
    __device__ void record(u32 sweep, u32 lane, u32* tally, u64 stride, u64& energy) const {
        const u64 entry = cell_at(sweep - first_measured, n_lanes, lane);
        for (u32 rank = 0; rank < n_ranks; ++rank) {
            u64 best = 0;
            for (u64 spin = 1; spin < q; ++spin)
                if (tally[spin * stride] > tally[best * stride]) best = spin;
            populations[entry * n_ranks + rank] = tally[best * stride];
            tally[best * stride] = 0;
        }
        for (u64 spin = 0; spin < q; ++spin) tally[spin * stride] = 0;
        const u64 largest = populations[entry * n_ranks], square = largest * largest;
        u64* const sums = moments + cell_at(lane % (n_lanes / n_replicas), 3);
        atomicAdd(sums, largest), atomicAdd(sums + 1, square & 0xFFFFFFFF),
            atomicAdd(sums + 2, square >> 32);
        energies[entry] = energy;
        energy = 0;
    }
};
