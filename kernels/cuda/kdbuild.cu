// Builds the k-d tree: down a level by each sort, and then back up for the boxes. Only the speed of
// a search depends on the splits.
#include "kdtree.cuh"

// `axes` is by a branch's first leaf.
SPC_KERNEL choose_axes(const double* points, const int* order, u32* axes, u32 depth, u32 n_points,
                       u32 dimensions) {
    for_branches(depth, n_points, [=](Branch own) {
        const u32 first = own.first_place(), size = own.end_place(n_points) - first,
                  n_sampled = least(size, 32u);
        double widest = -1;
        for (u32 d = 0; d < dimensions; ++d) {
            const auto sample = [&](u64 s) {
                return points[cell_at(order[first + s * size / n_sampled], dimensions, d)];
            };
            double mean = 0, spread = 0;
            for (u32 s = 0; s < n_sampled; ++s) mean += sample(s) / n_sampled;
            for (u32 s = 0; s < n_sampled; ++s) spread += most(sample(s) - mean, mean - sample(s));
            if (spread > widest) widest = spread, axes[own.first] = d;
        }
    });
}

// Keys that sort the places by branch, and within one along its axis.
SPC_KERNEL split_keys(const double* points, const int* order, const u32* axes, u64* keys, u32 depth,
                      u32 n_points, u32 dimensions) {
    const int leaf_bits = highest_bit(Branch::root(n_points).end) + 1;
    for_items(n_points, [=](u64 place) {
        const u32 first = Branch::above((u32)(place / kLeafSize), depth, n_points).first;
        const u64 bits = same_bits<u64>(points[cell_at(order[place], dimensions, axes[first])]);
        const u64 rising = bits >> 63 ? ~bits : bits | 1ull << 63;
        keys[place] = (u64)first << (64 - leaf_bits) | rising >> leaf_bits;
    });
}

// The least and the greatest in each column of `values` under each node. `boxes` is
// [node][low, high][column]. Depths must come from the deepest to 0.
template <class T>
SPC_INLINE void enclose(const T* values, const int* order, T* boxes, u32 depth, u32 n_points,
                        u32 width) {
    for_branches(depth, n_points, [=](Branch own) {
        for (u32 d = 0; d < width; ++d) {
            const auto low_of = [&](Branch branch) -> T& {
                return boxes[cell_at(2 * (u64)branch.id, width, d)];
            };
            const auto high_of = [&](Branch branch) -> T& { return (&low_of(branch))[width]; };
            if (!own.is_leaf()) {
                low_of(own) = least(low_of(own.left()), low_of(own.right()));
                high_of(own) = most(high_of(own.left()), high_of(own.right()));
                continue;
            }
            T low = values[cell_at(order[own.first_place()], width, d)], high = low;
            for (u32 place = own.first_place(); place < own.end_place(n_points); ++place) {
                const T value = values[cell_at(order[place], width, d)];
                low = least(low, value), high = most(high, value);
            }
            low_of(own) = low, high_of(own) = high;
        }
    });
}

SPC_KERNEL enclose_points(const double* points, const int* order, double* boxes, u32 depth,
                          u32 n_points, u32 dimensions) {
    enclose(points, order, boxes, depth, n_points, dimensions);
}

SPC_KERNEL enclose_numbers(const int* numbers, const int* order, int* ranges, u32 depth, u32 n_points) {
    enclose(numbers, order, ranges, depth, n_points, 1);
}
