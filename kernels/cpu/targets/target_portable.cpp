// 128-bit vectors, which every x86-64 and ARM64 processor has.
#define SPC_VECTOR_BYTES 16
#include "../sweep/lanes_generic.hpp"
#include "target_kernels.hpp"

namespace spc {

typedef u64 WideWords __attribute__((vector_size(SPC_VECTOR_BYTES)));

extern const Target kPortable = target_of<NarrowLanes>("portable");
// For graphs whose point numbers and spins do not fit 32 bits together.
extern const Target kWide = target_of<GenericLanes<u64, WideWords>>("wide");

}  // namespace spc
