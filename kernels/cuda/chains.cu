// Whole sweeps of a small graph. A block owns one chain, keeps it in shared memory, and runs many
// sweeps in one launch. Its `counts` are [lane][edge].
#include "forest.cuh"
#include "series.cuh"

constexpr u32 kChainPoints = 9216;  // within the 48 KiB of shared memory that every card has

SPC_WIDE_KERNEL sweep_chains(const u32* lower, const u32* upper, const float* couplings,
                             const float* temperatures, u8* spins, u32* counts, u32* populations,
                             u64* energies, u64* moments, u64 seed, u32 first_sweep, u32 end_sweep,
                             u32 first_measured, u32 first_replica, u32 n_replicas, u32 n_lanes,
                             u32 n_points, u32 n_edges, u32 q, u32 n_ranks) {
    __shared__ u32 labels[kChainPoints], tally[256];
    __shared__ u8 own_spins[kChainPoints];
    __shared__ u64 warp_energies[32];
    const u32 lane = blockIdx.x, n_temperatures = n_lanes / n_replicas;
    const u32 thread = threadIdx.y * kBlockLanes + threadIdx.x, n_threads = blockDim.y * kBlockLanes;
    const u32 replica = first_replica + lane / n_temperatures;
    const float temperature = temperatures[lane % n_temperatures];
    const Series series = {populations, energies, moments, first_measured,
                           n_replicas,  n_lanes,  q,       n_ranks};
    const Forest forest = {labels, 1};
    for (u32 i = thread; i < n_points; i += n_threads) own_spins[i] = spins[cell_at(i, n_lanes, lane)];
    for (u32 spin = thread; spin < q; spin += n_threads) tally[spin] = 0;

    for (u32 sweep = first_sweep; sweep < end_sweep; ++sweep) {
        const bool measures = sweep >= first_measured;
        for (u32 i = thread; i < n_points; i += n_threads) labels[i] = i;
        __syncthreads();  // every point is alone

        for (u32 counter = thread; counter / kCountersPerRun * kRun < n_edges; counter += n_threads) {
            u32 words[4] = {counter, sweep, replica, kBondStream};
            philox(words, seed);
            SPC_UNROLL
            for (u32 w = 0; w < 4; ++w) {
                const u32 e =
                    counter / kCountersPerRun * kRun + w * kCountersPerRun + counter % kCountersPerRun;
                if (e >= n_edges ||
                    !freezes(exponential_from<float>(words[w]), temperature, couplings[e]))
                    continue;
                if (own_spins[lower[e]] == own_spins[upper[e]]) forest.unite(lower[e], upper[e]);
            }
        }
        __syncthreads();  // all bonds are frozen

        for (u32 i = thread; i < n_points; i += n_threads) {
            const u32 root = forest.root(i), w = root % kRun / kCountersPerRun;
            forest.set_parent(i, root);
            u32 words[4] = {root / kRun * kCountersPerRun + root % kCountersPerRun, sweep, replica,
                            kSpinStream};
            philox(words, seed);
            const u32 spin =
                spin_from(w < 2 ? (w ? words[1] : words[0]) : (w == 2 ? words[2] : words[3]), q);
            own_spins[i] = (u8)spin;
            if (measures) atomicAdd(&tally[spin], 1u);
        }
        __syncthreads();  // all clusters have flipped
        if (!measures) continue;

        u64 sum = 0;
        for (u32 e = thread; e < n_edges; e += n_threads) {
            if (labels[lower[e]] == labels[upper[e]])
                ++counts[cell_at(lane, n_edges, e)];
            else if (own_spins[lower[e]] != own_spins[upper[e]])
                sum += energy_of(couplings[e]);
        }
        // A 64-bit atomic on shared memory is a spin loop, so each warp adds up its own threads.
        for (u32 distance = 16; distance; distance /= 2) sum += __shfl_down_sync(~0u, sum, distance);
        if (threadIdx.x == 0) warp_energies[threadIdx.y] = sum;
        __syncthreads();  // the energy is whole
        if (thread != 0) continue;
        for (u32 warp = 1; warp < blockDim.y; ++warp) sum += warp_energies[warp];
        series.record(sweep, lane, tally, 1, sum);
    }
    for (u32 i = thread; i < n_points; i += n_threads) spins[cell_at(i, n_lanes, lane)] = own_spins[i];
}
