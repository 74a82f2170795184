// The search in many dimensions: float32 proposes, and float64 ranks. Points are [point][dimension].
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

SPC_KERNEL make_single(const double* points, const int* rows, const double* centre, double unit,
                       float* single, u32 n_rows, u32 dimensions) {
    for (u64 k = first_item(); k < cell_at(n_rows, dimensions); k += item_stride()) {
        const u64 d = k % dimensions;
        const double value = (points[cell_at(rows[k / dimensions], dimensions, d)] - centre[d]) / unit;
        single[k] = (float)(value > 1e12 ? 1e12 : value < -1e12 ? -1e12 : value);
    }
}

// What FAISS does, for devices that it does not serve. A block's threads each hold a query, and
// share a patch of the base.
SPC_KERNEL propose(const float* queries, const float* base, int* columns, float* scores, u32 n_queries,
                   u32 n_base, u32 dimensions, u32 width) {
    constexpr u32 kPoints = 16, kDimensions = kBlockLanes * kBlockRows / kPoints;
    __shared__ float patch[kDimensions][kPoints];
    const u32 thread = threadIdx.y * kBlockLanes + threadIdx.x;
    for (u64 query = first_item(); query - thread < n_queries; query += item_stride()) {
        const bool asks = query < n_queries;
        const u64 list = cell_at(query, width);
        for (u32 place = 0; asks && place < width; ++place)
            columns[list + place] = -1, scores[list + place] = 3e38f;
        for (u64 first = 0; first < n_base; first += kPoints) {
            float sums[kPoints] = {};
            for (u64 start = 0; start < dimensions; start += kDimensions) {
                const u64 point = first + thread / kDimensions, d = start + thread % kDimensions;
                __syncthreads();  // the last patch has been read
                patch[thread % kDimensions][thread / kDimensions] =
                    point < n_base && d < dimensions ? base[cell_at(point, dimensions, d)] : 0;
                __syncthreads();  // this one is whole
                for (u32 k = 0; asks && k < kDimensions && start + k < dimensions; ++k) {
                    const float own = queries[cell_at(query, dimensions, start + k)];
                    SPC_UNROLL
                    for (u32 p = 0; p < kPoints; ++p)
                        sums[p] += (own - patch[k][p]) * (own - patch[k][p]);
                }
            }
            SPC_UNROLL
            for (u32 p = 0; p < kPoints; ++p) {
                if (!asks || first + p >= n_base || !(sums[p] < scores[list + width - 1])) continue;
                u64 at = list + width - 1;
                for (; at > list && sums[p] < scores[at - 1]; --at)
                    scores[at] = scores[at - 1], columns[at] = columns[at - 1];
                scores[at] = sums[p], columns[at] = (int)(first + p);
            }
        }
    }
}

// Merges one tile's candidates, which are places in `base`, into each row's exact list. `last` is
// the lowest score from which a tile may have left points out.
SPC_KERNEL rank(const double* points, const double* rounding, const int* rows, const int* base,
                const int* columns, const float* scores, int* index, double* distance, float* last,
                double infinity, u32 is_first, u32 n_rows, u32 n_base, u32 dimensions, u32 width,
                u32 k) {
    for (u64 r = first_item(); r < n_rows; r += item_stride()) {
        const int i = rows[r];
        const u64 at = cell_at(r, k), end = cell_at(r + 1, width);
        NeighborList list = is_first ? NeighborList(index + at, distance + at, k, rounding[i], infinity)
                                     : NeighborList(index + at, distance + at, k, rounding[i]);
        for (u64 c = end - width; c < end; ++c) {
            const int j = (u32)columns[c] < n_base ? base[columns[c]] : i;
            const double *x = points + cell_at(i, dimensions), *y = points + cell_at(j, dimensions);
            if (j != i) list.offer(j, sqrt(measure_between(x, y, dimensions, false)));
        }
        const float seen = (u32)columns[end - 1] >= n_base ? 0
                           : width < n_base                ? scores[end - 1]
                                                           : (float)infinity;
        if (is_first || seen < last[r]) last[r] = seen;
    }
}
