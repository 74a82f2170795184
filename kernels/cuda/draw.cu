// Starts a sweep: draws each replica's random numbers once for all its temperatures.
#include "batch.cuh"

template <class Write>
SPC_INLINE void draw_items(u32 n_items, Stream stream, u64 seed, u32 sweep, u32 first_replica,
                           u32 n_replicas, Write write) {
    const u64 n_counters = ((u64)n_items + kRun - 1) / kRun * kCountersPerRun;
    for (u64 k = first_item(); k < n_counters * n_replicas; k += item_stride()) {
        const u32 counter = (u32)(k / n_replicas), replica = (u32)(k % n_replicas);
        u32 words[4] = {counter, sweep, first_replica + replica, stream};
        philox(words, seed);
        const u64 first = (u64)(counter / kCountersPerRun) * kRun + counter % kCountersPerRun;
        SPC_UNROLL
        for (u32 w = 0; w < 4; ++w) {
            const u64 item = first + w * kCountersPerRun;
            if (item < n_items) write(item * n_replicas + replica, words[w]);
        }
    }
}

// `variates` is [edge][replica] and `new_spins` is [point][replica].
SPC_KERNEL draw(u32* clock, float* variates, u8* new_spins, u32* labels, u64 seed, u32 first_replica,
                u32 n_replicas, u32 n_lanes, u32 n_points, u32 n_edges, u32 q) {
    const u32 sweep = clock[kNextSweep];
    if (first_item() == 0) clock[kThisSweep] = sweep;
    draw_items(n_edges, kBondStream, seed, sweep, first_replica, n_replicas,
               [=](u64 at, u32 word) { variates[at] = exponential_from<float>(word); });
    draw_items(n_points, kSpinStream, seed, sweep, first_replica, n_replicas,
               [=](u64 at, u32 word) { new_spins[at] = (u8)spin_from(word, q); });
    const u32 lane = own_lane();
    if (lane >= n_lanes) return;
    for_rows(n_points, [=](u64 i) { labels[i * n_lanes + lane] = (u32)i; });
}
