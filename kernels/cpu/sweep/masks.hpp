// Converts between bit masks and vectors, for processors without mask registers.
#pragma once

#include "../targets/vectors.hpp"

namespace spc {
namespace {

// Row m is all ones in the elements whose bit of m is clear.
template <class Element, int kElements>
struct ClearBits {
    alignas(64) Element rows[1 << kElements][kElements] = {};
    constexpr ClearBits() {
        for (int mask = 0; mask < 1 << kElements; ++mask)
            for (int i = 0; i < kElements; ++i) rows[mask][i] = mask >> i & 1 ? 0 : (Element)~0u;
    }
};
template <class Element, int kElements>
constexpr ClearBits<Element, kElements> kClearBits{};

// Returns vector number `v` of a row that is all ones in the elements whose bit of the mask is clear.
template <class Element, class Mask>
SPC_INLINE auto spread_clear_bits(const Mask* mask, int v) {
    using Vector = VectorOf<Element, SPC_VECTOR_BYTES>;
    constexpr int kElements = SPC_VECTOR_BYTES / sizeof(Element);
    if constexpr (kElements == 16) {
        const Vector bit = (Vector{} + 1)
                           << Vector{0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15};
        return (Vector)((bit & ((const u16*)mask)[v]) == 0);
    } else {
        const u32 bits = kElements == 8 ? ((const u8*)mask)[v] : *mask >> 4 * v & 15;
        return load<Vector>(kClearBits<Element, kElements>.rows[bits]);
    }
}

// Returns x == y. Compilers differ in the type that they give to a comparison of vectors.
template <class Vector>
SPC_INLINE auto compare(Vector x, Vector y) {
    using Element = std::make_signed_t<std::decay_t<decltype(x[0])>>;
    return (VectorOf<Element, sizeof(Vector)>)(x == y);
}

using SignedBytes = VectorOf<signed char, 16>;
using Shorts = VectorOf<short, SPC_VECTOR_BYTES>;

#if SPC_VECTOR_BYTES == 32
using WideSignedBytes = VectorOf<signed char, 32>;

// Returns a byte for each bit of the mask, which is all ones if that bit is clear.
SPC_INLINE WideSignedBytes spread_clear_bytes(u32 mask) {
    constexpr long long kEachByte = 0x0101010101010101;
    const __m256i source = _mm256_setr_epi64x(0, kEachByte, 2 * kEachByte, 3 * kEachByte);
    const __m256i bytes = _mm256_shuffle_epi8(_mm256_set1_epi32((int)mask), source);
    return compare((WideSignedBytes)(bytes & _mm256_set1_epi64x(0x8040201008040201)),
                   WideSignedBytes{});
}

SPC_INLINE SignedBytes spread_clear_bytes(u16 mask) {
    const __m128i bytes = _mm_shuffle_epi8(_mm_set1_epi16(mask), _mm_set_epi64x(0x0101010101010101, 0));
    return compare((SignedBytes)(bytes & _mm_set1_epi64x(0x8040201008040201)), SignedBytes{});
}

// Each `to_bits` returns a bit for each element of the results of comparisons.
SPC_INLINE u32 to_bits(WideSignedBytes flags) { return _mm256_movemask_epi8((__m256i)flags); }

SPC_INLINE u32 to_bits(Shorts low, Shorts high) {
    const __m256i interleaved = _mm256_packs_epi16((__m256i)low, (__m256i)high);
    return _mm256_movemask_epi8(_mm256_permute4x64_epi64(interleaved, 0xD8));
}
#else
SPC_INLINE SignedBytes spread_clear_bytes(u16 mask) {
    const auto& rows = kClearBits<u8, 8>.rows;
    return (SignedBytes)VectorOf<u64, 16>{load<u64>(rows[mask & 255]), load<u64>(rows[mask >> 8])};
}
#endif

SPC_INLINE u32 to_bits(SignedBytes flags) {
#ifdef __SSE2__
    return _mm_movemask_epi8((__m128i)flags);
#else
    // The product gathers the lowest bits of eight bytes in its top byte.
    const auto halves = (VectorOf<u64, 16>)(flags & 1);
    constexpr u64 kGather = 0x0102040810204080;
    return (u32)(halves[0] * kGather >> 56 | halves[1] * kGather >> 56 << 8);
#endif
}

#if SPC_VECTOR_BYTES == 16
SPC_INLINE u32 to_bits(Shorts low, Shorts high) {
#ifdef __SSE2__
    return to_bits((SignedBytes)_mm_packs_epi16((__m128i)low, (__m128i)high));
#else
    using Half = VectorOf<signed char, 8>;
    const Half halves[2] = {__builtin_convertvector(low, Half), __builtin_convertvector(high, Half)};
    return to_bits(load<SignedBytes>(halves));
#endif
}
#endif

SPC_INLINE u32 to_bits(Shorts flags) { return to_bits(flags, Shorts{}); }
SPC_INLINE u32 to_bits(Ints flags) { return sign_bits(flags); }

}  // namespace
}  // namespace spc
