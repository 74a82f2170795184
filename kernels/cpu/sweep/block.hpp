// One replica at up to 16 temperatures, as plain data for the vector kernels.
#pragma once

#include <cstddef>

#include "../../common/types.h"

namespace spc {

constexpr int kLanes = 16;
constexpr int kRecentPlanes = 3;
// Kernels work on whole chunks, so per-edge and per-point arrays are padded to one. Padding
// edges join the last point to itself with no coupling.
constexpr std::size_t kChunk = 256;

using LaneMask = u16;

struct Block {
    std::size_t n_points, n_edges;
    const u32* lower;  // edges are sorted by their upper end
    const u32* upper;
    const float* coupling;
    float temperature[kLanes];  // rising; unused lanes are infinite and never freeze
    u64 seed;
    u32 replica, q, spin_bits;
    bool staggered;  // lane l reads the random streams l items ahead

    // [point][lane]: (a member of the point's cluster << spin_bits) | that member's new spin.
    // Taking minima therefore finds the cluster's name and its spin at once.
    // A 16-bit label is the member alone, and its new spin is in `spins`.
    void* labels;
    u8* spins;        // [point][lane]
    LaneMask* bonds;  // aligned lanes between sweeps, frozen lanes within one
    // [chunk][plane][edge]: bit p of the number of recent sweeps with both ends in one cluster.
    LaneMask* recent;
};

// A stretch of edges, and the points that only it writes. An edge that leads below them is a bridge.
struct Part {
    std::size_t first_edge, end_edge, first_point, end_point;
    // The edges' ends, with each bridge as a loop on a point of the part.
    const u32 *lower, *upper;
    const u32* bridges;
    std::size_t n_bridges;
    u32* tally;          // [spin][lane], of the last measured sweep
    u64 energy[kLanes];  // likewise
};

// Every part must finish a phase before any begins the next. Only kBridge runs one part at a time.
enum Phase { kGrow, kBridge, kReach, kSettle, kAlign, kMeasure };

}  // namespace spc
