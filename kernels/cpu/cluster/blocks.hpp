// The sums of common/blocks.h, on all threads.
#pragma once

#include "../../common/blocks.h"
#include "members.hpp"
#include "tally.hpp"

namespace spc {

// Each border is seen from both of its sides. A key is the block << 32 | the other block.
struct BlockStatistics {
    std::vector<BlockSums> blocks;
    std::vector<i64> keys;  // sorted
    std::vector<Border> borders;
};

inline BlockStatistics sum_statistics(Team& team, const BlockAdder& adder, std::size_t n_blocks) {
    using std::size_t;
    const Members members(team, adder.links.n, n_blocks, [&](size_t i) { return adder.block[i]; });
    BlockStatistics found = {std::vector<BlockSums>(n_blocks), {}, {}};
    std::vector<std::vector<Tally<Border>::Entry>> seen(n_blocks);
    members.in_spans(team, [&](size_t first, size_t end) {
        Tally<Border> tally;
        for (size_t a = first; a < end; ++a, tally.clear()) {
            members.of(a, [&](size_t i, size_t later) {
                prefetch(adder.links, later);
                adder.add_point(i, found.blocks[a], [&](Index b) -> Border& { return tally[b]; });
            });
            seen[a] = tally.entries;
            std::sort(seen[a].begin(), seen[a].end(),
                      [](const auto& one, const auto& other) { return one.label < other.label; });
        }
    });
    size_t n_borders = 0;
    for (const auto& own : seen) n_borders += own.size();
    found.keys.reserve(n_borders), found.borders.reserve(n_borders);
    for (size_t a = 0; a < n_blocks; ++a)
        for (const auto& [b, border] : seen[a])
            found.keys.push_back((i64)a << 32 | b), found.borders.push_back(border);
    return found;
}

}  // namespace spc
