// Counts what the kernels do, through the hooks that the compiler calls in an instrumented build.
// There is one system thread.
#include <cstddef>

extern "C" {
unsigned long long n_bytes, n_blocks;  // loaded or stored; and basic blocks entered

void __sanitizer_cov_trace_pc() { ++n_blocks; }
void __asan_handle_no_return() {}
void __asan_before_dynamic_init(const char*) {}
void __asan_after_dynamic_init() {}

// What lies near this frame is the fiber's stack, which a device keeps in registers.
static void count(char* at, std::size_t size) {
    const std::size_t apart = at - static_cast<char*>(__builtin_frame_address(0));
    n_bytes += apart < (16 << 10) ? 0 : size;
}

#define HOOKS(size)                                             \
    void __asan_load##size##_noabort(char* at) { count(at, size); } \
    void __asan_store##size##_noabort(char* at) { count(at, size); }
HOOKS(1) HOOKS(2) HOOKS(4) HOOKS(8) HOOKS(16)
void __asan_loadN_noabort(char* at, std::size_t size) { count(at, size); }
void __asan_storeN_noabort(char* at, std::size_t size) { count(at, size); }
}
