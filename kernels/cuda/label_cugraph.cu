// The way to cuGraph and back. Vertex (point × n_lanes + lane) stands for a point in one lane, so
// each lane is a block of one block-diagonal graph. The host keeps its size within 31 bits.
#include "freeze.cuh"

// Lists both directions of each frozen bond, in any order.
SPC_KERNEL freeze_and_list(const u32* lower, const u32* upper, const float* couplings,
                           const float* temperatures, const float* variates, const u8* spins,
                           u32 n_replicas, u32 n_lanes, u32 n_edges, int* sources, int* targets,
                           u32* n_listed) {
    freeze_bonds(lower, upper, couplings, temperatures, variates, spins, n_replicas, n_lanes, n_edges,
                 [=](u32 i, u32 j, u32 lane) {
                     const u32 at = atomicAdd(n_listed, 2u);
                     sources[at] = targets[at + 1] = (int)(i * n_lanes + lane);
                     targets[at] = sources[at + 1] = (int)(j * n_lanes + lane);
                 });
}

// cuGraph names a component by any of its vertices. `lowest` starts at the largest u32.
SPC_KERNEL find_lowest(const int* vertices, const int* components, u32* lowest, u32 n_vertices) {
    for (u64 k = first_item(); k < n_vertices; k += item_stride())
        atomicMin(lowest + components[k], (u32)vertices[k]);
}

SPC_KERNEL name_by_lowest(const int* vertices, const int* components, const u32* lowest, u32 n_vertices,
                          u32* labels, u32 n_lanes) {
    for (u64 k = first_item(); k < n_vertices; k += item_stride())
        labels[vertices[k]] = lowest[components[k]] / n_lanes;
}
