#include "target.hpp"

#include <array>
#include <cstring>
#include <stdexcept>
#include <string>
#include <vector>

namespace spc {

extern const Target kAvx512, kAvx2, kPortable;

#ifdef SPC_X86
// __builtin_cpu_supports needs a runtime library that Clang does not link on every system.
static void add_x86_targets(std::vector<const Target*>& found) {
    const auto cpuid = [](u32 leaf) {
        std::array<u32, 4> words;
        asm("cpuid"
            : "=a"(words[0]), "=b"(words[1]), "=c"(words[2]), "=d"(words[3])
            : "a"(leaf), "c"(0));
        return words;
    };
    const auto has = [](u32 bits, u32 wanted) { return (bits & wanted) == wanted; };
    constexpr u32 kAvxAndXsave = 3u << 27, kAvx2AndBmi = 1u << 5 | 1u << 3;
    constexpr u32 kAvx512Parts = 3u << 16 | 3u << 30;  // F, DQ, BW and VL
    if (cpuid(0)[0] < 7 || !has(cpuid(1)[2], kAvxAndXsave) || !has(cpuid(7)[1], kAvx2AndBmi)) return;
    u32 saved, unused;  // the registers that the operating system saves
    asm volatile("xgetbv" : "=a"(saved), "=d"(unused) : "c"(0));
    if (has(cpuid(7)[1], kAvx512Parts) && has(saved, 0xE6)) found.push_back(&kAvx512);
    if (has(saved, 0x06)) found.push_back(&kAvx2);
}
#endif

const Target* const* available_targets() {
    static const std::vector<const Target*> targets = [] {
        std::vector<const Target*> found;
#ifdef SPC_X86
        add_x86_targets(found);
#endif
        found.insert(found.end(), {&kPortable, nullptr});
        return found;
    }();
    return targets.data();
}

const Target& target_named(const char* name) {
    for (auto target = available_targets(); *target; ++target)
        if (!std::strcmp((*target)->name, name)) return **target;
    throw std::invalid_argument(std::string("this processor has no vector path named ") + name);
}

}  // namespace spc
