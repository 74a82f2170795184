// AVX2: 256-bit vectors.
#define SPC_VECTOR_BYTES 32
#include "../sweep/lanes_blended.hpp"
#include "target_kernels.hpp"

namespace spc {

extern const Target kAvx2 = target_of<BlendedLanes, kWideLanes>("avx2");

}  // namespace spc
