// Reads points and a magnet, and prints a line for each vector path: its name, the points'
// neighbours, and the integers of a scan. It needs no Python, so it runs under emulators.
#include <iostream>

#include "../../kernels/cpu/search/kdsearch.hpp"
#include "../../kernels/cpu/search/lists.hpp"
#include "../../kernels/cpu/search/sparse.hpp"
#include "../../kernels/cpu/sweep/chains.hpp"
#include "../../kernels/cpu/trees/boruvka.hpp"
#include "../../kernels/cpu/trees/cluster_tree.hpp"
#include "../../kernels/cpu/cluster/merging.hpp"
#include "../../kernels/cpu/trees/ordering.hpp"
#include "../../kernels/cpu/cluster/leaves.hpp"
#include "../../kernels/cpu/search/descent.hpp"
#include "../../kernels/cpu/search/sets.hpp"

template <class T>
std::vector<T> next_list() {
    std::size_t count;
    std::cin >> count;
    std::vector<T> items(count);
    for (T& item : items) std::cin >> item;
    return items;
}

int main() {
    using namespace spc;
    constexpr u32 n_sweeps = 12, k = 5;
    const auto coordinates = next_list<double>();
    const auto pairs = next_list<std::int64_t>();
    const auto couplings = next_list<float>(), temperatures = next_list<float>();
    const std::size_t n = coordinates.size() / 3, n_edges = couplings.size();

    Team team(3);
    const std::size_t padded = (n_edges + kChunk - 1) / kChunk * kChunk;
    std::vector<u32> lower(padded, n - 1), upper(lower), position(n_edges), number(n);
    std::vector<float> ordered(padded);
    Renumbering(team, n, pairs.data(), couplings.data(), n_edges, 8192,
                {lower.data(), upper.data(), ordered.data(), position.data(), number.data()});
    Block block = {n, padded, lower.data(), upper.data(), ordered.data()};
    std::copy_n(temperatures.begin(), kNarrowLanes, block.temperature);
    block.q = 20;

    for (auto target = available_targets(); *target; ++target) {
        std::cout << (*target)->name;
        std::vector<double> rounding(n), distance(n * k);
        std::vector<Index> rows(n), index(n * k);
        std::iota(rows.begin(), rows.end(), 0);
        const KdTree tree(team, **target, {coordinates.data(), rounding.data(), n, 3, false});
        KdSearch(team, tree, {rows.data(), n, k, index.data(), distance.data()}).run(team);
        for (Index neighbor : index) std::cout << ' ' << neighbor;

        std::vector<u32> largest(n_sweeps * kNarrowLanes);
        std::vector<u64> energies(largest.size());
        Chains chains(**target, block, kNarrowLanes, std::vector<u8>(n * kNarrowLanes).data(), 8);
        chains.measure(0, n_sweeps, 1, largest.data(), energies.data());
        for (u32 value : largest) std::cout << ' ' << value;
        for (u64 value : energies) std::cout << ' ' << value;
        for (int lane = 0; lane < kNarrowLanes; ++lane) {
            std::vector<u32> counts(n_edges);
            chains.add_counts(lane, counts.data(), n_edges);
            for (u32 place : position) std::cout << ' ' << counts[place];
        }
        std::cout << '\n';
    }
}
