// A product of sparse matrices that keeps only the largest entries of each row. It takes one step of
// a random walk, at a cost that does not grow with the number of clusters.
#pragma once

#include <algorithm>
#include <vector>

#include "../../common/types.h"
#include "../runtime/scratch.hpp"
#include "../runtime/team.hpp"

namespace spc {

// Compressed rows, with no negative value.
struct SparseRowsView {
    std::size_t n_rows;
    const i64* start;
    const Index* column;
    const float* value;
};

struct SparseProduct {
    std::vector<i64> start;
    std::vector<Index> column;
    std::vector<float> value;
};

// Returns left × right. Each row keeps at most `most_kept` entries, and none below `least_share` of
// its largest. Ties go to the lower column.
inline SparseProduct multiply_and_prune(Team& team, const SparseRowsView& left,
                                        const SparseRowsView& right, std::size_t n_columns,
                                        std::size_t most_kept, float least_share) {
    using std::size_t;
    constexpr size_t kRowsPerPart = 2048;
    std::vector<SparseProduct> parts(left.n_rows / kRowsPerPart + 1);
    Scratch<float> scratch(n_columns);
    team.spans(left.n_rows, kRowsPerPart, [&](size_t first, size_t end) {
        const auto borrowed = scratch.borrow();
        float* const sums = borrowed->data();
        SparseProduct& part = parts[first / kRowsPerPart];
        std::vector<Index> met(n_columns + 1);
        std::vector<std::pair<float, Index>> kept;  // with minus the value, so the largest sort first
        for (size_t row = first; row < end; ++row) {
            size_t n_met = 0;
            for (i64 e = left.start[row]; e < left.start[row + 1]; ++e) {
                const Index middle = left.column[e];
                const float weight = left.value[e];
                for (i64 f = right.start[middle]; f < right.start[middle + 1]; ++f) {
                    const Index column = right.column[f];
                    met[n_met] = column;
                    n_met += sums[column] == 0;
                    sums[column] += std::max(weight * right.value[f], 1e-30f);
                }
            }
            float largest = 0;
            for (size_t k = 0; k < n_met; ++k) largest = std::max(largest, sums[met[k]]);
            kept.clear();
            for (size_t k = 0; k < n_met; ++k) {
                if (sums[met[k]] >= least_share * largest) kept.emplace_back(-sums[met[k]], met[k]);
                sums[met[k]] = 0;
            }
            if (kept.size() > most_kept) {
                std::nth_element(kept.begin(), kept.begin() + most_kept, kept.end());
                kept.resize(most_kept);
            }
            for (const auto& [negated, column] : kept) {
                part.column.push_back(column);
                part.value.push_back(-negated);
            }
            part.start.push_back((i64)kept.size());
        }
    });

    SparseProduct whole = {{0}, {}, {}};
    for (const SparseProduct& part : parts) {
        for (i64 length : part.start) whole.start.push_back(whole.start.back() + length);
        whole.column.insert(whole.column.end(), part.column.begin(), part.column.end());
        whole.value.insert(whole.value.end(), part.value.begin(), part.value.end());
    }
    return whole;
}

}  // namespace spc
