// The sums of common/blocks.h, on all threads.
#pragma once

#include "../../common/blocks.h"
#include "members.hpp"
#include "tally.hpp"

namespace spc {

// Each wall is seen from both of its sides. A key is the block << 32 | the other block.
struct Surveyed {
    std::vector<BlockSums> blocks;
    std::vector<i64> keys;  // sorted
    std::vector<Wall> walls;
};

inline Surveyed surveyed(Team& team, const Survey& survey, std::size_t n_blocks) {
    using std::size_t;
    const Members members(team, survey.links.n, n_blocks, [&](size_t i) { return survey.block[i]; });
    Surveyed found = {std::vector<BlockSums>(n_blocks), {}, {}};
    std::vector<std::vector<Tally<Wall>::Entry>> seen(n_blocks);
    members.in_spans(team, [&](size_t first, size_t end) {
        Tally<Wall> tally;
        for (size_t a = first; a < end; ++a, tally.clear()) {
            members.of(a, [&](size_t i, size_t later) {
                prefetch(survey.links, later);
                survey.add_point(i, found.blocks[a], [&](Index b) -> Wall& { return tally[b]; });
            });
            seen[a] = tally.entries;
            std::sort(seen[a].begin(), seen[a].end(),
                      [](const auto& one, const auto& other) { return one.label < other.label; });
        }
    });
    size_t n_walls = 0;
    for (const auto& own : seen) n_walls += own.size();
    found.keys.reserve(n_walls), found.walls.reserve(n_walls);
    for (size_t a = 0; a < n_blocks; ++a)
        for (const auto& [b, wall] : seen[a])
            found.keys.push_back((i64)a << 32 | b), found.walls.push_back(wall);
    return found;
}

}  // namespace spc
