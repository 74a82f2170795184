// common/weighing.h, with a thread for each point. A Scale takes the room of three floats.
#include "../common/weighing.h"
#include "batch.cuh"

SPC_KERNEL weigh_lists(const int* index, const double* distance, int* links, u16* link_weights,
                       float* link_sums, float* log_density, float* inverse_dimension, float* scales,
                       double unit, float usual_step, float jump, float leap, float width, u32 n_near,
                       u32 is_measured, u32 n_points, u32 n_listed, u32 k) {
    const Weighing weighing = {index,
                               distance,
                               n_listed,
                               unit,
                               usual_step,
                               jump,
                               leap,
                               width,
                               n_near,
                               k,
                               links,
                               link_weights,
                               link_sums,
                               log_density,
                               inverse_dimension,
                               (Weighing::Scale*)scales};
    float log_rank[kMostLinks];
    Weighing::fill_log_ranks(log_rank);
    for_items(n_points,
              [&](u64 i) { is_measured ? weighing.weigh(i) : weighing.measure(i, log_rank); });
}
