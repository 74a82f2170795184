// One replica at up to 32 temperatures, as plain data for the vector kernels.
//
// Each temperature is a lane. A mask has a bit for each lane of its block, so it has 16 or 32 bits.
#pragma once

#include <cstddef>

#include "../../common/types.h"

namespace spc {

constexpr int kNarrowLanes = 16, kWideLanes = 32;
constexpr int kRecentPlanes = 4;
// Kernels work on whole chunks, so per-edge and per-point arrays are padded to one. Padding
// edges join the last point to itself with no coupling.
constexpr std::size_t kChunk = 256;
// Conflicts are listed for so many masks at a time.
constexpr std::size_t kBatch = 1024;

// Up to so many points, a label has 16 bits.
constexpr std::size_t kMostShortPoints = 1 << 16;

// A sweep takes a window of points through all steps of a pass at a time, while they are in the
// cache. Short labels take less room, and a larger window has longer runs.
constexpr std::size_t kLargestWindow = 2048, kLongLabelsWindow = 512;
SPC_INLINE std::size_t window_size(std::size_t n_points) {
    return n_points <= kMostShortPoints ? kLargestWindow : kLongLabelsWindow;
}

struct Block {
    std::size_t n_points, n_edges;
    const u32* lower;  // edges are sorted by their upper end
    const u32* upper;
    const float* coupling;
    float temperature[kWideLanes];  // rising; unused lanes are infinite and never freeze
    u64 seed;
    u32 replica, q;
    bool staggered;  // lane l reads the random streams l items ahead

    void* labels;  // [point][lane]: a member of the point's cluster, and in the end the lowest
    u8* spins;     // [point][lane]
    void* hooked;  // a mask per point: the lanes in which a union has given it a parent
    void* bonds;   // a mask per edge: aligned lanes between sweeps, and frozen lanes within one
    // Masks by [chunk][plane][edge]: bit p of the number of recent sweeps with both ends in one
    // cluster.
    void* recent;
    void* counts;  // likewise for all earlier sweeps, in `count_bits` planes
    int count_bits;
};

// The next three make up the order of a sweep, which schedule.hpp chooses.
struct Visit {
    u32 point;
    u32 first_edge;  // of those to lower points, counted from the start of the window
    u32 far_point;   // a point to prefetch for the next window
};

// Consecutive visits to points with one degree, which is their number of edges to lower points.
struct Run {
    u32 degree, n_points;
};
constexpr u32 kMostUnrolled = 7;

// Where a window begins. It ends where the next one begins.
struct Window {
    std::size_t first_point, first_edge, first_run;
};

// A range of edges and a range of points that one thread works on.
struct Part {
    std::size_t first_edge, end_edge, first_point, end_point;
    const Visit* visits;
    const Run* runs;
    const Window *windows, *end_window;

    // A bridge is an edge of this part with an end in an earlier one. Its frozen lanes are set aside.
    const u32* bridges;
    u32* frozen_bridges;
    std::size_t n_bridges;
    // The points of this part at which later parts' bridges end.
    const u32* shared_points;
    std::size_t n_shared_points;

    void* edge_masks;  // room for a mask per edge of a window, and for two more chunks
    u64* work;         // room for three entries per lane of a batch

    u32* tally;              // [spin][lane], of the last measured sweep
    u64 energy[kWideLanes];  // likewise
};

// Every part must finish a phase before any begins the next. Only kBridge runs one part at a time.
// A block of one part needs neither kBridge nor kShare. A sweep ends with kSettle or with kMeasure.
// kCarry empties the recent counts into the full ones, before they can overflow.
enum Phase { kGrow, kBridge, kShare, kSettle, kMeasure, kCarry };

}  // namespace spc
