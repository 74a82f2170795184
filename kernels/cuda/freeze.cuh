// Freezes the bonds of every temperature and replica; the labellers decide what to do with them.
#pragma once

#include "batch.cuh"

// Calls frozen(i, j, lane) for each frozen bond in this thread's share.
template <class Frozen>
SPC_INLINE void freeze_bonds(const u32* lower, const u32* upper, const float* couplings,
                             const float* temperatures, const float* variates, const u8* spins,
                             u32 n_replicas, u32 n_lanes, u32 n_edges, Frozen frozen) {
    const u32 lane = own_lane(), n_temperatures = n_lanes / n_replicas;
    if (lane >= n_lanes) return;
    const u32 replica = lane / n_temperatures;
    const float temperature = temperatures[lane % n_temperatures];
    for_rows(n_edges, [=](u64 e) {
        if (!freezes(variates[e * n_replicas + replica], temperature, couplings[e])) return;
        const u32 i = lower[e], j = upper[e];
        if (spins[(u64)i * n_lanes + lane] == spins[(u64)j * n_lanes + lane]) frozen(i, j, lane);
    });
}
