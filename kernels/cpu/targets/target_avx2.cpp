// AVX2: sixteen lanes in two registers, or in one where the labels are short.
#define SPC_VECTOR_BYTES 32
#include "../sweep/lanes_short.hpp"
#include "target_kernels.hpp"

namespace spc {
namespace {

struct Avx2Lanes : NarrowLanes {
    // Temperatures rise with the lane, so it is enough to find the group of four lanes in which
    // the bond opens, and to count within it.
    static Words freezing(const u32* variates, const float* temperature, Reals coupling) {
        const Reals x = load<Reals>(variates);
        Ints group = {};
        for (int last = 3; last < kLanes - 1; last += 4)
            group -= freezes(x, temperature[last] - Reals{}, coupling);  // true is -1
        Ints frozen = group * 4;
        for (const float* t = temperature; t < temperature + 4; ++t) {
            const Reals by_group = {t[0], t[4], t[8], t[12], t[0], t[4], t[8], t[12]};
            frozen -= freezes(x, (Reals)_mm256_permutevar_ps(by_group, (__m256i)group), coupling);
        }
        return (splat(1) << (Words)frozen) - 1;
    }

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

extern const Target kAvx2 = target_of<Avx2Lanes, ShortLanes<Avx2Lanes>>("avx2");

}  // namespace spc
