// The kernels that are compiled once per instruction set, and the choice among them.
#pragma once

#include "../sweep/block.hpp"

namespace spc {

constexpr std::size_t kLeaf = 32;  // points in a leaf of the k-d tree

struct Sweeper {
    std::size_t label_bytes;
    void (*sweep)(Block&, u32 sweep, bool measure);
};

struct Target {
    const char* name;
    Sweeper small, large;  // for up to 65,536 points, and for more
    // Both write the kLeaf measures (squared Euclidean, or Manhattan) of a [dimension][point]
    // leaf, from a point or from a box, and return a bit for each that is within its limit.
    u32 (*leaf_to_point)(const double* leaf, const double* point, std::size_t stride,
                         std::size_t dimensions, bool manhattan, double limit, double* out);
    u32 (*leaf_to_box)(const double* leaf, const double* low, const double* high,
                       std::size_t dimensions, bool manhattan, const double* limits, double* out);
    // Merges the scores of columns `offset` onwards into a sorted list of the k smallest.
    void (*keep_smallest)(const float* scores, std::size_t n, int offset, std::size_t k, int* index,
                          float* kept);
    // The same for each column of a tile, whose rows are numbered from `offset`.
    void (*keep_smallest_by_column)(const float* scores, std::size_t n_rows, std::size_t n_columns,
                                    int offset, std::size_t k, int* index, float* kept);
};

// The targets that this processor can run, fastest first, ending with a null.
const Target* const* available_targets();
const Target& target_named(const char* name);

}  // namespace spc
