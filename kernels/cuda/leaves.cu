// The rounds of common/leaves.h. `at` holds a Coarsening::Point in each two ints.
#include "../common/leaves.h"
#include "forest.cuh"

SPC_KERNEL start_leaves(const float* log_density, int* at, u32 n_points) {
    for_items(n_points, [=](u64 i) {
        ((Coarsening::Point*)at)[i] = {(Index)i, Coarsening::density_of(log_density[i])};
    });
}

SPC_KERNEL rate_groups(const i64* starts, float* size_factor, u32 n_groups) {
    for_items(n_groups, [=](u64 g) {
        size_factor[g] = Coarsening::size_factor_of((u32)(starts[g + 1] - starts[g]));
    });
}

// A group's `members` run from its entry in `starts`. The four arrays of scratch have kLinksRead places
// for each member.
SPC_KERNEL join_groups(const int* links, const u16* link_weights, const int* at,
                       const float* size_factor, const i64* members, const i64* starts, int* groups,
                       float* attractions, int* met, float* sums, u32* parent, u32 full_size,
                       u32 n_groups, u32 n_points, u32 k) {
    const Coarsening moves = {
        {links, link_weights, n_points, k}, (const Coarsening::Point*)at, size_factor};
    for_items(n_groups, [&](u64 g) {
        if (starts[g + 1] - starts[g] >= full_size) return;
        const u64 first = cell_at(starts[g], Coarsening::kLinksRead),
                  count = cell_at(starts[g + 1], Coarsening::kLinksRead) - first;
        for (u64 c = first; c < first + count; c += Coarsening::kLinksRead)
            moves.read(members[c / Coarsening::kLinksRead], groups + c, attractions + c);
        u64 end = first;
        float own_sum = 0, *own = &own_sum;  // NVRTC 12 takes a captured reference for a local
        const auto sum_of = [&](Index group) -> float& {
            if (group == (Index)g) return *own;
            u64 place = first;
            while (place < end && met[place] != group) ++place;
            if (place == end) met[end] = group, sums[end++] = 0;
            return sums[place];
        };
        Forest{parent, 1}.unite(
            (u32)g, moves.best_other((Index)g, groups + first, attractions + first, count, sum_of));
    });
}

SPC_KERNEL vote(const int* links, const u16* link_weights, const int* at, const float* size_factor,
                int* next, u32 n_points, u32 k) {
    const Coarsening moves = {
        {links, link_weights, n_points, k}, (const Coarsening::Point*)at, size_factor};
    for_items(n_points, [&](u64 i) { next[i] = moves.choose_group(i); });
}
