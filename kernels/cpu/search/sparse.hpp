// Exact Euclidean search among sparse rows. Products through an inverted index rule most pairs
// out, and the rest are measured to the same bits as their dense rows would be.
#pragma once

#include "../runtime/team.hpp"
#include "neighbors.hpp"

namespace spc {

// Compressed rows, or columns, with sorted indices.
struct Compressed {
    const std::int64_t* start;
    const Index* index;
    const double* value;
};

inline double sparse_distance(const Compressed& a, std::size_t i, const Compressed& b, std::size_t j) {
    double sums[8] = {};
    for (std::int64_t p = a.start[i], q = b.start[j]; p < a.start[i + 1] || q < b.start[j + 1];) {
        const u32 left = p < a.start[i + 1] ? a.index[p] : ~0u,
                  right = q < b.start[j + 1] ? b.index[q] : ~0u;
        const double difference =
            (left <= right ? a.value[p++] : 0) - (right <= left ? b.value[q++] : 0);
        sums[std::min(left, right) % 8] += difference * difference;
    }
    return std::sqrt(std::accumulate(sums, sums + 8, 0.0));
}

struct SparsePoints {
    Compressed rows, columns;
    const double *squares, *rounding;  // per point
    std::size_t n;

    // The k nearest of the `base` to each of our points `asking`. If `component` is given, base
    // and we are the same points, and only those of another component count.
    void search(Team& team, const SparsePoints& base, const Index* asking, std::size_t n_asking,
                const Index* component, std::size_t k, Index* index, double* distance) const {
        team.spans(n_asking, 1 + (1 << 20) / base.n, [&](std::size_t first, std::size_t end) {
            std::vector<double> products(base.n);
            for (std::size_t r = first; r < end; ++r) {
                const Index i = asking[r];
                for (std::int64_t p = rows.start[i]; p < rows.start[i + 1]; ++p)
                    for (auto q = base.columns.start[rows.index[p]];
                         q < base.columns.start[rows.index[p] + 1]; ++q)
                        products[base.columns.index[q]] += rows.value[p] * base.columns.value[q];
                NeighborList list(index + r * k, distance + r * k, k, rounding[i], kInfinity);
                // Points come in rising order, so one that can only tie is passed over.
                double limit = kInfinity;
                for (std::size_t j = 0; j < base.n; products[j++] = 0) {
                    const double sum = squares[i] + base.squares[j], rough = sum - 2 * products[j];
                    if (rough - 1e-9 * sum >= limit || (component && component[j] == component[i]))
                        continue;
                    const double terms = (double)(rows.start[i + 1] - rows.start[i] +
                                                  base.rows.start[j + 1] - base.rows.start[j]);
                    if (rough - (products[j] ? terms + 8 : 64) * 2.3e-16 * sum >= limit) continue;
                    list.offer((Index)j, sparse_distance(rows, i, base.rows, j));
                    if (index[r * k + k - 1] >= 0)
                        limit = list.outer() > 0 ? list.inner() * list.inner() : -kInfinity;
                }
            }
        });
    }
};

}  // namespace spc
