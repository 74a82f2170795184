#include "target.hpp"

#include <cstring>
#include <stdexcept>
#include <string>
#include <vector>

namespace spc {

extern const Target kAvx512, kAvx2, kPortable, kWide;

const Target* const* available_targets() {
    static const std::vector<const Target*> targets = [] {
        std::vector<const Target*> found;
#ifdef SPC_X86
        if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512bw") &&
            __builtin_cpu_supports("avx512dq") && __builtin_cpu_supports("avx512vl"))
            found.push_back(&kAvx512);
        if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("bmi")) found.push_back(&kAvx2);
#endif
        found.insert(found.end(), {&kPortable, &kWide, nullptr});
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
