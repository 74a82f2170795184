// The search in many dimensions: float32 proposes, and float64 ranks.
#include "../common/nearest.h"
#include "batch.cuh"

SPC_KERNEL make_single(const double* points, const int* rows, const double* centre, double unit,
                       float* single, u32 n_rows, u32 dimensions) {
    for (u64 k = first_item(); k < cell_at(n_rows, dimensions); k += item_stride()) {
        const u64 d = k % dimensions;
        const double value = (points[cell_at(rows[k / dimensions], dimensions, d)] - centre[d]) / unit;
        single[k] = (float)(value > 1e12 ? 1e12 : value < -1e12 ? -1e12 : value);
    }
}

// Puts a score in its place in a rising list, whose last entry it pushes out.
SPC_INLINE void insert_score(float* scores, int* columns, u32 width, float score, int column) {
    u32 at = width - 1;
    for (; at && score < scores[at - 1]; --at) {
        scores[at] = scores[at - 1];
        columns[at] = columns[at - 1];
    }
    scores[at] = score;
    columns[at] = column;
}

// What FAISS does, where it cannot serve. `products`, [point][query], are those of the base's points
// from `first`. A thread keeps one query's smallest scores among every `n_parts`-th of those points,
// so that few queries still fill the device. The lists are [part][query].
SPC_KERNEL keep_smallest(const float* products, const float* query_squares, const float* base_squares,
                         int* columns, float* scores, u32 first, u32 n_tiled, u32 n_queries,
                         u32 n_parts, u32 width) {
    for_items(cell_at(n_parts, n_queries), [=](u64 item) {
        const u64 query = item % n_queries, list = cell_at(item, width);
        for (u32 place = 0; first == 0 && place < width; ++place)
            columns[list + place] = -1, scores[list + place] = 3e38f;
        float worst = scores[list + width - 1];
        const float square = query_squares[query];
        for (u32 p = (u32)(item / n_queries); p < n_tiled; p += n_parts) {
            const float score =
                square + base_squares[first + p] - 2 * products[cell_at(p, n_queries, query)];
            if (!(score < worst)) continue;
            insert_score(scores + list, columns + list, width, score, (int)(first + p));
            worst = scores[list + width - 1];
        }
    });
}

// Merges the lists of `keep_smallest` from part `n_kept` on into those of the first parts.
SPC_KERNEL merge_smallest(int* columns, float* scores, u32 n_queries, u32 n_kept, u32 width) {
    for_items(cell_at(n_kept, n_queries), [=](u64 item) {
        const u64 own = cell_at(item, width), other = cell_at(cell_at(n_kept, n_queries, item), width);
        for (u64 c = other; c < other + width && scores[c] < scores[own + width - 1]; ++c)
            insert_score(scores + own, columns + own, width, scores[c], columns[c]);
    });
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

// The rows that float32 cannot prove, against all points in float64. A thread takes one of `n_parts`
// parts of the points for one row, and lists its k nearest of other components, for `rank` to merge.
SPC_KERNEL search_all(const double* points, const double* rounding, const int* rows,
                      const int* component, int* columns, double* lengths, double infinity, u32 n_rows,
                      u32 n_parts, u32 n_points, u32 dimensions, u32 k) {
    for_items(cell_at(n_parts, n_rows), [=](u64 item) {
        const u64 part = item / n_rows, r = item % n_rows, at = cell_at(cell_at(r, n_parts, part), k);
        const int i = rows[r], end = (int)((part + 1) * n_points / n_parts);
        NeighborList list(columns + at, lengths + at, k, rounding[i], infinity);
        const double* x = points + cell_at(i, dimensions);
        for (int j = (int)(part * n_points / n_parts); j < end; ++j)
            if (component[j] != component[i])
                list.offer(
                    j, sqrt(measure_between(x, points + cell_at(j, dimensions), dimensions, false)));
    });
}
