// Counts what the kernels do, through the hooks that the compiler calls in an instrumented build.
// There is one system thread.
#include <cstddef>
#include <cstdint>

extern "C" {
unsigned long long n_bytes, n_blocks, n_doubles;  // moved; basic blocks entered; float64 operations
extern unsigned long long n_thread_blocks;

void __sanitizer_cov_trace_pc() { ++n_blocks; }
void __asan_handle_no_return() {}
void __asan_before_dynamic_init(const char*) {}
void __asan_after_dynamic_init() {}

// A block of threads pays once for each sector that it loads, and once for each that it stores.
static void count(char* at, std::size_t size, bool stores) {
    constexpr std::size_t kSector = 32, kRemembered = 1 << 18;
    static struct { std::uintptr_t key, block; } seen[kRemembered];
    // What lies near this frame is the fiber's stack, which a device keeps in registers.
    if ((std::size_t)(at - static_cast<char*>(__builtin_frame_address(0))) < (16 << 10)) return;
    const auto first = reinterpret_cast<std::uintptr_t>(at);
    for (std::uintptr_t sector = first / kSector; sector <= (first + size - 1) / kSector; ++sector) {
        const std::uintptr_t key = 2 * sector + stores;
        auto& slot = seen[key * 0x9E3779B97F4A7C15ull >> 46];
        n_bytes += kSector * (slot.key != key || slot.block != n_thread_blocks);
        slot = {key, n_thread_blocks};
    }
}

#define HOOKS(size)                                                        \
    void __asan_load##size##_noabort(char* at) { count(at, size, false); } \
    void __asan_store##size##_noabort(char* at) { count(at, size, true); }
HOOKS(1) HOOKS(2) HOOKS(4) HOOKS(8) HOOKS(16)
void __asan_loadN_noabort(char* at, std::size_t size) { count(at, size, false); }
void __asan_storeN_noabort(char* at, std::size_t size) { count(at, size, true); }
}
