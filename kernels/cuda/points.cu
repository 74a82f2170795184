// What all searches need of the points, which are [point][dimension].
#include "../common/nearest.h"
#include "batch.cuh"

// Takes `rows` of the user's array through the steps that the host took: less `shifts`, and divided
// by each of two `divisors`.
SPC_KERNEL load_points(const double* source, const int* rows, const double* shifts,
                       const double* divisors, double* points, u32 n_rows, u32 dimensions) {
    for (u64 k = first_item(); k < cell_at(n_rows, dimensions); k += item_stride()) {
        const u64 r = k / dimensions;
        const double value = source[cell_at(rows[r], dimensions, k % dimensions)];
        points[k] = (value - shifts[r]) / divisors[2 * r] / divisors[2 * r + 1];
    }
}

// The error in a distance from each point, which is `factor` times its size.
SPC_KERNEL measure_rounding(const double* points, double* rounding, double factor, u32 are_directions,
                            u32 n_points, u32 dimensions) {
    for_items(n_points, [=](u64 i) {
        double size = are_directions;
        for (u32 d = 0; !are_directions && d < dimensions; ++d)
            size = most(size, measure_of(points[cell_at(i, dimensions, d)], true));
        rounding[i] = factor * size;
    });
}

SPC_KERNEL measure_pairs(const double* points, const i64* pairs, double* distances, u64 n_pairs,
                         u32 dimensions, u32 manhattan) {
    for_items(n_pairs, [=](u64 e) {
        const double *x = points + cell_at(pairs[2 * e], dimensions),
                     *y = points + cell_at(pairs[2 * e + 1], dimensions);
        const double measure = measure_between(x, y, dimensions, manhattan);
        distances[e] = manhattan ? measure : sqrt(measure);
    });
}
