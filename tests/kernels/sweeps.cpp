// Prints a digest of a fixed run on each 128-bit path, for comparing two architectures.
#include <cstdio>

#include "../../kernels/cpu/sweep/chains.hpp"

int main() {
    using namespace spc;
    constexpr u32 n = 512, n_sweeps = 20;
    std::vector<u32> lower, upper, populations(n_sweeps * kLanes);
    std::vector<float> couplings;
    for (u32 e = 0; e < 3 * n; ++e) {
        upper.push_back(e / 3);
        lower.push_back(e * 7919 % (e / 3 + 1));
        couplings.push_back((float)(1 + e * 31 % 64) / 64);
    }
    Block block = {n, lower.size(), lower.data(), upper.data(), couplings.data()};
    for (int lane = 0; lane < kLanes; ++lane) block.temperature[lane] = (float)lane / 16;
    block.q = 20, block.spin_bits = 5;
    for (const char* path : {"portable", "wide"}) {
        std::vector<u64> energies(populations.size());
        Chains chains(target_named(path), block, kLanes, std::vector<u8>(n * kLanes).data(), 8);
        chains.measure(0, n_sweeps, 1, populations.data(), energies.data());
        u64 digest = 0;
        for (std::size_t i = 0; i < energies.size(); ++i) digest = digest * 31 + energies[i] + populations[i];
        std::printf("%llu\n", digest);
    }
}
