// Lets g++ compile the unchanged .cu files. scheduler.cpp runs their threads as fibers.
#pragma once

#include <cmath>
#include <string>
#include <type_traits>
#include <utility>

namespace emulation {
struct Dim { unsigned x, y; };
struct Place { Dim thread, block, grid, shape; };
const Place& place();
void maybe_yield();
void barrier();
unsigned long long shuffle_down(unsigned long long value, unsigned distance);
void launch(void (*body)(void**), void** arguments, Dim grid, Dim block, unsigned seed);

template <class... A, std::size_t... I>
void call(void (*kernel)(A...), void** arguments, std::index_sequence<I...>) {
    kernel(*static_cast<A*>(arguments[I])...);
}
template <class... A>
void call(void (*kernel)(A...), void** arguments) {
    call(kernel, arguments, std::index_sequence_for<A...>());
}

// The parameters as the compiler sees them: "*u4 f4 " is (const u32*, float).
template <class... A>
std::string signature(void (*)(A...)) {
    return ((std::string(std::is_pointer_v<A> ? "*" : "") +
             (std::is_floating_point_v<std::remove_pointer_t<A>> ? "f"
              : std::is_signed_v<std::remove_pointer_t<A>>       ? "i" : "u") +
             std::to_string(sizeof(std::remove_pointer_t<A>)) + " ") + ...);
}
}  // namespace emulation

using std::sqrt;

#define __global__
#define __device__
#define __launch_bounds__(...)
#define threadIdx (emulation::place().thread)
#define blockIdx (emulation::place().block)
#define gridDim (emulation::place().grid)
#define blockDim (emulation::place().shape)
#define __syncthreads() emulation::barrier()
// All threads of the block must take part, and not only those of the warp.
#define __shfl_down_sync(mask, value, distance) emulation::shuffle_down(value, distance)
// A system thread runs one block at a time. AddressSanitizer guards no thread-local array, so its
// build has a single system thread.
#ifdef __SANITIZE_ADDRESS__
#define __shared__ static
#else
#define __shared__ static thread_local
#endif

template <class T>
T atomicAdd(T* at, T value) {
    emulation::maybe_yield();
    return __atomic_fetch_add(at, value, __ATOMIC_RELAXED);
}
template <class T>
T atomicCAS(T* at, T expected, T value) {
    emulation::maybe_yield();
    __atomic_compare_exchange_n(at, &expected, value, false, __ATOMIC_RELAXED, __ATOMIC_RELAXED);
    return expected;
}
template <class T>
T atomicMin(T* at, T value) {
    T seen = __atomic_load_n(at, __ATOMIC_RELAXED);
    for (T before; value < seen && (before = atomicCAS(at, seen, value)) != seen;) seen = before;
    return seen;
}
template <class T>
T atomicMax(T* at, T value) {
    T seen = __atomic_load_n(at, __ATOMIC_RELAXED);
    for (T before; value > seen && (before = atomicCAS(at, seen, value)) != seen;) seen = before;
    return seen;
}

#define EXPORT_KERNEL(name)                                                                       \
    extern "C" const char* signature_##name() {                                                   \
        static const std::string text = emulation::signature(name);                               \
        return text.c_str();                                                                      \
    }                                                                                             \
    extern "C" void launch_##name(void** arguments, const unsigned* shape, unsigned seed) {       \
        emulation::launch([](void** a) { emulation::call(name, a); }, arguments,                  \
                          {shape[0], shape[1]}, {shape[2], shape[3]}, seed);                      \
    }
