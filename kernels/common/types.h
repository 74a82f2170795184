// What the CPU and GPU sources both need to spell the same way.
#pragma once

#ifdef __CUDACC__
#define SPC_INLINE __device__ __forceinline__
#define SPC_METHOD __device__
#define SPC_UNROLL _Pragma("unroll")
#else
#define SPC_INLINE static inline __attribute__((always_inline))
#define SPC_METHOD
#define SPC_UNROLL _Pragma("GCC unroll 16")
#endif

namespace spc {

// NVRTC has no <cstdint>.
typedef unsigned char u8;
typedef unsigned short u16;
typedef unsigned int u32;
typedef unsigned long long u64;
typedef long long i64;
typedef int Index;  // of a point

template <class T>
SPC_INLINE T least(T a, T b) {
    return b < a ? b : a;
}
template <class T>
SPC_INLINE T most(T a, T b) {
    return a < b ? b : a;
}

#ifdef __CUDACC__
SPC_INLINE float root_of(float x) { return sqrtf(x); }
SPC_INLINE int highest_bit(u32 x) { return 31 - __clz(x); }
#else
SPC_INLINE float root_of(float x) { return __builtin_sqrtf(x); }
SPC_INLINE int highest_bit(u32 x) { return 31 - __builtin_clz(x); }
#endif

template <class Word>
struct Product {
    Word high, low;
};

}  // namespace spc
