// Borůvka's rounds on neighbour lists, step for step as in cpu/trees/boruvka.hpp. An Exit takes the
// room of two doubles.
#include "../common/exits.h"
#include "forest.cuh"

SPC_KERNEL start_exits(const int* index, const double* distance, double* exits, u32 n_points, u32 k) {
    for_items(n_points, [=](u64 i) {
        ((Exit*)exits)[i] = Exit::first(index + cell_at(i, k), distance + cell_at(i, k));
    });
}

SPC_KERNEL advance_exits(const int* index, const double* distance, const int* component, double* exits,
                         double* shortest, u32 n_points, u32 k) {
    for_items(n_points, [=](u64 i) {
        Exit& exit = ((Exit*)exits)[i];
        exit.advance(index + cell_at(i, k), distance + cell_at(i, k), k, component, component[i]);
        if (exit.target >= 0) lower_to(shortest + component[i], exit.floor);
    });
}

SPC_KERNEL mark_unproven(const double* exits, const int* component, const double* shortest,
                         const double* rounding, u8* is_open, u32 n_points) {
    for_items(n_points, [=](u64 i) {
        const Exit exit = ((const Exit*)exits)[i];
        is_open[i] = exit.target < 0 && exit.contends(shortest[component[i]], rounding[i]);
    });
}

SPC_KERNEL lower_shortest(const int* rows, const int* targets, const double* lengths,
                          const int* component, double* shortest, u32 n_rows) {
    for_items(n_rows, [=](u64 r) {
        if (targets[r] >= 0) lower_to(shortest + component[rows[r]], lengths[r]);
    });
}

SPC_KERNEL record_exits(const int* rows, const int* targets, const double* lengths,
                        const int* component, const double* shortest, double* exits, u32 n_rows) {
    for_items(n_rows, [=](u64 r) {
        Exit& exit = ((Exit*)exits)[rows[r]];
        exit.target = targets[r];
        exit.floor = targets[r] >= 0 ? lengths[r] : shortest[component[rows[r]]];
    });
}

// `chosen`, per component, starts as the largest u64.
SPC_KERNEL choose_exits(const double* exits, const int* component, const double* shortest,
                        const double* rounding, u64* chosen, int skipped, u32 n_points) {
    for_items(n_points, [=](u64 i) {
        const Exit exit = ((const Exit*)exits)[i];
        const int own = component[i];
        if (exit.target >= 0 && own != skipped && exit.contends(shortest[own], rounding[i]))
            atomicMin(chosen + own, pair_key((Index)i, exit.target));
    });
}

// Each component leads to one other, so the ways close at most one circle in each new component.
// The way that finds its ends joined lies on it, and drops the circle's highest pair.
SPC_KERNEL take_exits(const u64* chosen, const int* component, u32* parent, u8* is_dropped,
                      u32 n_components) {
    const auto next_of = [=](u32 own) -> u32 {
        const u32 first = component[chosen[own] >> 32];
        return first == own ? component[(u32)chosen[own]] : first;
    };
    for_items(n_components, [&](u64 c) {
        const bool has_way = chosen[c] != ~0ull;
        if (has_way && Forest{parent, 1}.unite((u32)c, next_of((u32)c))) return;
        u32 highest = (u32)c;
        for (u32 own = highest; has_way && (own = next_of(own)) != c;)
            if (chosen[own] > chosen[highest]) highest = own;
        is_dropped[highest] = 1;
    });
}
