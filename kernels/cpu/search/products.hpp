// The inner loop of the neighbour descent. Its sums are integers, so every target gives the same.
#pragma once

#include "../targets/vectors.hpp"

namespace spc {
namespace {

// Of products, or of absolute differences. Those are halved, to fit 16 signed bits.
template <bool kDifferences>
void sums_of_codes(const short* const* two, const short* const* rows, std::size_t count,
                   std::size_t width, int* first, int* second) {
#if SPC_VECTOR_BYTES >= 32
    const auto totals = [](const __m256i* sums) {
        const __m256i halves =
            _mm256_hadd_epi32(_mm256_hadd_epi32(sums[0], sums[1]), _mm256_hadd_epi32(sums[2], sums[3]));
        return _mm_add_epi32(_mm256_castsi256_si128(halves), _mm256_extracti128_si256(halves, 1));
    };
    const auto term = [](__m256i x, __m256i y) {
        if (!kDifferences) return _mm256_madd_epi16(x, y);
        const __m256i apart = _mm256_sub_epi16(_mm256_max_epi16(x, y), _mm256_min_epi16(x, y));
        return _mm256_madd_epi16(_mm256_srli_epi16(apart, 1), _mm256_set1_epi16(1));
    };
    for (std::size_t r = 0; r < count; r += 4) {
        __m256i upper[4] = {}, lower[4] = {};
        for (std::size_t d = 0; d < width; d += 16) {
            const __m256i x = load<__m256i>(two[0] + d), y = load<__m256i>(two[1] + d);
            SPC_UNROLL
            for (int c = 0; c < 4; ++c) {
                const __m256i other = load<__m256i>(rows[r + c] + d);
                upper[c] = _mm256_add_epi32(upper[c], term(x, other));
                lower[c] = _mm256_add_epi32(lower[c], term(y, other));
            }
        }
        store(first + r, totals(upper)), store(second + r, totals(lower));
    }
#else
    const auto term = [](int x, int y) { return kDifferences ? (x < y ? y - x : x - y) / 2 : x * y; };
    for (std::size_t r = 0; r < count; ++r) {
        int upper = 0, lower = 0;
        for (std::size_t d = 0; d < width; ++d)
            upper += term(two[0][d], rows[r][d]), lower += term(two[1][d], rows[r][d]);
        first[r] = upper, second[r] = lower;
    }
#endif
}

}  // namespace
}  // namespace spc
