// The random stream of every engine: Philox4x32-10 (Salmon et al., SC 2011).
// `Word` is a u32 on the GPU and a vector of them on the CPU.
#pragma once

#include "types.h"

namespace spc {

enum Stream : u32 { kBondStream = 0, kSpinStream = 1, kStartStream = 2 };

// Items (edges or points) draw in runs of 64. Item 64 r + 16 w + c takes word w of counter
// 16 r + c, so 16 counters side by side give 64 consecutive items with no shuffling.
constexpr u32 kRun = 64;
constexpr u32 kCountersPerRun = 16;

SPC_INLINE Product<u32> multiply_wide(u32 a, u32 b) {
    const u64 product = (u64)a * b;
    return {(u32)(product >> 32), (u32)product};
}

constexpr u32 kPhiloxRounds = 10;

template <class Word>
SPC_INLINE void philox_round(Word (&x)[4], u64 seed, u32 round) {
    const u32 key0 = (u32)seed + round * 0x9E3779B9u, key1 = (u32)(seed >> 32) + round * 0xBB67AE85u;
    const Product<Word> a = multiply_wide(x[0], 0xD2511F53u);
    const Product<Word> b = multiply_wide(x[2], 0xCD9E8D57u);
    x[0] = b.high ^ x[1] ^ key0;
    x[1] = b.low;
    x[2] = a.high ^ x[3] ^ key1;
    x[3] = a.low;
}

// Replaces the counter (index, sweep, replica, stream) by four random words.
template <class Word>
SPC_INLINE void philox(Word (&x)[4], u64 seed) {
    SPC_UNROLL
    for (u32 round = 0; round < kPhiloxRounds; ++round) philox_round(x, seed, round);
}

// A spin in [0, q).
template <class Word>
SPC_INLINE Word spin_from(Word random, u32 q) {
    return multiply_wide(random, q).high;
}

}  // namespace spc
