// Puts what crosses the bus into the shape that the other side needs.
#include "batch.cuh"

// `rows` is [start][point]. Each start serves `n_lanes / n_starts` consecutive lanes.
SPC_KERNEL load_spins(const u8* rows, u8* spins, u32 n_starts, u32 n_lanes, u32 n_points) {
    const u32 lane = own_lane();
    for_rows(lane < n_lanes ? n_points : 0, [=](u64 i) {
        spins[cell_at(i, n_lanes, lane)] = rows[cell_at(lane / (n_lanes / n_starts), n_points, i)];
    });
}

SPC_KERNEL store_spins(const u8* spins, u8* rows, u32 n_lanes, u32 n_points) {
    const u32 lane = own_lane();
    for_rows(lane < n_lanes ? n_points : 0,
             [=](u64 i) { rows[cell_at(lane, n_points, i)] = spins[cell_at(i, n_lanes, lane)]; });
}

// Sums the replicas into `totals`, [temperature][edge], whose items have `count_bytes`. If
// `reorders`, the edges come out in the user's order. `by_chain` counts are [lane][edge], and whole.
SPC_KERNEL sum_counts(const u32* counts, const u8* recent, const u32* position, u8* totals,
                      u32 count_bytes, u32 reorders, u32 by_chain, u32 n_replicas, u32 n_lanes,
                      u32 n_edges) {
    const u32 t = own_lane(), n_temperatures = n_lanes / n_replicas;
    for_rows(t < n_temperatures ? n_edges : 0, [=](u64 e) {
        const u64 edge = reorders ? position[e] : e;
        u32 sum = 0;
        for (u64 replica = 0; replica < n_replicas; ++replica) {
            const u64 lane = cell_at(replica, n_temperatures, t);
            const u64 at = by_chain ? cell_at(lane, n_edges, edge) : cell_at(edge, n_lanes, lane);
            sum += counts[at] + (by_chain ? 0 : recent[at]);
        }
        if (count_bytes == 2)
            ((u16*)totals)[cell_at(t, n_edges, e)] = (u16)sum;
        else
            ((u32*)totals)[cell_at(t, n_edges, e)] = sum;
    });
}

// Each edge's bond temperature, with the sums in the order that the CPU takes them.
SPC_KERNEL weigh_counts(const u8* totals, const u32* order, const double* weights, double base,
                        double* bond_temperatures, u32 count_bytes, u32 n_temperatures, u32 n_edges) {
    for (u64 e = first_item(); e < n_edges; e += item_stride()) {
        double sum = base;
        for (u32 k = 0; k < n_temperatures; ++k) {
            const u64 at = cell_at(order[k], n_edges, e);
            sum +=
                weights[k] * (count_bytes == 2 ? ((const u16*)totals)[at] : ((const u32*)totals)[at]);
        }
        bond_temperatures[e] = sum;
    }
}
