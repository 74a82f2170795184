// The bond rule of every engine. An aligned pair freezes with probability 1 - exp(-J/T), which
// is the chance that x T < J for an exponential variate x. One x serves all temperatures.
//
// Only float32 sums and products are used, and the host scales J and T so that none is
// subnormal. They round alike on every target provided that the compiler fuses none of them:
// build with -ffp-contract=off or --fmad=false.
#pragma once

#include "philox.h"

namespace spc {

// Energies are sums of couplings, each at most 1, in units of 2^-23.
constexpr float kEnergyScale = 8388608.0f;

SPC_INLINE float signed_to_float(u32 value) { return (float)(int)value; }
SPC_INLINE u32 truncate(float value) { return (u32)(int)value; }

template <class To, class From>
SPC_INLINE To same_bits(From from) {
    union {
        From from;
        To to;
    } both = {from};
    return both.to;
}

// ln(2^top / x), with an error below 2e-6 times the result, or below 2e-6.
template <class Word, class Real>
SPC_INLINE Real log_below(u32 top, Real x) {
    // x = (1 + f) 2^n with 1 + f between sqrt(1/2) and sqrt(2).
    const Word bits = same_bits<Word>(x) + 0x004AFB0Du;
    const Real octaves = signed_to_float((127u + top) - (bits >> 23));
    const Real f = same_bits<Real>((bits & 0x007FFFFFu) + 0x3F3504F3u) - 1.0f;
    Real ratio = f * 0.1198641f - 0.1876173f;  // Horner's rule for ln(1 + f) / f
    ratio = ratio * f + 0.2049257f;
    ratio = ratio * f - 0.2489777f;
    ratio = ratio * f + 0.3331554f;
    ratio = ratio * f - 0.5000149f;
    ratio = ratio * f + 1.0f;
    return octaves * 0.6931472f - ratio * f;
}

// Unlike a maths library's, these two are the same on every target.
SPC_INLINE float log_of(float x) { return -log_below<u32>(0, x); }

// For |x| below 80, to five digits.
SPC_INLINE float exp_of(float x) {
    const u32 octaves = truncate(x * 1.442695f + 127.5f);
    const float f = x - (signed_to_float(octaves) - 127.0f) * 0.6931472f;
    const float series = 1 + f * (1 + f * (0.5f + f * (0.1666667f + f * (0.0419f + f * 0.0083333f))));
    return series * same_bits<float>(octaves << 23);
}

// -ln(u) for u uniform on (0, 1].
template <class Real, class Word>
SPC_INLINE Real exponential_from(Word random) {
    return log_below<Word>(31, signed_to_float((random >> 1) | 1u));
}

template <class Real>
SPC_INLINE auto freezes(Real exponential, Real temperature, Real coupling) {
    return exponential * temperature < coupling;
}

template <class Real>
SPC_INLINE auto energy_of(Real coupling) {
    return truncate(coupling * kEnergyScale + 0.5f);
}

}  // namespace spc
