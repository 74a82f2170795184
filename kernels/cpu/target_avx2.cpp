// AVX2: sixteen lanes in two registers.
#define SPC_VECTOR_BYTES 32
#include "lanes_generic.hpp"
#include "target_kernels.hpp"

namespace spc {
namespace {

struct Avx2Lanes : NarrowLanes {
    static u64 occupied(const LaneMask* masks) {
        u64 empty = 0;
        for (int i = 0; i < 64; i += 32) {
            const __m256i low = _mm256_cmpeq_epi16(load<__m256i>(masks + i), __m256i{});
            const __m256i high = _mm256_cmpeq_epi16(load<__m256i>(masks + i + 16), __m256i{});
            const __m256i bytes = _mm256_permute4x64_epi64(_mm256_packs_epi16(low, high), 0xD8);
            empty |= (u64)(u32)_mm256_movemask_epi8(bytes) << i;
        }
        return ~empty;
    }
};

}  // namespace

extern const Target kAvx2 = target_of<Avx2Lanes>("avx2");

}  // namespace spc
