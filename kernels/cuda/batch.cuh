// Conventions of all kernels.
//
// A lane is one chain: lane = replica × n_temperatures + temperature. Arrays are [point][lane] or
// [edge][lane], so the lanes of a warp touch consecutive addresses. Blocks are 32 × 8 threads, or
// 16 × 16 for few lanes: x picks the lane, and y a point or edge. Offsets are 64-bit throughout.
#pragma once

#include "../common/bond.h"

using namespace spc;

constexpr u32 kBlockLanes = 32, kBlockRows = 8;

// Asking for only one resident block keeps the compiler from spilling registers to fit more.
#define SPC_KERNEL extern "C" __global__ void __launch_bounds__(kBlockLanes* kBlockRows, 1)
// For a kernel whose blocks may have up to 32 rows.
#define SPC_WIDE_KERNEL extern "C" __global__ void __launch_bounds__(kBlockLanes * 32, 1)

SPC_INLINE u32 own_lane() { return blockIdx.x * blockDim.x + threadIdx.x; }

// A block takes consecutive rows. Those share most of their points, which it then loads only once.
template <class Work>
SPC_INLINE void for_rows(u64 n_rows, Work work) {
    const u64 each = (n_rows + gridDim.y - 1) / gridDim.y, end = least(n_rows, (blockIdx.y + 1) * each);
    for (u64 row = blockIdx.y * each + threadIdx.y; row < end; row += blockDim.y) work(row);
}

// For kernels that see their work as one flat list.
SPC_INLINE u64 first_item() {
    const u64 block = (u64)blockIdx.y * gridDim.x + blockIdx.x;
    return (block * blockDim.y + threadIdx.y) * blockDim.x + threadIdx.x;
}
SPC_INLINE u64 item_stride() { return (u64)gridDim.x * gridDim.y * kBlockRows * kBlockLanes; }

template <class Work>
SPC_INLINE void for_items(u64 n_items, Work work) {
    for (u64 item = first_item(); item < n_items; item += item_stride()) work(item);
}

// Numbers that are not negative rise with their bits.
SPC_INLINE void lower_to(double* least, double value) { atomicMin((u64*)least, same_bits<u64>(value)); }
SPC_INLINE void raise_to(double* most, double value) { atomicMax((u64*)most, same_bits<u64>(value)); }

// Every offset into a table goes through here.
SPC_INLINE u64 cell_at(u64 row, u64 width, u64 column = 0) { return row * width + column; }

// A replayed CUDA graph cannot be given new arguments, so the sweep number lives on the device.
// Each entry is written by a kernel in which no thread reads it.
enum Clock : u32 { kNextSweep = 0, kThisSweep = 1 };
