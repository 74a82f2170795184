// What the tree needs of the points once they have leaves: common/regions.h and common/borders.h.
#include "../common/borders.h"
#include "../common/regions.h"
#include "batch.cuh"

// `level` starts as 0.
SPC_KERNEL find_levels(const i64* edges, const double* strengths, double* level, u64 n_edges) {
    for_items(2 * n_edges, [=](u64 end) { raise_to(level + edges[end], strengths[end / 2]); });
}

SPC_KERNEL correlate(const i64* edges, const double* strengths, const double* lengths,
                     const double* level, float* correlation, double weakest, double unit,
                     u64 n_edges) {
    for_items(n_edges, [=](u64 e) {
        correlation[e] = correlation_of(strengths[e] - weakest, level[edges[2 * e]],
                                        level[edges[2 * e + 1]], lengths[e] / unit);
    });
}

// For each link, its group << 32 | the group that it leads to, or -1 if those are the same.
SPC_KERNEL list_crossings(const int* links, const int* group, i64* keys, u32 n_points, u32 k) {
    for_items(cell_at(n_points, k), [=](u64 cell) {
        const int own = group[cell / k], other = links[cell] < 0 ? own : group[links[cell]];
        keys[cell] = other == own ? -1 : (i64)own << 32 | other;
    });
}

// A thread takes a group. `keys` are all its crossings and the others', sorted, from `first_key`. A
// Region and a Border each take six doubles.
SPC_KERNEL survey(const int* links, const u16* link_weights, const int* group, const float* closeness,
                  const float* inverse_dimension, const float* mass, const i64* edges,
                  const i64* first_edge, const float* correlation, const i64* members,
                  const i64* starts, const i64* keys, const i64* first_key, double* regions,
                  double* borders, u32 n_groups, u32 n_points, u32 k) {
    const Survey sums = {{links, link_weights, n_points, k},
                         group,
                         closeness,
                         inverse_dimension,
                         mass,
                         edges,
                         first_edge,
                         correlation};
    for_items(n_groups, [&](u64 g) {
        for (i64 key = first_key[g]; key < first_key[g + 1]; ++key) ((Border*)borders)[key] = Border();
        const auto border_to = [&](Index other) -> Border& {
            i64 low = first_key[g];
            for (i64 end = first_key[g + 1], middle; (middle = (low + end) / 2) > low;)
                ((Index)keys[middle] <= other ? low : end) = middle;
            return ((Border*)borders)[low];
        };
        Region region;
        for (i64 place = starts[g]; place < starts[g + 1]; ++place)
            sums.add_point(members[place], region, border_to);
        ((Region*)regions)[g] = region;
    });
}

SPC_KERNEL redraw(const int* links, const u16* link_weights, const int* height, const int* highest,
                  const int* leaf, int* next, u32 n_forks, u32 n_points, u32 k) {
    const Borders borders = {height, highest, n_forks};
    for_items(n_points,
              [&](u64 i) { next[i] = borders.descend({links, link_weights, n_points, k}, i, leaf); });
}

SPC_KERNEL weigh_within(const int* links, const u16* link_weights, const int* group, u16* within,
                        u32 n_points, u32 k) {
    for_items(n_points, [=](u64 i) {
        within[i] = Links{links, link_weights, n_points, k}.weight_within(i, group);
    });
}
