// 128-bit vectors, which every x86-64 and ARM64 processor has.
#define SPC_VECTOR_BYTES 16
#include "../sweep/lanes_blended.hpp"
#include "target_kernels.hpp"

namespace spc {

extern const Target kPortable = target_of<BlendedLanes, kNarrowLanes>("portable");

}  // namespace spc
