// AVX-512: 512-bit vectors, with mask registers.
#define SPC_VECTOR_BYTES 64
#include "../sweep/lanes_avx512.hpp"
#include "target_kernels.hpp"

namespace spc {

extern const Target kAvx512 = target_of<Avx512Lanes, kWideLanes>("avx512");

}  // namespace spc
