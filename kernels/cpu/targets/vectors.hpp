// The target's native vectors, as GCC and Clang spell them on x86 and ARM alike.
// Define SPC_VECTOR_BYTES first.
#pragma once

#include <type_traits>

#include "../../common/types.h"

#if defined(__SSE2__)
#include <immintrin.h>
#endif

#define SPC_NOINLINE_METHOD __attribute__((noinline))
#define SPC_NOINLINE static SPC_NOINLINE_METHOD
#define SPC_INLINE_METHOD inline __attribute__((always_inline))
#define SPC_INLINE_LAMBDA __attribute__((always_inline))

namespace spc {

constexpr u32 kWidth = SPC_VECTOR_BYTES / 4;

typedef u8 Bytes __attribute__((vector_size(SPC_VECTOR_BYTES)));
typedef u32 Words __attribute__((vector_size(SPC_VECTOR_BYTES)));
typedef int Ints __attribute__((vector_size(SPC_VECTOR_BYTES)));
typedef float Reals __attribute__((vector_size(SPC_VECTOR_BYTES)));
typedef double Doubles __attribute__((vector_size(SPC_VECTOR_BYTES)));

template <class Element, int kBytes>
struct VectorType {
    typedef Element type __attribute__((vector_size(kBytes)));
};
template <class Element, int kBytes>
using VectorOf = typename VectorType<Element, kBytes>::type;

template <int kBits>
using MaskOf = std::conditional_t<kBits == 16, u16, u32>;

template <class Vector>
SPC_INLINE Vector load(const void* from) {
    Vector vector;
    __builtin_memcpy(&vector, from, sizeof vector);
    return vector;
}

template <class Vector>
SPC_INLINE void store(void* to, const Vector& vector) {
    __builtin_memcpy(to, &vector, sizeof vector);
}

SPC_INLINE Words splat(u32 value) { return Words{} + value; }

SPC_INLINE Words lane_numbers() {
    const u32 numbers[16] = {0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15};
    return load<Words>(numbers);
}

// Bit i is set where 32-bit element i of a comparison's result is.
SPC_INLINE u32 sign_bits(Ints flags) {
#if SPC_VECTOR_BYTES == 64
    return _mm512_movepi32_mask((__m512i)flags);
#elif SPC_VECTOR_BYTES == 32
    return _mm256_movemask_ps((__m256)flags);
#elif defined(__SSE2__)
    return _mm_movemask_ps((__m128)flags);
#else
    flags &= Ints{1, 2, 4, 8};
    return flags[0] | flags[1] | flags[2] | flags[3];
#endif
}

// Returns 2^count - 1, for counts up to the number of lanes.
SPC_INLINE Words lowest_bits(Words count) {
#if SPC_VECTOR_BYTES == 64
    return (Words)_mm512_sllv_epi32((__m512i)splat(1), (__m512i)count) - 1;
#elif SPC_VECTOR_BYTES == 32
    return (Words)_mm256_sllv_epi32((__m256i)splat(1), (__m256i)count) - 1;
#else
    // SSE2 cannot shift each element by its own count, but a float's exponent is such a shift.
    return (Words) __builtin_convertvector((Reals)((count + 127) << 23), Ints) - 1;
#endif
}

// Returns the place of the lowest set bit. For 0 it returns a number of no meaning.
SPC_INLINE u32 lowest_set_bit(u32 bits) {
#ifdef __BMI__
    return _tzcnt_u32(bits);
#else
    return __builtin_ctz(bits | 1u << 31);
#endif
}

SPC_INLINE Reals signed_to_float(Words value) { return __builtin_convertvector((Ints)value, Reals); }
SPC_INLINE Words truncate(Reals value) { return (Words) __builtin_convertvector(value, Ints); }

SPC_INLINE Product<Words> multiply_wide(Words a, u32 b) {
#if SPC_VECTOR_BYTES == 64
    const __m512i factor = _mm512_set1_epi64(b);
    const __m512i even = _mm512_mul_epu32((__m512i)a, factor);
    const __m512i odd = _mm512_mul_epu32(_mm512_shuffle_epi32((__m512i)a, _MM_PERM_CDAB), factor);
    return {(Words)_mm512_mask_shuffle_epi32(odd, 0x5555, even, _MM_PERM_CDAB),
            (Words)_mm512_mask_shuffle_epi32(even, 0xAAAA, odd, _MM_PERM_CDAB)};
#elif SPC_VECTOR_BYTES == 32
    const __m256i factor = _mm256_set1_epi64x(b);
    const __m256i even = _mm256_mul_epu32((__m256i)a, factor);
    const __m256i odd = _mm256_mul_epu32(_mm256_shuffle_epi32((__m256i)a, 0xB1), factor);
    return {(Words)_mm256_blend_epi32(_mm256_shuffle_epi32(even, 0xB1), odd, 0xAA),
            (Words)_mm256_blend_epi32(even, _mm256_shuffle_epi32(odd, 0xB1), 0xAA)};
#else
    Product<Words> product = {};
    for (u32 i = 0; i < kWidth; ++i) {
        product.high[i] = (u32)((u64)a[i] * b >> 32);
        product.low[i] = a[i] * b;
    }
    return product;
#endif
}

}  // namespace spc

// The shared templates must see the overloads above when they are defined.
#include "../../common/bond.h"
