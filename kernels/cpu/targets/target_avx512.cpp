// AVX-512: sixteen lanes in one register, selected by mask registers.
#define SPC_VECTOR_BYTES 64
#include <initializer_list>

#include "target_kernels.hpp"

namespace spc {
namespace {

struct Avx512Lanes {
    using Label = u32;
    using Labels = __m512i;
    using Sums = __m512i;

    static Labels all(Label label) { return _mm512_set1_epi32((int)label); }

    // Temperatures rise with the lane, so a binary search finds the first that stays open.
    static Words freezing(const u32* variates, const float* temperature, Reals coupling) {
        const Reals x = load<Reals>(variates);
        const __m512 table = _mm512_loadu_ps(temperature);
        Words frozen = {};
        for (u32 step : {8, 4, 2, 1, 1}) {
            const Reals probe = _mm512_permutexvar_ps((__m512i)(frozen + (step - 1)), table);
            frozen = freezes(x, probe, coupling) ? frozen + step : frozen;
        }
        return (splat(1) << frozen) - 1;
    }

    static void pull(const LaneMask* mask, Labels& to, const Labels& from) {
        // The empty statements stop GCC from using a masked store, which later loads must wait for.
        Labels own = to;
        asm("" : "+v"(own));
        own = _mm512_mask_min_epu32(own, _load_mask16(const_cast<LaneMask*>(mask)), own, from);
        asm("" : "+v"(own));
        to = own;
    }

    static void equal(LaneMask* out, Labels x, Labels y) {
        _store_mask16(out, _mm512_cmpeq_epi32_mask(x, y));
    }

    static void align(LaneMask* out, Labels x, Labels y, u32 spin_mask, Sums& sums, u32 cost) {
        const __mmask16 same = _mm512_testn_epi32_mask(x ^ y, all(spin_mask));
        _store_mask16(out, same);
        sums = _mm512_mask_add_epi32(sums, same, sums, all(cost));
    }

    static u64 occupied(const LaneMask* masks) {
        const __m512i low = load<__m512i>(masks), high = load<__m512i>(masks + 32);
        return _mm512_test_epi16_mask(low, low) | (u64)_mm512_test_epi16_mask(high, high) << 32;
    }
};

}  // namespace

extern const Target kAvx512 = target_of<Avx512Lanes>("avx512");

}  // namespace spc
