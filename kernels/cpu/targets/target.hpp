// The kernels that are compiled once per instruction set, and the choice among them.
#pragma once

#include "../sweep/block.hpp"

namespace spc {

constexpr std::size_t kLeaf = 32;  // points in a leaf of the k-d tree
constexpr std::size_t kShortlist = 64;

// The scores of consecutive points, from `first_row`, against the points that `columns` names.
struct Tile {
    const float* scores;
    std::size_t n_rows, n_columns;
    int first_row;
    const int* columns;
    bool both_ways;  // the columns' lists take the scores too
};

// Each point's k smallest scores so far, sorted. Threads may share them.
struct Smallest {
    std::size_t k;
    int* index;
    float* scores;
    u8* locks;
};

struct Sweeper {
    int width;  // in lanes
    std::size_t label_bytes;
    void (*run)(const Block&, Part&, u32 sweep, Phase);
};

struct Target {
    const char* name;
    // For up to 65,536 points, and for more. The second of each is the target's widest.
    Sweeper small[2], large[2];
    // Both write the kLeaf measures (squared Euclidean, or Manhattan) of a [dimension][point]
    // leaf, from a point or from a box, and return a bit for each that is within its limit.
    u32 (*leaf_to_point)(const double* leaf, const double* point, std::size_t stride,
                         std::size_t dimensions, bool manhattan, double limit, double* out);
    u32 (*leaf_to_box)(const double* leaf, const double* low, const double* high,
                       std::size_t dimensions, bool manhattan, const double* limits, double* out);
    // Merges the `chosen` measures of a leaf, times `scale`, into the sorted `keys`, and their
    // numbers from `first` into `places`. Both have kShortlist entries, of which `width` count.
    void (*shortlist)(const double* measures, u32 chosen, double scale, int first, std::size_t width,
                      float* keys, int* places);
    void (*keep_smallest)(const Tile&, const Smallest&);
    // The products of two rows with each of `count`, a multiple of 4. `width` is a multiple of 16.
    void (*products)(const short* const* two, const short* const* rows, std::size_t count,
                     std::size_t width, int* first, int* second);
    // The same for their summed absolute differences, each halved.
    decltype(products) differences;
    // The bits that each of `some` rows of `words` words shares with each of `all`.
    void (*shared_bits)(const u64* some, std::size_t n_some, const u64* all, std::size_t n_all,
                        std::size_t words, int* shared);

    int most_lanes() const { return small[1].width; }
    Sweeper sweeper_for(std::size_t n_points, int n_lanes) const {
        return (n_points <= kMostShortPoints ? small : large)[n_lanes > kNarrowLanes];
    }
};

// The targets that this processor can run, fastest first, ending with a null.
const Target* const* available_targets();
const Target& target_named(const char* name);

}  // namespace spc
