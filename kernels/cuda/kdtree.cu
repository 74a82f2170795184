// The exact search in few dimensions. A thread takes one point.
#include "../common/nearest.h"
#include "kdtree.cuh"

struct Tree {
    const double *points, *boxes;
    const int *order, *numbers;  // the second has each node's lowest and highest point
    u32 n_points, dimensions;
    bool manhattan;

    __device__ double measure_to(const double* own, Branch branch) const {
        const double *low = boxes + cell_at(2 * (u64)branch.id, dimensions), *high = low + dimensions;
        double sum = 0;
        for (u32 d = 0; d < dimensions; ++d)
            sum += measure_of(most(most(low[d] - own[d], own[d] - high[d]), 0.0), manhattan);
        return sum;
    }

    template <class IsClosed, class Counts>
    __device__ void search(int i, NeighborList& list, IsClosed is_closed, Counts counts) const {
        const double* own = points + cell_at(i, dimensions);
        Branch waiting[32] = {Branch::root(n_points)};
        for (int n_waiting = 1; n_waiting;) {
            const Branch branch = waiting[--n_waiting];
            // A box that can only tie, and lose, is closed: many equal rows stay cheap.
            const bool loses_ties = (u32)numbers[2 * (u64)branch.id] > list.last_index();
            if (is_closed(branch) || (loses_ties && list.outer() == 0)) continue;
            if (measure_to(own, branch) >
                measure_of(loses_ties ? list.inner() : list.outer(), manhattan))
                continue;
            if (!branch.is_leaf()) {
                const bool right_first =
                    measure_to(own, branch.right()) < measure_to(own, branch.left());
                waiting[n_waiting++] = right_first ? branch.left() : branch.right();
                waiting[n_waiting++] = right_first ? branch.right() : branch.left();
                continue;
            }
            for (u32 place = branch.first_place(); place < branch.end_place(n_points); ++place) {
                const int j = order[place];
                if (!counts(j)) continue;
                const double measure =
                    measure_between(own, points + cell_at(j, dimensions), dimensions, manhattan);
                if (measure <= measure_of(list.outer(), manhattan))
                    list.offer(j, manhattan ? measure : sqrt(measure));
            }
        }
    }
};

// `rows` are a stretch of `order`, so a warp walks the same way.
SPC_KERNEL search_tree(const double* points, const double* rounding, const int* order,
                       const double* boxes, const int* numbers, const int* rows, int* index,
                       double* distance, double infinity, u32 n_rows, u32 n_points, u32 dimensions,
                       u32 manhattan, u32 k) {
    const Tree tree = {points, boxes, order, numbers, n_points, dimensions, manhattan != 0};
    for_items(n_rows, [&](u64 r) {
        const int i = rows[r];
        NeighborList list(index + cell_at(i, k), distance + cell_at(i, k), k, rounding[i], infinity);
        tree.search(i, list, [](Branch) { return false; }, [=](int j) { return j != i; });
    });
}

// Each row's nearest point in another component, if that is within its component's `reach`. `owners`
// has each node's lowest and highest component.
SPC_KERNEL search_foreign(const double* points, const double* rounding, const int* order,
                          const double* boxes, const int* numbers, const int* rows,
                          const int* component, const int* owners, const double* reach, int* index,
                          double* distance, u32 n_rows, u32 n_points, u32 dimensions, u32 manhattan) {
    const Tree tree = {points, boxes, order, numbers, n_points, dimensions, manhattan != 0};
    for_items(n_rows, [&](u64 r) {
        const int i = rows[r], own = component[i];
        NeighborList list(index + r, distance + r, 1, rounding[i], reach[own] * 1.001);
        const auto is_own = [=](Branch b) {
            return owners[2 * (u64)b.id] == own && owners[2 * (u64)b.id + 1] == own;
        };
        tree.search(i, list, is_own, [=](int j) { return component[j] != own; });
    });
}
