// The measurements of a sweep: the energy, the counts behind C_ij, and the number of each spin.
#pragma once

#include "../targets/vectors.hpp"
#include "block.hpp"

namespace spc {
namespace {

// Adds the couplings of a chunk's edges to the energy of each lane in which they are not aligned.
template <class Lanes>
SPC_NOINLINE void add_energy(const Block& block, std::size_t first, u64* energy) {
    alignas(64) u32 costs[kChunk];
    for (std::size_t i = 0; i < kChunk; i += kWidth)
        store(costs + i, energy_of(load<Reals>(block.coupling + first + i)));
    const auto* aligned = static_cast<const typename Lanes::Mask*>(block.bonds) + first;
    typename Lanes::Sums even = {}, odd = {};  // 256 costs of at most 2^23 fit 32 bits
    const auto* later_counts =
        static_cast<const typename Lanes::Mask*>(block.recent) + (first + 2 * kChunk) * kRecentPlanes;
    for (std::size_t i = 0; i < kChunk; i += 4) {
        if constexpr (sizeof(typename Lanes::Label) > 2) {
            // This loop leaves the memory idle, so it fetches for the chunks to come.
            __builtin_prefetch(later_counts + i * kRecentPlanes);
            __builtin_prefetch(block.coupling + first + 4 * kChunk + i);
        }
        SPC_UNROLL
        for (std::size_t k = 0; k < 4; ++k)
            Lanes::add_where_clear(aligned + i + k, k % 2 ? odd : even, costs[i + k]);
    }
    u32 sums[Lanes::kLanes];
    for (u32 v = 0; v < Lanes::kLanes / kWidth; ++v)
        store(sums + v * kWidth, even.vectors[v] + odd.vectors[v]);
    for (int lane = 0; lane < Lanes::kLanes; ++lane) energy[lane] += sums[lane];
}

// Adds 1 to the bit-sliced counts of a chunk's edges, in the lanes where both ends are `together`.
template <class Mask>
SPC_NOINLINE void add_together(const Block& block, std::size_t first, const Mask* __restrict together) {
    Mask* __restrict planes = static_cast<Mask*>(block.recent) + first * kRecentPlanes;
    for (std::size_t i = 0; i < kChunk; ++i) {
        Mask carry = together[i];
        SPC_UNROLL
        for (int plane = 0; plane < kRecentPlanes; ++plane) {
            const Mask bits = planes[plane * kChunk + i];
            planes[plane * kChunk + i] = bits ^ carry;
            carry &= bits;
        }
    }
}

// Returns the carry of adding two more bits to `sum`, in every place of the vectors.
SPC_INLINE Bytes add_bits(Bytes& sum, Bytes x, Bytes y) {
    const Bytes odd = x ^ y, carry = (x & y) | (odd & sum);
    sum ^= odd;
    return carry;
}

// Moves the recent counts of a range of edges into the full ones. Counts are bit-sliced, with a
// plane of masks per binary digit. Sweeps touch only the few recent planes, which stay in the cache.
template <class Mask>
SPC_NOINLINE void carry_counts(const Block& block, std::size_t first, std::size_t end) {
    constexpr std::size_t kPlane = kChunk * sizeof(Mask) / sizeof(Bytes);
    const int count_bits = block.count_bits;
    Bytes* full = static_cast<Bytes*>(block.counts) + first / kChunk * kPlane * count_bits;
    Bytes* recent = static_cast<Bytes*>(block.recent) + first / kChunk * kPlane * kRecentPlanes;
    for (; first < end;
         first += kChunk, full += kPlane * count_bits, recent += kPlane * kRecentPlanes) {
        for (std::size_t i = 0; i < kPlane; ++i) {
            Bytes carry = {};
            for (int p = 0; p < kRecentPlanes; ++p) {
                carry = add_bits(full[p * kPlane + i], recent[p * kPlane + i], carry);
                recent[p * kPlane + i] = Bytes{};
            }
            for (int p = kRecentPlanes; p < count_bits; ++p)
                carry = add_bits(full[p * kPlane + i], Bytes{}, carry);
        }
    }
}

// Returns bytes in which bit k is set where the spin is base + k. `base` is a multiple of 8.
SPC_INLINE Bytes mark_spins(Bytes spins, u8 base) {
    const Bytes k = spins ^ base;
    // A shuffle looks 2^k up at the index k + 0x78, and gives 0 from the index 0x80 on.
#if SPC_VECTOR_BYTES == 64
    const __m512i powers = _mm512_broadcast_i32x4(_mm_set_epi64x(0x8040201008040201, 0));
    return (Bytes)_mm512_shuffle_epi8(powers, _mm512_adds_epu8((__m512i)k, _mm512_set1_epi8(0x78)));
#elif SPC_VECTOR_BYTES == 32
    const __m256i powers = _mm256_broadcastsi128_si256(_mm_set_epi64x(0x8040201008040201, 0));
    return (Bytes)_mm256_shuffle_epi8(powers, _mm256_adds_epu8((__m256i)k, _mm256_set1_epi8(0x78)));
#else
    Bytes power = (k & 1) + 1;
    power = (k & 2) == 0 ? power : power << 2;
    power = (k & 4) == 0 ? power : power << 4;
    return k >> 3 == 0 ? power : Bytes{};
#endif
}

// Adds the marks of 2^kLevel vectors of spins to the binary digits in `sums`, and returns the carry.
template <int kLevel>
SPC_INLINE Bytes add_marks(const Bytes* spins, u8 base, Bytes* sums) {
    if constexpr (kLevel == 0) {
        return mark_spins(*spins, base);
    } else {
        const Bytes first = add_marks<kLevel - 1>(spins, base, sums);
        const Bytes second = add_marks<kLevel - 1>(spins + (1 << (kLevel - 1)), base, sums);
        return add_bits(sums[kLevel - 1], first, second);
    }
}

// Adds the spins from `base` to base + 7 in at most 255 groups of 16 vectors to the tally.
template <int kLanes>
SPC_INLINE void tally_eight_values(const Bytes* spins, std::size_t n_groups, u8 base, u32* tally) {
    const auto bit_of = [](Bytes bytes, int k) { return (Bytes)((Words)bytes >> k) & 1; };
    Bytes digits[4] = {}, sixteens[8] = {};
    for (std::size_t group = 0; group < n_groups; ++group) {
        const Bytes carry = add_marks<4>(spins + 16 * group, base, digits);
        SPC_UNROLL
        for (int k = 0; k < 8; ++k) sixteens[k] += bit_of(carry, k);
    }
    for (int k = 0; k < 8; ++k) {
        Bytes rest = {};
        for (int digit = 3; digit >= 0; --digit) rest += rest + bit_of(digits[digit], k);
        u8 high[sizeof(Bytes)], low[sizeof(Bytes)];
        store(high, sixteens[k]);
        store(low, rest);
        u32* __restrict row = tally + (base + k) * kLanes;
        for (u32 first = 0; first < sizeof(Bytes); first += kLanes)
#pragma GCC unroll 1
            for (int lane = 0; lane < kLanes; ++lane)
                row[lane] += 16 * high[first + lane] + low[first + lane];
    }
}

// Adds the spins of the points from `first` up to `end` to the tally, which is [spin][lane].
template <int kLanes>
SPC_NOINLINE void tally_spins(const Block& block, std::size_t first, std::size_t end, u32* tally) {
    constexpr std::size_t kGroup = 16 * sizeof(Bytes);
    const u8* const spins = block.spins + first * kLanes;
    const std::size_t n_spins = (end - first) * kLanes;
    // A pass for every eight values beats a scalar histogram only while q is small.
    const std::size_t n_groups = block.q <= 4 * sizeof(Bytes) ? n_spins / kGroup : 0;
    for (std::size_t group = 0; group < n_groups; group += 255) {
        const Bytes* const own = (const Bytes*)(spins + group * kGroup);
        for (u32 base = 0; base < block.q; base += 8)
            tally_eight_values<kLanes>(own, least<std::size_t>(n_groups - group, 255), (u8)base, tally);
    }
    for (std::size_t i = n_groups * kGroup; i < n_spins; ++i) ++tally[spins[i] * kLanes + i % kLanes];
}

}  // namespace
}  // namespace spc
