// Cuts a Block into parts, so that several threads can share each of its sweeps.
#pragma once

#include <vector>

#include "../../common/philox.h"
#include "../runtime/buffer.hpp"
#include "../runtime/team.hpp"
#include "block.hpp"

namespace spc {

// A cluster's name is its lowest point whoever finds it, so the cuts change no result.
class Parts {
    using size_t = std::size_t;

public:
    static constexpr size_t kFewestEdges = 1 << 15;  // worth the threads' start in each phase

    Parts(Team& team, const Block& block, size_t wanted) : lower(0), upper(0), tallies(0) {
        const size_t n_chunks = block.n_edges / kChunk;
        all.push_back({0, block.n_edges, 0, block.n_points, block.lower, block.upper});
        for (size_t k = 1; k < wanted; ++k) {
            const size_t edge = k * n_chunks / wanted * kChunk;
            // Points are named in whole runs.
            const size_t point = edge ? (block.upper[edge - 1] / kRun + 1) * (size_t)kRun : 0;
            if (point <= all.back().first_point || point >= block.n_points) continue;
            all.back().end_edge = edge, all.back().end_point = point;
            all.push_back({edge, block.n_edges, point, block.n_points});
        }
        tallies = Buffer<u32>(all.size() * block.q * kLanes);
        for (size_t k = 0; k < all.size(); ++k) all[k].tally = &tallies[k * block.q * kLanes];
        if (all.size() > 1) find_bridges(team, block);
    }

    std::vector<Part> all;

private:
    void find_bridges(Team& team, const Block& block) {
        lower = Buffer<u32>(block.n_edges, Unset()), upper = Buffer<u32>(block.n_edges, Unset());
        bridges.resize(all.size());
        team.spans(all.size(), 1, [&](size_t k, size_t) {
            Part& part = all[k];
            for (size_t e = part.first_edge; e < part.end_edge; ++e) {
                upper[e] = std::max(block.upper[e], (u32)part.first_point);
                const bool is_bridge = block.lower[e] < part.first_point;
                lower[e] = is_bridge ? upper[e] : block.lower[e];
                if (is_bridge) bridges[k].push_back((u32)e);
            }
            part.lower = lower.data(), part.upper = upper.data();
            part.bridges = bridges[k].data(), part.n_bridges = bridges[k].size();
        });
    }

    Buffer<u32> lower, upper, tallies;
    std::vector<std::vector<u32>> bridges;
};

}  // namespace spc
