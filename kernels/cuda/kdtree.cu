// The exact search in few dimensions, on the tree that the host built (cpu/search/kdtree.hpp).
#include "../common/nearest.h"
#include "batch.cuh"

// A thread takes one point. Consecutive places lie in one leaf, so a warp walks the same way.
SPC_KERNEL search_tree(const double* points, const double* rounding, const int* order,
                       const double* boxes, const int* lowest, int* index, double* distance,
                       double infinity, u32 first_place, u32 end_place, u32 n_points, u32 leaf_size,
                       u32 dimensions, u32 manhattan, u32 k) {
    struct Branch {
        u32 id, first, end;  // its node, and its leaves
    };
    for (u64 place = first_place + first_item(); place < end_place; place += item_stride()) {
        const int i = order[place];
        const double* own = points + cell_at(i, dimensions);
        NeighborList list(index + cell_at(i, k), distance + cell_at(i, k), k, rounding[i], infinity);
        const auto measure_to = [&](u64 id) {
            const double *low = boxes + cell_at(2 * id, dimensions), *high = low + dimensions;
            double sum = 0;
            for (u32 d = 0; d < dimensions; ++d)
                sum += measure_of(own[d] < low[d]    ? low[d] - own[d]
                                  : own[d] > high[d] ? own[d] - high[d]
                                                     : 0,
                                  manhattan);
            return sum;
        };
        Branch waiting[32] = {{0, 0, (n_points + leaf_size - 1) / leaf_size}};
        for (int n_waiting = 1; n_waiting;) {
            const Branch branch = waiting[--n_waiting];
            // A box that can only tie, and lose, is closed: many equal rows stay cheap.
            const bool loses_ties = (u32)lowest[branch.id] > list.last_index();
            if (loses_ties && list.outer() == 0) continue;
            if (measure_to(branch.id) > measure_of(loses_ties ? list.inner() : list.outer(), manhattan))
                continue;
            if (branch.end - branch.first > 1) {
                const u32 middle = (branch.first + branch.end) / 2;
                const Branch left = {branch.id + 1, branch.first, middle};
                const Branch right = {branch.id + 2 * (middle - branch.first), middle, branch.end};
                const bool right_first = measure_to(right.id) < measure_to(left.id);
                waiting[n_waiting++] = right_first ? left : right;
                waiting[n_waiting++] = right_first ? right : left;
                continue;
            }
            for (u64 p = cell_at(branch.first, leaf_size);
                 p < cell_at(branch.end, leaf_size) && p < n_points; ++p) {
                if (p == place) continue;
                const double measure =
                    measure_between(own, points + cell_at(order[p], dimensions), dimensions, manhattan);
                if (measure <= measure_of(list.outer(), manhattan))
                    list.offer(order[p], manhattan ? measure : sqrt(measure));
            }
        }
    }
}
