// Labels clusters with our own union-find, in the launch that freezes the bonds.
#include "forest.cuh"
#include "freeze.cuh"

SPC_KERNEL freeze_and_unite(const u32* lower, const u32* upper, const float* couplings,
                            const float* temperatures, const float* variates, const u8* spins,
                            u32 n_replicas, u32 n_lanes, u32 n_edges, u32* labels) {
    freeze_bonds(lower, upper, couplings, temperatures, variates, spins, n_replicas, n_lanes, n_edges,
                 [=](u32 i, u32 j, u32 lane) { Forest{labels + lane, n_lanes}.unite(i, j); });
}
