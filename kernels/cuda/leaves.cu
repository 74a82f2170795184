// The rounds of common/leaves.h. `at` holds a Gathering::Point in each two ints.
#include "../common/leaves.h"
#include "forest.cuh"

SPC_KERNEL start_leaves(const float* closeness, int* at, u32 n_points) {
    for_items(n_points, [=](u64 i) {
        ((Gathering::Point*)at)[i] = {(Index)i, Gathering::density_of(closeness[i])};
    });
}

SPC_KERNEL rate_groups(const i64* starts, float* appeal, u32 n_groups) {
    for_items(n_groups,
              [=](u64 g) { appeal[g] = Gathering::appeal_of((u32)(starts[g + 1] - starts[g])); });
}

// A group's `members` run from its entry in `starts`. The four arrays of scratch have kHeard places
// for each member.
SPC_KERNEL join_groups(const int* links, const u16* link_weights, const int* at, const float* appeal,
                       const i64* members, const i64* starts, int* groups, float* pulls, int* met,
                       float* sums, u32* parent, u32 full_size, u32 n_groups, u32 n_points, u32 k) {
    const Gathering moves = {{links, link_weights, n_points, k}, (const Gathering::Point*)at, appeal};
    for_items(n_groups, [&](u64 g) {
        if (starts[g + 1] - starts[g] >= full_size) return;
        const u64 first = cell_at(starts[g], Gathering::kHeard),
                  count = cell_at(starts[g + 1], Gathering::kHeard) - first;
        for (u64 c = first; c < first + count; c += Gathering::kHeard)
            moves.read(members[c / Gathering::kHeard], groups + c, pulls + c);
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
            (u32)g, moves.best_other((Index)g, groups + first, pulls + first, count, sum_of));
    });
}

SPC_KERNEL vote(const int* links, const u16* link_weights, const int* at, const float* appeal,
                int* next, u32 n_points, u32 k) {
    const Gathering moves = {{links, link_weights, n_points, k}, (const Gathering::Point*)at, appeal};
    for_items(n_points, [&](u64 i) { next[i] = moves.favourite(i); });
}
